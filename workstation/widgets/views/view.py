"""What the views share."""

import math
from collections.abc import Callable, Hashable
from typing import ClassVar, Final

from textual import events

from workstation.widgets.line import Line
from workstation.widgets.pane import Rows

WIDTH: Final = 80
LEAST_HEIGHT: Final = 16

Keys = dict[str, tuple[str, Callable[[], object]]]


def shade(amount: float, largest: float, above: str, below: str) -> str:
    """A background that is deeper the nearer an amount is to the largest."""
    depth = math.ceil(4 * abs(amount) / largest - 0.2) if round(amount) and largest else 0
    return f"shade-{above if amount > 0 else below}-{min(depth, 4)}" if depth else ""


class View(Rows):
    """While it has the focus, a few of the desk's keys have a meaning of its own. The rest work as ever."""

    NAME: ClassVar[str]

    def __init__(self) -> None:
        super().__init__(self.NAME)
        self.watched: list[str] = []
        """The series whose markets it shows."""

    @property
    def own_keys(self) -> Keys:
        """By action: what its key does here, in a word or two, and the deed."""
        return {}

    def name_it(self, about: str, subtitle: str = "") -> None:
        self.entitle(f"{self.NAME}: {about}", subtitle)

    def clicked(self, target: Hashable, event: events.Click) -> None:
        if callable(target):
            target()
        else:
            super().clicked(target, event)

    def no_options(self) -> list[Line]:
        self.entitle(self.NAME)
        return [
            self.hint(Line(" This view is for a class of options that has a price.", "muted"), "next_class", "next")
        ]

    def read_tape(self) -> None:
        async def fetch() -> None:
            await self.desk.tape.fetch()
            self.changed()

        if not self.desk.trouble and self.desk.tape.is_due(self.desk.selection.underlying):
            self.desk.start(fetch(), by_user=False)
