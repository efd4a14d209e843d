"""The command palette's entries: every action, with its key."""

from functools import partial
from typing import TYPE_CHECKING, cast

from textual.command import DiscoveryHit, Hit, Hits, Provider
from textual.content import Content

from workstation.actions import ACTIONS

if TYPE_CHECKING:
    from workstation.app import Workstation


class Actions(Provider):
    def _entries(self) -> list[tuple[str, partial[None], str]]:
        station = cast("Workstation", self.app)
        return [
            (each.does, partial(station.perform, each.name), station.key_label(each.name))
            for each in ACTIONS
            if each.name != "palette"
        ]

    async def discover(self) -> Hits:
        for text, run, key in self._entries():
            yield DiscoveryHit(Content(f"{key:<6} {text}"), run, text)

    async def search(self, query: str) -> Hits:
        matcher = self.matcher(query)
        for text, run, key in self._entries():
            if score := matcher.match(text):
                yield Hit(score, Content(f"{key:<6} ") + matcher.highlight(text), run, text)
