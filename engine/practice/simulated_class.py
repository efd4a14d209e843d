"""One class of the practice market: what all its actors can see."""

import math
from collections.abc import Callable
from random import Random
from typing import Final

import numpy as np
from msgspec import Struct, field

from engine.model import commands as cmd
from engine.model import events as ev
from engine.model.prices import CENT, DOLLAR
from engine.practice.scenario import ClassPlan, Preset
from engine.pricing.european import Floats
from engine.pricing.valuer import Valuer
from engine.state import Appointment, State

Send = Callable[[cmd.Command], list[ev.Event]]

RIVALS: Final = ("RIVAL1", "RIVAL2")
CUSTOMERS: Final = ("CUST1", "CUST2", "CUST3", "CUST4")
INFORMED: Final = "FUND"
BROKER: Final = "BROKER"
HOUSE: Final = frozenset((*RIVALS, *CUSTOMERS, INFORMED, BROKER))
LARGE_CLASS: Final = 1_000


class PendingNews(Struct):
    """News that is about to break, and how many orders the trader who knows it will still send."""

    move: float
    vol: float
    steps: int
    orders: int
    headline: str
    fresh: bool = True
    """Nobody acts on a news in the step that gives it."""


class ClassState(Struct):
    spot: float
    vol_scale: float = 1.0
    drift: float = 0.0
    unabsorbed: float = 0.0
    """The part of the latest news that the price has still to move by."""
    printed: int = 0
    pending_news: PendingNews | None = field(default=None, name="tip")
    sweeping_until: int = 0
    shut_steps: int = 0
    stock_quoted: int = 0
    mistake: tuple[int, str, int, int] | None = None
    """When a rival will notice its mistaken bid, the series, the bid, and how many executions it had before."""
    resting: list[tuple[int, str, str]] = []
    """Customers' resting orders: when each will be cancelled, whose it is, and its id."""
    valued_at: tuple[int, float, float] | None = None
    """The time, the price and the volatility scale from which the class was last valued."""


class Streams:
    """A random stream for each actor, so that what one does never changes another's luck."""

    def __init__(self, seed: int) -> None:
        self.seed = seed
        self.streams: dict[str, Random] = {}

    def __getitem__(self, name: str) -> Random:
        if name not in self.streams:
            self.streams[name] = Random(f"{self.seed}:{name}")
        return self.streams[name]

    def save(self) -> tuple[dict[str, list[int]], dict[str, float]]:
        """Each stream's words, and the draws that `gauss` has made ahead."""
        states = {name: stream.getstate() for name, stream in self.streams.items()}
        words = {name: list(state[1]) for name, state in states.items()}
        return words, {name: state[2] for name, state in states.items() if state[2] is not None}

    def load(self, words: dict[str, list[int]], drawn_ahead: dict[str, float]) -> None:
        for name in words:
            self[name].setstate((3, tuple(words[name]), drawn_ahead.get(name)))


class SimulatedClass:
    def __init__(self, plan: ClassPlan, preset: Preset, state: State, send: Send, streams: Streams, start: int) -> None:
        self.plan, self.preset, self.state, self.send, self.streams = plan, preset, state, send, streams
        self.name, self.symbols = plan.listing.name, plan.symbols
        self.now = ClassState(plan.spot, valued_at=(start, plan.spot, 1.0))
        self.valuer = Valuer(plan.symbols, plan.surface)
        self.ticks = state.rules.ticks(plan.listing.ticks)
        self.large = len(plan.symbols) > LARGE_CLASS

        opening = self.valuer.greeks(start, plan.spot)
        self.theo = self._values(start, plan.spot, 1.0)
        # Trading gathers near the money and in the nearest expiries.
        nearness = np.nan_to_num(np.abs(opening.delta) * (1 - np.abs(opening.delta))) + 0.002
        self.activity = nearness / np.sqrt(self.valuer.options(start, 1).years + 0.02) * np.isfinite(self.theo)
        self.cumulative_activity: list[float] = np.cumsum(self.activity).tolist()
        self.half_width = self._half_widths()
        busy = self.activity > 0
        self.vol = float(np.average(self.valuer.vol[busy], weights=self.activity[busy] ** 3)) if busy.any() else 0.3
        self.daily_move = self.vol / math.sqrt(252)

    def _half_widths(self) -> Floats:
        """Half of each series' usual market, before it is rounded out to ticks."""
        theo = np.nan_to_num(self.theo)
        tick = np.where(theo < self.ticks.edge, self.ticks.small, self.ticks.large)
        usual = np.minimum(2.5 * CENT + 0.008 * theo + 0.00015 * self.plan.spot * DOLLAR, 2.2 * DOLLAR)
        if not self.plan.markets:
            return np.asarray(np.maximum(usual, tick * 0.6))
        bid, ask = np.array(self.plan.markets, dtype=float).T
        return np.asarray(np.maximum(np.where(ask > bid, (ask - bid - tick) / 2, usual), tick * 0.6))

    def random(self, actor: str) -> Random:
        return self.streams[f"{self.name}:{actor}"]

    def values(self, move: float = 0.0, vol: float = 0.0) -> Floats:
        """Each series' value in $0.0001, now or after some news. NaN if it has expired or cannot be valued."""
        return self._values(self.state.now, self.now.spot * math.exp(move), self.now.vol_scale * math.exp(vol))

    def _values(self, time: int, spot: float, vol_scale: float) -> Floats:
        values = self.valuer.values(time, spot, vol_scale) * DOLLAR
        values[self.valuer.expires <= time] = np.nan
        return values

    def revalue(self) -> None:
        self.now.valued_at = self.state.now, self.now.spot, self.now.vol_scale
        self.theo = self.values()

    def load(self, saved: ClassState) -> None:
        self.now = saved
        self.theo = self._values(*saved.valued_at) if saved.valued_at else self.values()

    def players(self) -> list[Appointment]:
        """The appointments in this class, with quotes, of members that are not simulated."""
        appointments = self.state.classes[self.name].appointments if self.symbols else {}
        return [appointments[name] for name in sorted(appointments) if name not in HOUSE and appointments[name].quotes]

    def quoted_rows(self, random: Random, most: int) -> list[int]:
        """Some of the series that the players quote."""
        symbols = list(dict.fromkeys(symbol for each in self.players() for symbol in each.quotes))
        row = self.valuer.row
        return [row[each] for each in (random.sample(symbols, most) if len(symbols) > most else symbols) if each in row]
