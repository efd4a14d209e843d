"""What a session remembers of each player, for the review and a drill's goals."""

from typing import Final

from msgspec import Struct

from engine.accounts import marks, positions
from engine.model import events as ev
from engine.model.calendar import SECOND
from engine.model.prices import DOLLAR, SIDES
from engine.model.rules import CONTRACT_SHARES
from engine.model.symbols import is_series
from engine.model.vocabulary import FillRole, PullReason
from engine.practice.market import Market
from engine.pricing.curve import Curve
from engine.session import exposure
from engine.state import Member, State

MARKOUTS: Final = (1, 5, 30)
"""Seconds after a fill at which it is valued again."""
MOST_SAMPLES: Final = 1_200
MOST_STORIES: Final = 500


class FillNote(Struct, array_like=True, gc=False):
    """An option fill, with its series' mark at the time and at each markout so far."""

    seq: int
    time: int
    symbol: str
    side: int
    size: int
    price: int
    values: list[int]
    trade: int | None = None

    def worth(self, value: int) -> int:
        return self.side * self.size * CONTRACT_SHARES * (value - self.price)


class Sample(Struct, array_like=True, gc=False):
    time: int
    profit: int
    prices: dict[str, int]


class Record(Struct):
    notes: list[FillNote] = []
    marked: int = 0
    """Notes before this one have all their markouts."""
    samples: list[Sample] = []
    sample_every: int = 1
    seconds: int = 0
    counts: dict[str, float] = {}
    stories: list[ev.Allocation] = []
    disputes: list[ev.Dispute | ev.Review | ev.Ruling] = []
    curves: dict[str, Curve] = {}
    """By underlying. A change replaces the whole mapping, so that a viewer can tell."""

    def count(self, name: str, amount: float = 1) -> None:
        self.counts[name] = self.counts.get(name, 0) + amount


def observe(record: Record, state: State, market: Market | None, event: ev.MemberEvent) -> None:
    match event:
        case ev.Execution(role=FillRole.CORRECTION, replayed=False):
            record.count("rulings")
            for note in record.notes:
                if (note.trade, note.side) == (event.trade, SIDES[event.side]):
                    note.price, note.size = event.price, 0 if event.rule == "busted" else event.size
        case ev.Execution(replayed=False) if is_series(event.symbol):
            value = marks.mark(state, event.member, event.symbol)
            values = [event.price if value is None else value]
            record.notes.append(
                FillNote(
                    event.seq, event.time, event.symbol, SIDES[event.side], event.size, event.price, values, event.trade
                )
            )
            record.count("fills")
            record.count("contracts", event.size)
            record.count(f"{event.role}_contracts", event.size)
            if event.role == FillRole.POST:
                record.count(f"{event.rule}_fills")
            series = state.series.get(event.symbol)
            simulated = market.classes.get(series.underlying) if market and series else None
            if simulated is not None and simulated.now.sweeping_until == state.now:
                record.count("swept_contracts", event.size)
        case ev.Execution(replayed=False):
            record.count("shares", event.size)
            record.count("auction_shares", event.size * (event.role == FillRole.AUCTION))
            record.count(f"{event.rule}_fills", event.role == FillRole.POST)
        case ev.Accepted(strategy=str()):
            record.count("spreads")
        case ev.Dispute():
            record.disputes.append(event)
        case ev.RiskAlert():
            record.count("trips")
        case ev.RiskEnabled():
            record.count("enables")
        case ev.QuotesPulled(reason=PullReason.TAKEDOWN) if event.count:
            record.count("takedowns")
        case ev.LoggedOn() if event.needs_enable:
            record.count("logons")


def mark_out(record: Record, state: State, member: str) -> None:
    for note in record.notes[record.marked :]:
        while len(note.values) <= len(MARKOUTS) and state.now - note.time >= MARKOUTS[len(note.values) - 1] * SECOND:
            value = marks.mark(state, member, note.symbol)
            note.values.append(note.values[-1] if value is None else value)
        record.marked += len(note.values) > len(MARKOUTS)


def sample(record: Record, state: State, market: Market | None, member: Member) -> None:
    """Once a second. A long session keeps every second sample, then every fourth, and so on."""
    record.seconds += 1
    if record.seconds % record.sample_every == 0:
        prices = {name: each.last for name, each in state.stocks.items()} | {
            name: round(exposure.public_inputs(market, each)[0] * DOLLAR) for name, each in state.classes.items()
        }
        record.samples.append(Sample(state.now, positions.profit(state, member), prices))
        if len(record.samples) > MOST_SAMPLES:
            record.samples, record.sample_every = record.samples[1::2], record.sample_every * 2


def sample_delta(record: Record, state: State, market: Market | None, member: Member) -> None:
    delta = sum(abs(greeks[0]) for greeks in exposure.exposures(state, market, member).values())
    record.counts["delta"] = delta
    record.count("delta_seconds", delta)
