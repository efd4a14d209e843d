"""A drill, and the verdict on an attempt at it."""

from msgspec import Struct


class Goal(Struct, frozen=True):
    text: str
    measure: str
    at_least: float | None = None
    at_most: float | None = None
    points: int = 0
    """In a case, what it adds to the score when it is met."""
    zero: float | None = None
    """The figure that earns none of those points. Between that and the goal, they are in proportion."""


class Drill(Struct, frozen=True):
    name: str
    title: str
    brief: str
    debrief: str
    steps: int
    goals: tuple[Goal, ...]
    pass_mark: int | None = None
    """A case has one. A lesson is passed by meeting every goal."""
    solo: bool = False
    """The player is also the exchange's operator, so there is no teacher."""
    exam: bool = False


class Edge(Struct, frozen=True):
    """What skill earned, with none of the luck of holding a position."""

    options: int = 0
    stocks: int = 0
    fees: int = 0
    closing: int = 0

    @property
    def total(self) -> int:
        return self.options + self.stocks + self.fees + self.closing


class Verdict(Struct, frozen=True):
    """It is made when the drill ends, and nothing changes it afterwards."""

    goals: tuple[tuple[float, bool], ...]
    score: int | None
    passed: bool
    profit: int
    edge: Edge
    seed: int | None
    remark: str = ""
    """Why it has no score, or does not pass whatever its score."""
