"""Market makers' quotes: who may send them, what they may be, and what they do on arrival."""

from engine.accounts.obligations import recount
from engine.book.interest import QUOTE_ID, Interest, StandingQuote
from engine.model import commands as cmd
from engine.model import events as ev
from engine.model.prices import BUY, SELL, money
from engine.model.refusal import Refusal
from engine.model.rules import MAX_CONTRACTS, MAX_WIDTH, legal_width
from engine.options import routing
from engine.state import Appointment, Member, Series, State
from engine.trading import checks, resting
from engine.trading.ceilings import check_permitted


def quote(state: State, member: Member, series: Series, entry: cmd.QuoteEntry) -> None:
    symbol, bid, ask = series.symbol, entry.bid, entry.ask
    appointment = _appointment(state, member, series)
    quote = appointment.quotes.get(symbol) or StandingQuote()
    new_bid = quote.held(BUY) if isinstance(bid, str) else bid
    new_ask = quote.held(SELL) if isinstance(ask, str) else ask
    checks.check_quote(new_bid, new_ask, state.classes[series.underlying].ticks, MAX_CONTRACTS, lowest_bid=0)
    if new_bid is not None and new_ask is not None and new_ask.price - new_bid.price > MAX_WIDTH:
        raise Refusal("width", f"A quote may be at most ${money(MAX_WIDTH)} wide. Narrow it, or quote one side.")
    if entry.mark is not None:
        raise Refusal("flags", f"{entry.mark} marks a sale of stock, not of options. Leave it out.")
    if member.killed or member.ceilings:
        for direction, wanted in ((BUY, bid), (SELL, ask)):
            if isinstance(wanted, cmd.Side):
                check_permitted(member, symbol, direction, wanted.size)

    appointment.quotes[series.symbol] = quote
    member.requoted.add(series.symbol)
    old_bid, old_ask = quote.bid, quote.ask
    if not isinstance(bid, str):
        quote.bid = _renew(member, series, BUY, old_bid, bid)
    if not isinstance(ask, str):
        quote.ask = _renew(member, series, SELL, old_ask, ask)
    for side, old in ((quote.bid, old_bid), (quote.ask, old_ask)):
        # A bid of 0 never trades and is not shown, so it enters no queue.
        if side is not None and side is not old and side.price:
            _arrive(state, series, side, side.price)
    recount(state, appointment, series, quote)
    if quote.bid is None and quote.ask is None:
        del appointment.quotes[series.symbol]
    elif member.calls and member.calls.get(symbol) == "once":
        del member.calls[symbol]

    if series.is_open:
        if series.away and resting.locks_away(series, quote):
            _report_lock(state, member, series)
        routing.done(state, series)
    else:
        _await_opening(state, member, series, new_bid, new_ask)


def _appointment(state: State, member: Member, series: Series) -> Appointment:
    if not state.accepting:
        raise checks.closed(state)
    name = series.underlying
    appointment = member.appointments.get(name)
    if appointment is None:
        raise Refusal(
            "not_appointed",
            f"Only a market maker appointed in {name} may quote it. Take on the class, or send an order.",
        )
    if appointment.blocked:
        checks.check_enabled(appointment)
    return appointment


def _renew(member: Member, series: Series, side: int, old: Interest | None, wanted: cmd.Side | None) -> Interest | None:
    """The side that will stand. It keeps its place only if it already shows this price and size."""
    if old is not None and old.size:
        if wanted is not None and wanted.size == old.size and wanted.price == old.price:
            old.sent = old.size
            return old
        if old.where:
            series.book.sides[side].drop_quote(old)
    if wanted is None:
        return None
    size, price = wanted.size, wanted.price
    return Interest(member.name, series.symbol, QUOTE_ID, side, price, size, "quote", cmd.PLAIN, True, size)


def _arrive(state: State, series: Series, side: Interest, price: int) -> None:
    if not series.is_open:
        routing.queue_for_opening(state, series, side)
        return
    contra = series.book.sides[-side.side].ranks
    if contra and contra[-1] >= -price * side.side:
        routing.take(state, series, side, price, routes=False)
    if side.size:
        resting.rest(state, series, side)


def _report_lock(state: State, member: Member, series: Series) -> None:
    state.events.append(ev.Violation(state.now, member.name, "locked_away", series.symbol))
    if member.name not in series.locks:
        series.locks[member.name] = state.now
        state.schedule(state.now + state.rules.lock_grace, "lock", member.name, series.symbol, str(state.now))


def count_lock(state: State, name: str, symbol: str, since: str) -> None:
    """Sends `lock_counted` if the lock that began at `since` has lasted until now."""
    series = state.series.get(symbol)
    if series is not None and series.locks.get(name) == int(since):
        state.members[name].locks_counted += 1
        state.events.append(ev.LockCounted(state.now, name, symbol))


def _await_opening(state: State, member: Member, series: Series, bid: cmd.Side | None, ask: cmd.Side | None) -> None:
    state.may_open(series)
    low = bid.price if bid else 0
    if ask is not None and ask.price - low > legal_width(low):
        message = (
            f"This quote stands, but cannot open the series: the legal width at a bid of {money(low)} "
            f"is {money(legal_width(low))}. Narrow it."
        )
        state.events.append(ev.Caution(state.now, member.name, series.symbol, message))


def request(state: State, command: cmd.Rfq) -> None:
    state.sender(command.member)
    state.listed(command.symbol).rfq = state.today


def call(state: State, command: cmd.Call) -> None:
    """An official's call for a quote. Sends `called`."""
    member, series = state.member(command.name), state.listed(command.symbol)
    if command.mode == "off":
        member.calls.pop(series.symbol, None)
    elif series.underlying in member.appointments:
        member.calls[series.symbol] = command.mode
    else:
        raise Refusal(
            "not_appointed", f"A call must be within the member's appointment. Appoint it in {series.underlying}."
        )
    state.events.append(ev.Called(state.now, member.name, series.symbol, command.mode))


def is_disseminated(state: State, series: Series) -> bool:
    """Quote mitigation: only an active series' quote is sent out."""
    today = state.today
    return (
        (series.traded is not None and (today - series.traded).days <= 14)
        or series.sole
        or (today - series.listed).days <= 10
        or series.book.orders > 0
        or series.rfq == today
    )
