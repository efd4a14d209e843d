"""The command palette's entries: every action that applies, with its key."""

from collections.abc import Callable
from functools import partial

from textual.command import DiscoveryHit, Hit, Hits, Provider
from textual.content import Content

from workstation.desk.applying import applies
from workstation.screens.tasks import open_task, tasks_for
from workstation.settings.actions import ACTIONS
from workstation.widgets.host import Perform, host_of


class Actions(Provider):
    def _entries(self) -> list[tuple[str, Callable[[], object], str]]:
        desk = host_of(self.screen).desk
        entries: list[tuple[str, Callable[[], object], str]] = [
            (each.does, partial(self.app.post_message, Perform(each.name)), desk.settings.key_label(each.name))
            for each in ACTIONS
            if each.name != "palette" and applies(desk, each.name)
        ]
        return entries + [(each.title, partial(open_task, self.app, desk, each), "") for each in tasks_for(desk)]

    async def discover(self) -> Hits:
        for text, run, key in self._entries():
            yield DiscoveryHit(Content(f"{key:<6} {text}"), run, text)

    async def search(self, query: str) -> Hits:
        matcher = self.matcher(query)
        for text, run, key in self._entries():
            if score := matcher.match(text):
                yield Hit(score, Content(f"{key:<6} ") + matcher.highlight(text), run, text)
