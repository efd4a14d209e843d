"""Applies a command by the outcome that a journal recorded for it, with no matching and no checks.

This is how history opens unchanged after a release corrects a rule: what traded then is what traded.
"""

from collections.abc import Sequence
from heapq import heappop

from msgspec import structs

from engine import day
from engine.accounts import ledger
from engine.accounts.obligations import recount, set_open
from engine.book.interest import COMPLEX, DISPLAYED, QUOTE_ID, Interest, StandingQuote
from engine.exchange import clock_target, run_alone
from engine.model import commands as cmd
from engine.model import events as ev
from engine.model.prices import BUY, SELL, SIDES
from engine.options import errors, orders
from engine.state import Appointment, Due, Fill, Member, Registration, Review, State, Stock
from engine.stocks import arrival, duties, sessions
from engine.stocks.terms import trades_now
from engine.trading import entry, resting


def apply_recorded(state: State, command: cmd.Command, events: Sequence[ev.Event]) -> None:
    commands = command.commands if isinstance(command, cmd.Burst) else (command,)
    refused = [event for event in events if isinstance(event, ev.Rejected)]
    sent = [each for each in commands if isinstance(each, cmd.Order)]
    target, state.events = state.now, []
    _recall_flights(state)
    for each in commands:
        if isinstance(each, cmd.Quote):
            _quote(state, each, {event.symbol for event in refused})
        elif refused and len(commands) == 1 and not isinstance(each, cmd.Away):
            continue
        elif isinstance(each, cmd.Date | cmd.At | cmd.Wait):
            target = max(clock_target(state, each), target)
        elif not isinstance(each, cmd.BY_OUTCOME):
            run_alone(state, each)
    for event in events:
        _advance(state, event.time - 1)
        _follow(state, event, sent)
    _count_units(state, events)
    for stock in list(state.due.stocks.values()):
        duties.review(state, stock)
    _advance(state, target)
    state.due = Due()


def _advance(state: State, time: int) -> None:
    while state.timers[0].time <= time:
        timer = heappop(state.timers)
        state.now = timer.time
        if timer.task == "session":
            for stock in state.stocks.values():
                _reseat(state, stock, timer.subjects[0])
        elif timer.task not in ("answer", "ruling"):
            day.TASKS[timer.task](state, *timer.subjects)
    state.now = max(state.now, time)


def _reseat(state: State, stock: Stock, phase: str) -> None:
    duties.settle(state, stock)
    stock.phase, stock.is_open = phase, phase in ("early", "core", "late") and not stock.halted
    for order in sessions.live_interest(stock):
        _settle(state, order)
    duties.review(state, stock)


def _recall_flights(state: State) -> None:
    """Routed size counts as here until its recorded fill."""
    for stock in state.stocks.values():
        for flight in stock.flights:
            order = state.members[flight.member].orders[flight.id]
            arrival.lift(state, stock, order)
            order.size, order.away, order.ending = order.size + flight.size, 0, None
            _settle(state, order)
        stock.flights.clear()


def _count_units(state: State, events: Sequence[ev.Event]) -> None:
    """A complex order has traded as many units as its first leg says."""
    traded: dict[Interest, int] = {}
    for event in events:
        if isinstance(event, ev.Execution) and not event.replayed and event.role != ledger.CORRECTION:
            order = state.members[event.member].orders.get(event.id)
            if order is not None and order.terms.legs and order.symbol == event.symbol:
                traded[order] = traded.get(order, 0) + event.size
    for order, size in traded.items():
        _resize(state, order, order.size - size // abs(order.terms.legs[0].ratio))


def _quote(state: State, command: cmd.Quote, refused: set[str | None]) -> None:
    member = state.find_member(command.member)
    for wanted in command.entries:
        for symbol in state.starting_with(wanted.symbol[:-1]) if wanted.symbol.endswith("*") else [wanted.symbol]:
            post = _post(state, member, symbol) if member and symbol not in refused else None
            if member is None or post is None:
                continue
            series, quote = state.instrument(symbol), post.quotes.setdefault(symbol, StandingQuote())
            for name, side, new in (("bid", BUY, wanted.bid), ("ask", SELL, wanted.ask)):
                if isinstance(new, str) or new == quote.held(side):
                    continue
                if old := quote.side(side):
                    resting.lift(state, series, old)
                fresh = new and Interest(
                    member.name, symbol, QUOTE_ID, side, new.price, new.size, "quote", tracked=True, sent=new.size
                )
                setattr(quote, name, fresh)
                if fresh and fresh.price:
                    _settle(state, fresh)
            if isinstance(post, Registration):
                post.quote_by = None
            else:
                recount(state, post, series, quote)
            member.requoted.add(symbol)


def _post(state: State, member: Member, symbol: str) -> Appointment | None:
    series = state.series.get(symbol)
    return member.appointments.get(series.underlying) if series else member.registrations.get(symbol)


def _interest(state: State, member: str, name: str, symbol: str, side: int) -> Interest | None:
    if name != QUOTE_ID:
        return state.members[member].orders.get(name)
    post = _post(state, state.members[member], symbol)
    quote = post.quotes.get(symbol) if post else None
    return quote.side(side) if quote else None


def _settle(state: State, order: Interest) -> None:
    """Puts interest where it rests or waits, whatever it might have traded with."""
    series, terms = state.instrument(order.symbol), order.terms
    resting.lift(state, series, order)
    order.entry = order.place = order.entry if isinstance(series, Stock) and order.entry else state.next_number()
    if terms.legs:
        order.where = COMPLEX
        resting.index(state, series, order)
    elif isinstance(series, Stock):
        order.fair = duties.is_near_enough(state, series, order)
        (arrival.seat if trades_now(series, order) and order.price else resting.wait)(state, series, order)
        state.touch(series)
    elif terms.stop is not None or terms.condition is not None or (orders.sits_out(order) and not series.is_open):
        resting.wait(state, series, order)
    else:
        resting.rest(state, series, order)


def _resize(state: State, interest: Interest, size: int) -> None:
    series = state.instrument(interest.symbol)
    resting.changed(state, series)
    if size <= 0:
        resting.finish(state, series, interest)
        return
    interest.size = size
    if interest.where == DISPLAYED:
        series.book.sides[interest.side].show(interest, min(interest.shown, size))
    state.members[interest.member].requoted.add(interest.symbol)


def _follow(state: State, event: ev.Event, sent: list[cmd.Order]) -> None:
    match event:
        case ev.Accepted():
            _accept(state, event, sent)
        case ev.Replaced() if order := state.members[event.member].orders.get(event.id):
            if event.kept_place:
                _resize(state, order, event.size)
            else:
                resting.lift(state, state.instrument(order.symbol), order)
                order.size, order.price, order.entry = event.size, event.price, 0
                _settle(state, order)
        case ev.Elected() if order := state.members[event.member].orders.get(event.id):
            resting.lift(state, state.instrument(order.symbol), order)
            order.terms = structs.replace(order.terms, **{"condition" if order.terms.condition else "stop": None})
            _settle(state, order)
        case ev.Repriced() if order := _interest(state, event.member, event.id, event.symbol, SELL):
            resting.lift(state, state.instrument(order.symbol), order)
            order.price, order.entry = event.price, 0
            _settle(state, order)
        case ev.Cancelled():
            state.members[event.member].holds.pop(event.id, None)
            if interest := _interest(state, event.member, event.id, event.symbol, SIDES[event.side]):
                _resize(state, interest, interest.size - event.size)
        case ev.Trade():
            traded = state.instrument(event.symbol)
            state.trades, traded.last, traded.traded = event.trade, event.price, state.today
            traded.volume[event.price] = traded.volume.get(event.price, 0) + event.size
        case ev.Execution(replayed=False) if event.role != ledger.CORRECTION:
            side, series = SIDES[event.side], state.series.get(event.symbol)
            fill = Fill(
                event.time,
                event.member,
                event.symbol,
                side,
                event.size,
                event.price,
                event.trade,
                event.id,
                event.role,
                event.rule,
                event.fee,
            )
            ledger.post(state, state.members[event.member], fill, series.underlying if series else None)
            if (interest := _interest(state, event.member, event.id, event.symbol, side)) and not interest.terms.legs:
                _resize(state, interest, interest.size - event.size)
        case ev.Dispute(stage="erroneous"):
            state.reviews[event.trade] = Review(event.member, state.now, "open", price=event.price or 0)
            state.schedule(max(event.due or 0, event.time), "ruling", str(event.trade))
        case ev.Ruling():
            state.now = event.time
            errors.rule(state, event.trade, event.outcome, event.price)
        case ev.Charged():
            ledger.charge(state, state.members[event.member], event.symbol, event.amount)
        case ev.Crossed():
            state.crosses.pop(event.id, None)
        case ev.OfficialClose():
            state.stocks[event.symbol].close = event.price
        case ev.Status(state="resumed") if stock := state.stocks.get(event.underlying or ""):
            stock.halted = False
            _reseat(state, stock, stock.phase)
        case ev.RiskAlert():
            state.members[event.member].appointments[event.underlying].blocked = "tripped"
        case ev.QuotesPulled(reason="risk", scope=str(name)):
            appointment = state.members[event.member].appointments[name]
            resting.drop_quotes(state, appointment, appointment.quotes)
        case ev.Opened() if series := state.series.get(event.symbol):
            set_open(state, state.classes[series.underlying], series, True)
            for order in list(series.book.waiting.values()):
                _settle(state, order)


def _accept(state: State, event: ev.Accepted, sent: list[cmd.Order]) -> None:
    member = state.members[event.member]
    mine = [each for each in sent if each.member.casefold() == member.name.casefold() and each.symbol == event.symbol]
    command = next((each for each in mine if each.id == event.id), None) or next(
        (each for each in mine if each.id is None), None
    )
    if command is None:
        return
    sent.remove(command)
    entry.claim_id(member, command.id)
    order = entry.interest_for(member, command, event.id)
    resting.admit(member, state.instrument(event.symbol), order)
    _settle(state, order)
