"""What a review tells a player."""

from enum import StrEnum

from msgspec import Struct, structs

from engine.messages.base import Message


class Counterparty(StrEnum):
    CUSTOMER = "customers"
    INSTITUTION = "institutions"
    INFORMED = "informed traders"
    FAST = "fast traders"
    OTHER = "other members"
    AWAY = "away markets"


class Sample(Struct, array_like=True, gc=False):
    time: int
    profit: int
    prices: dict[str, int]


class VolSample(Struct, array_like=True, gc=False):
    """The volatility of the busiest series in the player's first class: on its own curve, and in truth."""

    time: int
    mine: float
    true: float


class Parts(Message, frozen=True):
    """Profit by where it came from. The parts add up exactly."""

    edge: int
    delta: int
    gamma: int
    vega: int
    theta: int
    hedging: int
    fees: int
    rest: int

    @property
    def total(self) -> int:
        return sum(structs.astuple(self))


class Markout(Message, frozen=True):
    """Some option fills, and what they were worth at the trade and at each markout."""

    group: str
    contracts: int
    worth: tuple[int, ...]
    true: int | None = None
    """Against true value, where that may be shown."""


class Moment(Message, frozen=True):
    time: int
    amount: int
    cause: str


class Habits(Message, frozen=True):
    """How the player traded. A `swing` is the standard deviation of what that exposure did to the P&L."""

    seconds: int
    taken: Markout
    stale: Markout
    """The fills of quotes that value had passed."""
    stale_age: int
    hedges: int
    """Those made just after an informed trader's fill are left out: the news set their price, and no band saves it."""
    hedging: int
    costliest_hedge: tuple[int, int]
    """What it earned, which is under zero, and its shares."""
    average_delta: float
    average_vega: float
    delta_swing: int
    vega_swing: int


class SessionReview(Message, frozen=True):
    parts: Parts
    fills: Markout
    by_counterparty: tuple[Markout, ...]
    by_expiry: tuple[Markout, ...]
    by_age: tuple[Markout, ...]
    moments: tuple[Moment, ...]
    habits: Habits
    samples: tuple[Sample, ...]
    vols: tuple[VolSample, ...]
    sweeps: int
    sealed: bool
    """A scored attempt is under way, so counterparties and true values are left out."""


class SweepCost(Message, frozen=True):
    threshold: int
    contracts: int
    profit: int
