"""All that a session starts from. The same scenario and the same commands give the same session."""

from datetime import date
from typing import Final, NamedTuple

from msgspec import Struct

from engine.model import commands as cmd
from engine.model.calendar import CORE_OPEN, DEFAULT_START, MILLISECOND
from engine.pricing.surface import Surface

STEP: Final = 100 * MILLISECOND
"""Simulated traders act once a step, and members' commands fall between steps."""
STEPS_A_SECOND: Final = 10
ENTRIES_A_COMMAND: Final = 200
PLAYER: Final = "ME"


class Preset(Struct, frozen=True):
    """The market's mood. Jumps are measured in standard deviations of one trading day."""

    movement: float
    """Realised volatility, as a multiple of the implied."""
    flow: float
    seconds_between_jumps: float
    jump: float
    seconds_between_sweeps: float
    sweep_jump: float
    special_orders: float = 1.0
    """How often spreads, crosses and mistaken prices come."""
    earnings_after: int | None = None
    """Seconds until the first class reports."""


PRESETS: Final = {
    "still": Preset(0.05, 0.8, float("inf"), 0.0, float("inf"), 0.0, special_orders=0),
    "calm": Preset(0.6, 0.8, 600, 0.08, float("inf"), 0.4, special_orders=0.2),
    "normal": Preset(2.0, 1.0, 50, 0.17, 900, 0.4),
    "volatile": Preset(3.2, 1.5, 35, 0.22, 180, 0.6),
    "earnings": Preset(2.0, 1.5, 50, 0.17, 900, 0.4, earnings_after=120),
}


class ClassPlan(Struct, frozen=True):
    """One class: what to list, how to value it, and how simulated traders behave in it.

    With no symbols, it is a stock alone.
    """

    listing: cmd.ListClass
    previous_close: int
    spot: float
    surface: Surface
    symbols: tuple[str, ...]
    markets: tuple[tuple[int, int], ...] = ()
    """Each series' bid and offer in a chain file. Made-up classes have none."""
    flow: float = 2.0
    """Customer orders a second."""
    rival_lead: bool = True

    def seat(self, player: str, lead: bool) -> cmd.Appoint | cmd.Register:
        return (cmd.Appoint if self.symbols else cmd.Register)(player, self.listing.name, lead)


class TapeRow(NamedTuple):
    """A LOBSTER message, and the top of the book after it. `side` is that of the resting order."""

    clock: int
    kind: int
    size: int
    price: int
    side: int
    bid: int
    bid_size: int
    ask: int
    ask_size: int


class Tape(Struct, frozen=True):
    symbol: str
    day: date
    rows: tuple[TapeRow, ...]


class Cue(Struct, frozen=True):
    """Something that happens at a set time after the start."""

    step: int
    say: str = ""
    commands: tuple[cmd.AnyCommand, ...] = ()


class Goal(Struct, frozen=True):
    text: str
    measure: str
    at_least: float | None = None
    at_most: float | None = None


class Drill(Struct, frozen=True):
    name: str
    title: str
    brief: str
    debrief: str
    steps: int
    goals: tuple[Goal, ...]


class Scenario(Struct, frozen=True):
    """With no classes and no tape there is no practice market, and only the clock runs."""

    title: str = "practice"
    seed: int = 1
    preset: str = "normal"
    day: date = DEFAULT_START
    clock: int = CORE_OPEN
    rules: tuple[cmd.AnyCommand, ...] = ()
    """The venue and rule settings, which come before the listing."""
    classes: tuple[ClassPlan, ...] = ()
    setup: tuple[cmd.AnyCommand, ...] = ()
    """Members and their appointments, which come after it."""
    cues: tuple[Cue, ...] = ()
    drill: Drill | None = None
    tape: Tape | None = None

    @property
    def has_market(self) -> bool:
        return bool(self.classes or self.tape)
