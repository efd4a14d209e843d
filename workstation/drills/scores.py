"""Past attempts at drills, one JSON object a line, and the progress that they show. Lines are only ever added."""

from contextlib import suppress
from datetime import datetime
from pathlib import Path
from statistics import mean
from typing import Final, NamedTuple

import msgspec

from engine.messages import Drill, Verdict
from engine.model.text import plural
from engine.scoring.goals import shares

_RECENT: Final = 5
_SKILLS: Final = {
    "winning fills at a good price": ("queue-priority", "edge fills contracts post_contracts net_fees markout"),
    "staying quoted": ("obligation", "quoted_today quoted_now two_sided_today"),
    "keeping delta small": ("hedging", "delta average_delta"),
    "keeping vega small": ("vol-seller", "vega average_vega"),
    "limiting what a sweep takes": ("sweep-arca", "swept_contracts trips"),
    "closing a position in time": ("fees", "expiring"),
}
"""Each skill, the drill that trains it, and the measures that show it."""
_SKILL_OF: Final = {measure: skill for skill, (_, measures) in _SKILLS.items() for measure in measures.split()}


class Attempt(msgspec.Struct):
    """Format 1 ends with `format`, and passed by meeting every goal."""

    drill: str
    when: str
    seed: int
    met: int
    goals: int
    profit: int
    format: int = 1
    score: int | None = None
    verdict: bool | None = None
    exam: bool = False
    shares: dict[str, float] = {}
    """By measure, how much of its goal was earned."""

    @property
    def passed(self) -> bool:
        return self.met == self.goals if self.verdict is None else self.verdict

    @property
    def points(self) -> int:
        return 100 * self.met // max(self.goals, 1) if self.score is None else self.score


class Weakness(NamedTuple):
    skill: str
    share: float
    goals: int
    drill: str

    def __str__(self) -> str:
        return (
            f"Your weakest skill is {self.skill}: you earned {self.share:.0%} of its last {plural(self.goals, 'goal')}."
            f" `quotedesk drill {self.drill}` trains it."
        )


def weakest(attempts: list[Attempt]) -> Weakness | None:
    """By each skill's latest goals. None if they were all met."""
    shares: dict[str, list[float]] = {}
    for measure, share in (item for each in attempts for item in each.shares.items() if item[0] in _SKILL_OF):
        shares.setdefault(_SKILL_OF[measure], []).append(share)
    found = (
        Weakness(name, mean(each[-_RECENT:]), len(each[-_RECENT:]), _SKILLS[name][0]) for name, each in shares.items()
    )
    return min((each for each in found if each.share < 0.995), key=lambda each: each.share, default=None)


class ScoreBook:
    def __init__(self, path: Path) -> None:
        self.path = path

    def attempts(self, drill: str | None = None) -> list[Attempt]:
        """Oldest first. A line that cannot be read is passed over, and left as it is."""
        found = []
        with suppress(OSError):
            for line in self.path.read_bytes().splitlines():
                with suppress(msgspec.DecodeError, UnicodeDecodeError):
                    found.append(msgspec.json.decode(line, type=Attempt))
        return [each for each in found if drill in (None, each.drill)]

    def add(self, drill: Drill, verdict: Verdict) -> str | None:
        """Returns what went wrong, if the attempt could not be kept."""
        goals = list(zip(drill.goals, verdict.goals, strict=True))
        earned = shares(drill, [value for value, _ in verdict.goals])
        by_measure = {goal.measure: round(share, 3) for goal, share in zip(drill.goals, earned, strict=True)}
        about = drill.name, f"{datetime.now():%Y-%m-%d %H:%M}", verdict.seed or 0
        met = sum(met for _, met in verdict.goals)
        attempt = Attempt(
            *about, met, len(goals), verdict.profit, 2, verdict.score, verdict.passed, drill.exam, by_measure
        )
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with self.path.open("ab") as file:
                file.write(msgspec.json.encode(attempt) + b"\n")
        except OSError as error:
            return f"This score could not be saved in {self.path}: {error.strerror}"
        return None
