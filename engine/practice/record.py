"""What a session remembers of each player, for the review and for a drill's goals."""

from collections import Counter
from typing import Final

from msgspec import Struct

from engine.accounts import marks, obligations, positions
from engine.model import events as ev
from engine.model.calendar import SECOND
from engine.model.prices import DOLLAR, SIDES, share
from engine.model.rules import CONTRACT_SHARES
from engine.model.symbols import is_series
from engine.practice.market import Market
from engine.pricing.surface import Surface
from engine.pricing.valuer import Valuer
from engine.state import Member, State

MARKOUTS: Final = (1, 5, 30)
"""Seconds after a fill at which it is valued again."""
MOST_SAMPLES: Final = 1_200
MOST_STORIES: Final = 500


class FillNote(Struct, array_like=True, gc=False):
    """An option fill, with its series' value at the time and at each markout so far."""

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

    def count(self, name: str, amount: float = 1) -> None:
        self.counts[name] = self.counts.get(name, 0) + amount


def value_of(state: State, market: Market | None, member: str, symbol: str) -> int | None:
    """The crowd's theoretical value, or without one the market's mark."""
    series = state.series.get(symbol)
    pit = market.pits.get(series.underlying) if market and series else None
    if pit is not None and symbol in pit.valuer.row and (theo := pit.theo.item(pit.valuer.row[symbol])) >= 0:
        return round(theo)
    return marks.mark(state, member, symbol)


def observe(record: Record, state: State, market: Market | None, event: ev.MemberEvent) -> None:
    match event:
        case ev.Execution(role="correction", replayed=False):
            record.count("rulings")
            for note in record.notes:
                if (note.trade, note.side) == (event.trade, SIDES[event.side]):
                    note.price, note.size = event.price, 0 if event.rule == "busted" else event.size
        case ev.Execution(replayed=False) if is_series(event.symbol):
            value = value_of(state, market, event.member, event.symbol)
            values = [event.price if value is None else value]
            record.notes.append(
                FillNote(
                    event.seq, event.time, event.symbol, SIDES[event.side], event.size, event.price, values, event.trade
                )
            )
            record.count("fills")
            record.count("contracts", event.size)
            record.count(f"{event.role}_contracts", event.size)
            if event.role == "post":
                record.count(f"{event.rule}_fills")
            series = state.series.get(event.symbol)
            pit = market.pits.get(series.underlying) if market and series else None
            if pit is not None and pit.now.sweeping_until == state.now:
                record.count("swept_contracts", event.size)
        case ev.Execution(replayed=False):
            record.count("shares", event.size)
            record.count("auction_shares", event.size * (event.role == "auction"))
            record.count(f"{event.rule}_fills", event.role == "post")
        case ev.Accepted(strategy=str()):
            record.count("spreads")
        case ev.Dispute():
            record.disputes.append(event)
        case ev.RiskAlert():
            record.count("trips")
        case ev.RiskEnabled():
            record.count("enables")
        case ev.QuotesPulled(reason="takedown") if event.count:
            record.count("takedowns")
        case ev.LoggedOn() if event.needs_enable:
            record.count("logons")


def mark_out(record: Record, state: State, market: Market | None, member: str) -> None:
    for note in record.notes[record.marked :]:
        while len(note.values) <= len(MARKOUTS) and state.now - note.time >= MARKOUTS[len(note.values) - 1] * SECOND:
            value = value_of(state, market, member, note.symbol)
            note.values.append(note.values[-1] if value is None else value)
        record.marked += len(note.values) > len(MARKOUTS)


def profit(state: State, member: Member) -> int:
    account = positions.account(state, member, positions.positions(state, member))
    return account.realised + account.open + account.credits - account.charges


def exposures(state: State, market: Market | None, member: Member) -> dict[str, tuple[float, float, float, float]]:
    """Delta in shares, gamma, vega and theta, by underlying. Outside the practice market, volatility is a flat 30%."""
    books: dict[str, dict[str, int]] = {}
    for symbol, each in member.holdings.items():
        if each.size:
            books.setdefault(positions.underlying_of(state, symbol), {})[symbol] = each.size
    totals = {}
    for name, book in books.items():
        held = {symbol: size for symbol, size in book.items() if is_series(symbol)}
        shares = sum(size * member.holdings[symbol].multiplier for symbol, size in book.items() if symbol not in held)
        pit, option_class = market.pits.get(name) if market else None, state.classes.get(name)
        if pit and held.keys() <= pit.valuer.row.keys():
            totals[name] = pit.valuer.exposure(state.now, pit.now.spot, pit.now.vol_scale, held, shares)
        elif held and option_class and option_class.last:
            valuer = Valuer(list(held), pit.plan.surface if pit else Surface(False))
            totals[name] = valuer.exposure(state.now, option_class.last / DOLLAR, 1.0, held, shares)
        else:
            totals[name] = (float(shares), 0.0, 0.0, 0.0)
    return totals


def ceiling_reached(state: State, market: Market | None, member: Member) -> str | None:
    """Which of the operator's ceilings on loss and delta the member has reached, if any."""
    loss, delta = member.ceilings.get("loss"), member.ceilings.get("delta")
    if loss and profit(state, member) <= -loss * DOLLAR:
        return "loss"
    if delta and any(abs(greeks[0]) >= delta for greeks in exposures(state, market, member).values()):
        return "delta"
    return None


def sample(record: Record, state: State, market: Market | None, member: Member) -> None:
    """Once a second. A long session keeps every second sample, then every fourth, and so on."""
    record.seconds += 1
    if record.seconds % record.sample_every == 0:
        prices = {name: each.last for name, each in state.stocks.items()} | {
            name: each.last for name, each in state.classes.items()
        }
        record.samples.append(Sample(state.now, profit(state, member), prices))
        if len(record.samples) > MOST_SAMPLES:
            record.samples, record.sample_every = record.samples[1::2], record.sample_every * 2


def sample_delta(record: Record, state: State, market: Market | None, member: Member) -> None:
    delta = sum(abs(greeks[0]) for greeks in exposures(state, market, member).values())
    record.counts["delta"] = delta
    record.count("delta_seconds", delta)


MEASURES: Final = {
    "fills": "option fills",
    "contracts": "contracts traded",
    "post_contracts": "contracts traded as the poster",
    "take_contracts": "contracts traded as the taker",
    "auction_contracts": "contracts traded in an opening auction",
    "swept_contracts": "contracts lost to sweeps",
    "time_fills": "fills won by place in the queue",
    "guarantee_fills": "fills won by the lead's guarantee",
    "floor_contracts": "contracts traded in floor crosses",
    "complex_fills": "legs filled as a waiting complex order",
    "spreads": "complex orders sent",
    "rulings": "fills corrected by a ruling",
    "shares": "shares traded",
    "auction_shares": "shares traded in an auction",
    "g_fills": "fills of G orders",
    "pl_fills": "fills of PL orders",
    "two_sided_today": "percent of today that met the two-sided obligation in stocks",
    "hedges": "hedges sent",
    "trips": "risk limit trips",
    "enables": "underlyings enabled again",
    "takedowns": "takedowns that pulled something",
    "logons": "logons after a disconnect",
    "quoted_now": "percent of open series quoted on both sides now",
    "quoted_today": "percent of today quoted, as the obligation counts it",
    "net_fees": "credits less charges, in dollars",
    "profit": "profit after fees, in dollars",
    "markout": "what fills were worth 5 seconds later, in dollars",
    "delta": "size of the net delta now, in shares",
    "average_delta": "size of the net delta on average, in shares",
}


def measures(record: Record, state: State, member: Member) -> dict[str, float]:
    """The figures that a drill's goals can name."""
    found = dict.fromkeys(MEASURES, 0.0) | record.counts
    quoting = Counter[str]()
    for rule, tally in obligations.tallies(state, member).items():
        if rule == "two_sided":
            found["two_sided_today"] = share(tally.part_today, tally.whole_today) / 100 if tally.whole_today else 0.0
        elif rule != "volume":
            quoting.update(part=tally.part_today, whole=tally.whole_today)
    open_count = sum(state.classes[name].open_count for name in member.appointments)
    covered = sum(appointment.covered for appointment in member.appointments.values())
    return found | {
        "quoted_today": share(quoting["part"], quoting["whole"]) / 100 if quoting["whole"] else 0.0,
        "quoted_now": 100 * covered / open_count if open_count else 0.0,
        "net_fees": (member.credits - member.charges) / DOLLAR,
        "profit": profit(state, member) / DOLLAR,
        "markout": sum(note.worth(note.values[:3][-1]) for note in record.notes) / DOLLAR,
        "average_delta": record.counts.get("delta_seconds", 0) / max(record.seconds, 1),
    }
