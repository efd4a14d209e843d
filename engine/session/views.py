"""Reads an exchange for one member. Nothing here changes it."""

from bisect import bisect_right
from itertools import islice
from operator import itemgetter
from typing import Final

from msgspec import structs

from engine.accounts import capital, obligations
from engine.accounts.fees import option_rate
from engine.accounts.marks import best_without
from engine.accounts.positions import underlying_of
from engine.book.away import better
from engine.book.interest import WAITING, Interest
from engine.book.levels import BookSide
from engine.exchange import dispatch
from engine.model.calendar import MINUTE, close_of
from engine.model.prices import BUY, DOLLAR, SELL, share
from engine.model.vocabulary import FillRole, Phase, Role
from engine.options import opening
from engine.options.quotes import is_disseminated
from engine.pricing.surface import NO_SHIFT
from engine.session import messages as msg
from engine.session import stock_views
from engine.session.attempts import Verdict
from engine.session.exposure import public_inputs, public_surface
from engine.session.session import Session
from engine.state import Instrument, Member, OptionClass, State, Stock
from engine.stocks import duties
from engine.trading import risk
from engine.trading.resting import locks_away

DEEPEST: Final = 100
TRADE_LINES: Final = 4_000


def _roles(member: Member) -> dict[str, str]:
    return {name: obligations.rule_of(appointment) for name, appointment in member.appointments.items()}


def _class_listing(session: Session, member: Member, each: OptionClass) -> msg.ClassListing:
    surface = public_surface(session.market, each)
    terms = each.name, each.ticks, each.tick_table, each.index, each.guarantee, tuple(each.series), surface
    post, take = (
        option_rate(session.state.rules, each.tick_table, role, member.kind) for role in (FillRole.POST, FillRole.TAKE)
    )
    return msg.ClassListing(*terms, _roles(member).get(each.name), each.lead is not None, post, take)


def listing(session: Session, member: Member, role: Role, hosting: msg.Hosting) -> msg.Listing:
    state, scenario = session.state, session.scenario
    classes = tuple(_class_listing(session, member, each) for each in state.classes.values())
    known = () if role == Role.MEMBER else state.members.values()
    members = tuple(msg.MemberListing(each.name, each.kind, _roles(each)) for each in known)
    stocks, required = stock_views.listings(state, member), (state.rules.lead_required, state.rules.mm_required)
    about = member.name, member.kind, role, state.venue, scenario.title
    seed = scenario.seed if role == Role.OPERATOR and not (scenario.drill and scenario.drill.exam) else 0
    return msg.Listing(*about, classes, members, scenario.drill, seed, stocks, hosting, *required)


def verdict(session: Session, member: Member, role: Role) -> Verdict | None:
    """A student never learns the seed of a class's exam."""
    found, drill = session.verdict(member) if member.name in session.state.members else None, session.scenario.drill
    return structs.replace(found, seed=None) if found and drill and drill.exam and role == Role.MEMBER else found


def clock(session: Session, reached: float) -> msg.Clock:
    state = session.state
    late = any(stock.phase == Phase.LATE for stock in state.stocks.values())
    is_open = state.core or any(each.late for each in state.classes.values())
    phase = "open" if is_open else "pre-open" if state.accepting else "late" if late else "closed"
    outage = state.outage_since is not None
    return msg.Clock(
        state.now,
        phase,
        session.speed,
        reached,
        session.paused,
        session.steps,
        session.over,
        outage,
        not session.unscored,
    )


def tickers(session: Session) -> dict[str, msg.Ticker]:
    found = {}
    for name, stock in session.state.stocks.items():
        last = stock.reference
        found[name] = msg.Ticker(
            last,
            last - (stock.close or last),
            last / DOLLAR,
            NO_SHIFT,
            stock.halted,
            0,
            *map(stock.national_best, (BUY, SELL)),
        )
    for name, each in session.state.classes.items():
        spot, shift = public_inputs(session.market, each)
        found[name] = msg.Ticker(
            each.last,
            each.last - each.first,
            spot,
            shift,
            each.halted,
            each.open_count,
            each.bid,
            each.ask,
            each.depth,
        )
    return found


def _side(book_side: BookSide, member: str, away: int, away_size: int) -> tuple[int, int, int]:
    """The national best price and its size, and the best without the member."""
    level = book_side.best()
    if level is None or (away and (away - level.price) * book_side.side > 0):
        return away, away_size if away else 0, away
    others = better(book_side.side, best_without(book_side, member), away)
    return level.price, level.shown + away_size if away == level.price else level.shown, others


def top(instrument: Instrument, member: str) -> msg.Top:
    """Each frame has one for every series on every screen, so the away quotes are walked only once."""
    away_bid = away_ask = bid_size = ask_size = 0
    for quote in instrument.away.values():
        if quote.bid_size and quote.bid >= away_bid:
            away_bid, bid_size = quote.bid, quote.bid_size + bid_size * (quote.bid == away_bid)
        if quote.ask_size and (quote.ask <= away_ask or not away_ask):
            away_ask, ask_size = quote.ask, quote.ask_size + ask_size * (quote.ask == away_ask)
    bid, bid_size, others_bid = _side(instrument.book.bids, member, away_bid, bid_size)
    ask, ask_size, others_ask = _side(instrument.book.asks, member, away_ask, ask_size)
    return msg.Top(
        bid, bid_size, ask, ask_size, others_bid, others_ask, away_bid, away_ask, instrument.last, instrument.is_open
    )


def tops(state: State, member: str, symbols: tuple[str, ...]) -> dict[str, msg.Top]:
    return {symbol: top(each, member) for symbol in symbols if (each := state.find(symbol))}


def _price_at(session: Session, place: int, underlying: str) -> int:
    prices = session.prices.get(underlying, ())
    later = bisect_right(prices, place, key=itemgetter(0))
    return prices[later - 1][1] if later else 0


def trades(session: Session, member: str, underlying: str | None, after: int) -> tuple[msg.PublicTrade, ...]:
    """From the latest lines of the ledger, oldest first. A trade's number is the place of its last line."""
    state, found = session.state, []
    for place in range(max(after, len(state.ledger) - TRADE_LINES, 0), len(state.ledger)):
        fill = state.ledger[place]
        other = state.ledger[place - 1] if place and fill.trade is not None else fill
        completes = fill.role == FillRole.ROUTED or (other is not fill and other.trade == fill.trade)
        if completes and fill.role != FillRole.CORRECTION and underlying in (None, underlying_of(state, fill.symbol)):
            side = fill.side if fill.role in (FillRole.TAKE, FillRole.ROUTED) else 0
            mine, spot = (
                member in (fill.member, other.member),
                _price_at(session, place, underlying_of(state, fill.symbol)),
            )
            terms = fill.time, fill.symbol, fill.price, fill.size, side
            found.append(msg.PublicTrade(place + 1, *terms, mine, spot, bool(side) and fill.member == member))
    return tuple(found)


def ladder(state: State, instrument: Instrument, member: str) -> msg.Ladder:
    here: dict[int, dict[int, int]] = {BUY: {}, SELL: {}}
    away: dict[int, dict[int, int]] = {BUY: {}, SELL: {}}
    mine = []
    for side in (BUY, SELL):
        for level in islice(instrument.book.sides[side], DEEPEST):
            if level.shown:
                here[side][level.price] = level.shown
            if any(each.member == member for each in (level.tracked or ())):
                ahead = 0
                for rank, each in enumerate(level.queue, 1):
                    if each.member == member:
                        mine.append(msg.Place(side, level.price, each.id, each.size, rank, ahead))
                    ahead += each.shown
        for price, size in (quote.side(side) for quote in instrument.away.values()):
            if size:
                away[side][price] = away[side].get(price, 0) + size
    shut, waiting_for = not instrument.is_open, None
    if shut:
        waiting_for = (
            ("halt" if instrument.halted else "session")
            if isinstance(instrument, Stock)
            else opening.waiting_for(state, instrument)
        )
    return msg.Ladder(
        here[BUY], here[SELL], away[BUY], away[SELL], dict(instrument.volume), tuple(mine),
        waiting_for,
        dispatch.imbalance(state, instrument) if shut else None,
        is_disseminated(state, instrument),
    )  # fmt: skip


def _held(side: Interest | None) -> msg.Held | None:
    return None if side is None else msg.Held(side.price or 0, side.size, side.sent)


def my_quotes(member: Member, symbols: set[str]) -> dict[str, msg.MyQuote | None]:
    found: dict[str, msg.MyQuote | None] = dict.fromkeys(symbols)
    for post in member.posts() if symbols else ():
        for symbol in post.quotes.keys() & symbols:
            quote = post.quotes[symbol]
            found[symbol] = msg.MyQuote(_held(quote.bid), _held(quote.ask))
    return found


def locked(state: State, member: Member, symbols: set[str]) -> tuple[str, ...]:
    """Those of these series where the member's quote locks or crosses an away market."""
    found = []
    for symbol in sorted(symbols):
        series = state.series.get(symbol)
        appointment = member.appointments.get(series.underlying) if series and series.is_open else None
        if series and appointment and locks_away(series, appointment.quotes.get(symbol)):
            found.append(symbol)
    return tuple(found)


def working_order(order: Interest) -> msg.WorkingOrder:
    price, size = order.limit if order.held else order.price, order.size + order.away
    return msg.WorkingOrder(order.id, order.symbol, order.side, price, size, order.terms, order.where == WAITING)


def _meters(state: State, member: Member) -> tuple[msg.Meter, ...]:
    meters = []
    remaining = max(close_of(state.today) - state.now, 0) if state.core else 0
    for rule, tally in obligations.tallies(state, member).items():
        held = [each for each in member.appointments.values() if obligations.rule_of(each) == rule]
        open_count = sum(state.classes[each.underlying].open_count for each in held)
        if rule == "two_sided":
            held = [each for name, each in member.registrations.items() if duties.is_measured(state.stocks[name])]
            open_count = len(held)
        required, ahead = obligations.required(state, rule), remaining * open_count
        slack = tally.part_today + ahead - (tally.whole_today + ahead) * required // 10_000
        period, today = share(tally.part, tally.whole), share(tally.part_today, tally.whole_today)
        covered = sum(each.covered for each in held)
        is_new = tally.whole < MINUTE * open_count or not tally.whole
        spare = slack // open_count if open_count else 0
        meters.append(msg.Meter(rule, required, period, today, covered, open_count, spare, is_new))
    return tuple(meters)


def standing(state: State, member: Member) -> msg.Standing:
    controls, conduct, account = member.controls, member.conduct, member.account
    return msg.Standing(
        member.connection.connected,
        controls.killed,
        tuple(risk.report(state, member)),
        risk.limits_for(member, None) | {"trips": member.risk.trip_limit},
        _meters(state, member),
        dict(conduct.calls),
        conduct.locks_counted,
        account.credits,
        account.charges,
        dict(controls.ceilings),
        controls.blocked_by,
        tuple(duties.lead_measures(state, member)),
        capital.minimum(state, member) if member.registrations else 0,
        dict(islice(member.holds.items(), DEEPEST)),
    )
