"""What a session remembers of each player, for the review and a drill's goals."""

from typing import Final

from msgspec import Struct

from engine.accounts import positions
from engine.book.interest import QUOTE_ID
from engine.messages import Sample, VolSample
from engine.model import commands as cmd
from engine.model import events as ev
from engine.model.prices import DOLLAR, SELL, SIDES
from engine.model.symbols import is_series
from engine.model.vocabulary import FillRole, PullReason
from engine.practice import truth
from engine.practice.market import Market
from engine.pricing.curve import NO_CURVE, Curve
from engine.review import fills as notes
from engine.review.attribution import SETTLE_SECONDS, Attribution, advance
from engine.review.fills import FillNote, Sent
from engine.state import Member
from engine.views.public import Public

MOST_SAMPLES: Final = 1_200
MOST_STORIES: Final = 500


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
    attribution: Attribution = Attribution()
    vols: list[VolSample] = []
    attended: bool = False
    """Whether the player has logged on or sent anything."""
    sent: dict[str, tuple[Sent | None, Sent | None]] = {}
    """For the bid and the offer in each series that it has quoted."""

    def count(self, name: str, amount: float = 1) -> None:
        self.counts[name] = self.counts.get(name, 0) + amount


def note_quotes(record: Record, public: Public, market: Market | None, member: Member, command: cmd.Quote) -> None:
    state = public.state
    sent, underlying, now = record.sent, "", (0, 0)
    for entry in command.entries:
        if instrument := state.find(entry.symbol):
            if instrument.underlying != underlying:
                underlying = instrument.underlying
                now = state.now, notes.spot_of(public, market, member.name, entry.symbol)
            bid, ask = sent.get(entry.symbol, (None, None))
            sent[entry.symbol] = bid if entry.bid == cmd.KEEP else now, ask if entry.ask == cmd.KEEP else now


def observe(record: Record, public: Public, market: Market | None, event: ev.MemberEvent) -> None:
    state = public.state
    if isinstance(event, ev.Execution) and event.role != FillRole.CORRECTION and not event.replayed:
        sides = record.sent.get(event.symbol) if event.id == QUOTE_ID else None
        record.notes.append(notes.note(public, market, event, sides[SIDES[event.side] == SELL] if sides else None))
    match event:
        case ev.Execution(role=FillRole.CORRECTION, replayed=False):
            record.count("rulings")
            for note in record.notes:
                if (note.trade, note.side) == (event.trade, SIDES[event.side]):
                    note.price, note.size = event.price, 0 if event.rule == "busted" else event.size
        case ev.Execution(replayed=False) if is_series(event.symbol):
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


def sample(record: Record, public: Public, market: Market | None, member: Member) -> None:
    """Once a second. A long session keeps every second sample, then every fourth, and so on."""
    state = public.state
    record.seconds += 1
    if record.seconds % record.sample_every == 0:
        prices = {name: each.last for name, each in state.stocks.items()} | {
            name: round(public.inputs(each)[0] * DOLLAR) for name, each in state.classes.items()
        }
        record.samples.append(Sample(state.now, positions.profit(state, member), prices))
        if len(record.samples) > MOST_SAMPLES:
            record.samples, record.sample_every = record.samples[1::2], record.sample_every * 2


def settle(record: Record, public: Public, market: Market | None, member: Member) -> None:
    """Every few seconds."""
    state = public.state
    record.attribution = advance(record.attribution, public, market, member, record.notes)
    simulated = market.classes.get(next(iter(member.appointments), "")) if market else None
    if simulated and simulated.symbols and record.seconds % (SETTLE_SECONDS * record.sample_every) == 0:
        valuer, row = simulated.valuer, int(simulated.activity.argmax())
        curve = record.curves.get(simulated.name, NO_CURVE)
        mine = valuer.vols(state.now, curve.still or simulated.public.shift).item(row)
        true = valuer.vols(state.now, truth.true_inputs(simulated)[1]).item(row)
        record.vols.append(
            VolSample(state.now, mine + (curve.points(valuer).item(row) / 100 if curve.bends else 0), true)
        )
        if len(record.vols) > MOST_SAMPLES // SETTLE_SECONDS:
            record.vols = record.vols[1::2]


def sample_risk(record: Record, public: Public, market: Market | None, member: Member) -> None:
    """Once a second, for a drill's goals."""
    greeks = public.exposures(member).values()
    for name, place in (("delta", 0), ("vega", 2)):
        record.counts[name] = sum(abs(each[place]) for each in greeks)
        record.count(f"{name}_seconds", record.counts[name])
