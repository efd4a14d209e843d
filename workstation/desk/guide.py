"""The first-run guide: one step at a time, each ended by doing it."""

from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from typing import Final, NamedTuple

from workstation.desk.desk import Desk


class Lesson(NamedTuple):
    """`{name}` in the text stands for the key of that action."""

    text: str
    done: Callable[[Desk, Counter[str]], bool]


def _threshold_is_low(desk: Desk, since: Counter[str]) -> bool:
    return bool(since["risk_alert"]) or any(each.threshold <= 10 for each in desk.picture.standing.risk)


LESSONS: Final = (
    Lesson(
        "You lead this class. Press {join} to join the market in this expiry.",
        lambda desk, since: bool(desk.picture.quotes),
    ),
    Lesson(
        "● means you are at the best. Wait for a fill, or press {fill_me} for one.",
        lambda desk, since: bool(desk.picture.fills),
    ),
    Lesson("Filled! Now tighten your risk limit: press {thresholds}, type 5, then Enter.", _threshold_is_low),
    Lesson(
        "5 fills in a second will now pull your quotes. Press {sweep_me} to be swept.",
        lambda desk, since: bool(desk.seen["risk_alert"]),
    ),
    Lesson(
        "It tripped, and pulled your quotes. Press {enable} to re-enable.",
        lambda desk, since: not desk.picture.blocked(),
    ),
    Lesson(
        "Press {restore} to put your quotes back, at the market now.", lambda desk, since: bool(desk.picture.quotes)
    ),
    Lesson(
        "Last, the panic key: {pull_all} pulls every quote, from anywhere.", lambda desk, since: bool(since["takedown"])
    ),
    Lesson(
        "That's the job. {help} lists all keys; `quotedesk drill` trains more.",
        lambda desk, since: since["join"] + since["restore"] > 0,
    ),
)


class Guide:
    def __init__(self, desk: Desk, shown: bool) -> None:
        self.desk = desk
        self.number = 0 if shown else len(LESSONS)
        self._began = desk.seen.copy()

    def lesson(self) -> Lesson | None:
        """The step to take now; None when all are done."""
        while self.number < len(LESSONS) and LESSONS[self.number].done(self.desk, self.desk.seen - self._began):
            self._go_to(self.number + 1)
            self._began = self.desk.seen.copy()
        return LESSONS[self.number] if self.number < len(LESSONS) else None

    def hide(self) -> None:
        if self.number < len(LESSONS):
            self._go_to(len(LESSONS))

    def _go_to(self, number: int) -> None:
        self.number = number
        if number == len(LESSONS):
            with suppress(OSError):  # It would only show again next time.
                self.desk.settings.data.mkdir(parents=True, exist_ok=True)
                (self.desk.settings.data / "guide-seen").touch()
