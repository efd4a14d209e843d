"""The first-run guide: one step at a time, each ended by doing it."""

from contextlib import suppress
from typing import Final

from workstation.desk.desk import Desk

LESSONS: Final = (
    ("You lead this class. Press {join} to join the market in this expiry.", "quoted"),
    ("● means you are at the best. Wait for a fill, or press {fill_me} for one.", "filled"),
    ("Filled! That gave you delta. Press {hedge}, then Enter, to hedge it.", "hedged"),
    ("Now tighten your risk limit: press {thresholds}, type 5, then Enter.", "tightened"),
    ("5 fills in a second will now pull your quotes. Press {sweep_me} to be swept.", "tripped"),
    ("It tripped, and pulled your quotes. Press {enable} to re-enable.", "enabled"),
    ("Press {restore} to put your quotes back, at the market now.", "quoted"),
    ("Last, the panic key: {pull_all} pulls every quote, from anywhere.", "pulled"),
    ("That's the job. {help} lists all keys; `quotedesk drill` trains more.", "back"),
)
"""Each one's text, in which `{name}` stands for the key of an action, and what ends it."""


class Guide:
    def __init__(self, desk: Desk, shown: bool) -> None:
        self.desk = desk
        self.number = 0 if shown else len(LESSONS)
        self._began = desk.seen.copy()

    def lesson(self) -> str | None:
        """The step to take now; None when all are done."""
        while self.number < len(LESSONS) and self._is_done(LESSONS[self.number][1]):
            self._go_to(self.number + 1)
            self._began = self.desk.seen.copy()
        return LESSONS[self.number][0] if self.number < len(LESSONS) else None

    def _is_done(self, ending: str) -> bool:
        picture, since = self.desk.picture, self.desk.seen - self._began
        tightened = since["risk_alert"] or any(each.threshold <= 10 for each in picture.standing.risk)
        done = {"quoted": picture.quotes, "filled": picture.fills, "tightened": tightened, "pulled": since["takedown"]}
        done |= {"tripped": self.desk.seen["risk_alert"], "enabled": not picture.blocked()}
        done["hedged"] = self.desk.seen["hedge"] or tightened
        return bool(done.get(ending, since["join"] + since["restore"]))

    def hide(self) -> None:
        if self.number < len(LESSONS):
            self._go_to(len(LESSONS))

    def _go_to(self, number: int) -> None:
        self.number = number
        if number == len(LESSONS):
            with suppress(OSError):  # It would only show again next time.
                self.desk.settings.data.mkdir(parents=True, exist_ok=True)
                (self.desk.settings.data / "guide-seen").touch()
