"""Applies a command by the outcome that a journal recorded for it, with no matching and no checks.

This is how history opens unchanged after a release corrects a rule: what traded then is what traded.
"""

from collections.abc import Sequence
from heapq import heappop

from msgspec import structs

from engine.accounts import ledger
from engine.accounts.obligations import recount, set_open
from engine.book.interest import DISPLAYED, QUOTE_ID, Interest, StandingQuote
from engine.exchange import clock_target, run_alone
from engine.model import commands as cmd
from engine.model import events as ev
from engine.model.prices import BUY, SELL, SIDES
from engine.options import day, orders
from engine.state import Due, Fill, State
from engine.trading import resting


def apply_recorded(state: State, command: cmd.Command, events: Sequence[ev.Event]) -> None:
    commands = command.commands if isinstance(command, cmd.Burst) else (command,)
    refused = [event for event in events if isinstance(event, ev.Rejected)]
    sent = [each for each in commands if isinstance(each, cmd.Order)]
    target = state.now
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
    _advance(state, target)
    state.events.clear()
    state.due = Due()


def _advance(state: State, time: int) -> None:
    while state.timers[0].time <= time:
        timer = heappop(state.timers)
        state.now = timer.time
        if timer.task not in day.BY_OUTCOME:
            day.TASKS[timer.task](state, *timer.subjects)
    state.now = max(state.now, time)


def _quote(state: State, command: cmd.Quote, refused: set[str | None]) -> None:
    member = state.find_member(command.member)
    for entry in command.entries:
        for symbol in state.starting_with(entry.symbol[:-1]) if entry.symbol.endswith("*") else [entry.symbol]:
            series = state.series.get(symbol)
            if symbol in refused or not (member and series and series.underlying in member.appointments):
                continue
            appointment = member.appointments[series.underlying]
            quote = appointment.quotes.setdefault(symbol, StandingQuote())
            for name, side, wanted in (("bid", BUY, entry.bid), ("ask", SELL, entry.ask)):
                old = quote.side(side)
                if isinstance(wanted, str) or (old and wanted == (old.size, old.price)):
                    continue
                if old:
                    resting.lift(state, series, old)
                new = wanted and Interest(
                    member.name,
                    symbol,
                    QUOTE_ID,
                    side,
                    wanted.price,
                    wanted.size,
                    "quote",
                    tracked=True,
                    sent=wanted.size,
                )
                setattr(quote, name, new)
                if new and new.price:
                    resting.rest(state, series, new)
            recount(state, appointment, series, quote)
            member.requoted.add(symbol)


def _interest(state: State, member: str, name: str, symbol: str, side: int | None = None) -> Interest | None:
    owner, series = state.members[member], state.series.get(symbol)
    if name != QUOTE_ID or series is None:
        return owner.orders.get(name)
    appointment = owner.appointments.get(series.underlying)
    quote = appointment.quotes.get(symbol) if appointment else None
    return quote.side(side) if quote and side else None


def _settle(state: State, order: Interest) -> None:
    series, terms = state.series[order.symbol], order.terms
    resting.lift(state, series, order)
    order.entry = state.next_number()
    if terms.stop is not None or terms.condition is not None or (orders.sits_out(order) and not series.is_open):
        resting.wait(state, series, order)
    else:
        resting.rest(state, series, order)


def _resize(state: State, interest: Interest, size: int) -> None:
    series = state.series[interest.symbol]
    if size <= 0:
        resting.finish(state, series, interest)
        return
    interest.size = size
    if interest.where == DISPLAYED:
        series.book.sides[interest.side].show(interest, min(interest.shown, size))
    state.members[interest.member].requoted.add(interest.symbol)


def _follow(state: State, event: ev.Event, sent: list[cmd.Order]) -> None:
    match event:
        case ev.Accepted() if event.symbol in state.series:
            _accept(state, event, sent)
        case ev.Replaced() if order := state.members[event.member].orders.get(event.id):
            if event.kept_place:
                _resize(state, order, event.size)
            else:
                resting.lift(state, state.series[order.symbol], order)
                order.size, order.price = event.size, event.price
                _settle(state, order)
        case ev.Elected() if order := state.members[event.member].orders.get(event.id):
            resting.lift(state, state.series[order.symbol], order)
            order.terms = structs.replace(order.terms, **{"condition" if order.terms.condition else "stop": None})
            _settle(state, order)
        case ev.Cancelled():
            if interest := _interest(state, event.member, event.id, event.symbol, SIDES.get(event.side)):
                _resize(state, interest, interest.size - event.size)
        case ev.Trade() if series := state.series.get(event.symbol):
            state.trades = max(state.trades, event.trade)
            series.last, series.traded = event.price, state.today
            series.volume[event.price] = series.volume.get(event.price, 0) + event.size
        case ev.Execution(replayed=False):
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
            if series and (interest := _interest(state, event.member, event.id, event.symbol, side)):
                _resize(state, interest, interest.size - event.size)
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
    if command.id is None:
        member.auto_ids += 1
    else:
        member.ids_today.add(command.id)
    order = orders.interest_for(member, command, event.id)
    resting.admit(member, state.series[event.symbol], order)
    _settle(state, order)
