"""Applies a command by the outcome that a journal recorded for it, with no matching.

This is how history opens unchanged after a release corrects a rule: what traded then is what traded. Orders and
quotes are put in the book as they come, and the recorded events then say what becomes of them. Commands that never
trade are run under today's rules.

One thing leaves no record: size on its way to an away market. It counts as resting here until its recorded fill.
"""

from collections import Counter, deque
from collections.abc import Iterator, Sequence
from heapq import heappop
from typing import Final

from msgspec import structs

from engine.accounts import ledger, marks
from engine.accounts.obligations import set_open
from engine.book.interest import COMPLEX, DISPLAYED, ELECTED, LOOSE, QUOTE_ID, Interest
from engine.exchange import day, trade_errors
from engine.exchange.exchange import clock_target, run_alone
from engine.model import commands as cmd
from engine.model import events as ev
from engine.model.calendar import close_of
from engine.model.prices import SELL, SIDES
from engine.model.refusal import Refusal
from engine.model.vocabulary import CancelReason, FillRole, Kind, Phase, PullReason, TradeKind
from engine.options import closing, opening, orders, quotes
from engine.state import ContestedTrade, Due, Fill, Member, State, Stock
from engine.stocks import arrival, duties, sessions
from engine.stocks import orders as stock_orders
from engine.stocks.terms import trades_now
from engine.trading import elections, entry, execution, holds, resting, risk

_SEQUELS: Final = (
    ev.Execution,
    ev.Allocation,
    ev.RiskAlert,
    ev.Elected,
    ev.Review,
    ev.Ruling,
    ev.Crossed,
    ev.Expired,
    ev.Violation,
)
"""Events that never begin a command's own."""
_ANSWERS: Final = (ev.Accepted, ev.Replaced, ev.Rejected, ev.Caution)
"""An order or a replacement always begins with one of these."""
_TRADING_TASKS: Final = ("session", "close", "index_close", "answer", "ruling")
"""Timers that wait until the events of their moment have been followed."""


def apply_recorded(state: State, command: cmd.Command, events: Sequence[ev.Event]) -> None:
    state.events = []
    _recall_flights(state)
    _Follower(state, command, events).run()
    state.due = Due()


def _parts(state: State, command: cmd.Command) -> Iterator[cmd.Command]:
    """A burst command by command, and a quote series by series: each of these is taken or refused alone."""
    for each in command.commands if isinstance(command, cmd.Burst) else (command,):
        if isinstance(each, cmd.Quote):
            for wanted in each.entries:
                for symbol in state.matching(wanted.symbol):
                    yield cmd.Quote(each.member, (structs.replace(wanted, symbol=symbol),))
        else:
            yield each


def _subject(part: cmd.Command | ev.Event) -> tuple[str, str | None]:
    """The member and the symbol that a refusal of a command would name."""
    symbol = part.entries[0].symbol if isinstance(part, cmd.Quote) else getattr(part, "symbol", None)
    return (getattr(part, "member", None) or "").casefold(), symbol


class _Follower:
    def __init__(self, state: State, command: cmd.Command, events: Sequence[ev.Event]) -> None:
        self.state, self.parts, self.events = state, _parts(state, command), deque(events)
        self.to_come = Counter(map(_subject, _parts(state, command)))
        fills = (each for each in events if isinstance(each, ev.Execution) and not each.replayed)
        self.takers = {each.trade: each for each in fills if each.role != FillRole.CORRECTION}
        """Of a trade's two executions, the taker's is the second."""
        self.part: cmd.Command | None = None
        self.arriving: list[Interest] = []
        """What the command in hand has put in the book."""
        self.cause: object = None
        self.until = state.now
        self.legs_traded = Counter[tuple[Interest, str]]()

    def run(self) -> None:
        for part in self.parts:
            self.to_come[_subject(part)] -= 1
            while isinstance(part, cmd.Order | cmd.Replace) and not isinstance(self.events[0], _ANSWERS):
                self._follow(self.events.popleft())
            if self._is_refused(part):
                self.events.popleft()
                continue
            self.part, self.arriving, self.cause = part, [], None
            self._begin(part)
            self._follow_sequels()
            _advance(self.state, self.until)
        while self.events:
            self._follow(self.events.popleft())
        _settle_due(self.state)

    def _follow_sequels(self, short_of: type | None = None) -> None:
        while self.events and type(self.events[0]) is not short_of and self._is_sequel(self.events[0]):
            self._follow(self.events.popleft())

    def _begin(self, part: cmd.Command) -> None:
        state = self.state
        match part:
            case cmd.Quote():
                self._quote(state.member(part.member), part.entries[0])
            case cmd.Date() | cmd.At() | cmd.Wait() if state.started:
                self.until = clock_target(state, part)
            case cmd.Order() | cmd.Replace() | cmd.Hedge() | cmd.Agree():
                self._follow(self.events.popleft())
            case cmd.Theo():
                state.reviews.setdefault(part.trade, ContestedTrade()).theo = part.price
            case cmd.Claim():
                theo = state.reviews.get(part.trade, ContestedTrade()).theo
                state.reviews[part.trade] = ContestedTrade(state.member(part.member).name, state.now, "waiting", theo)
                for _ in {fill.member for fill in ledger.sides_of(state, part.trade)}:
                    self.events.popleft()
            case cmd.Panel():
                state.reviews[part.trade].final = True
            case cmd.Execute() if part.id in (member := state.member(part.member)).holds:
                self.part = holds.as_order(member, part.id)
                del member.holds[part.id]
                self.events.popleft()
                self._follow(self.events.popleft())
            case cmd.Execute():
                pass
            case _:
                state.events = []
                run_alone(state, part)
                self.until = state.now
                for made in state.events:
                    if self.events and type(self.events[0]) is type(made):
                        self.events.popleft()

    def _quote(self, member: Member, wanted: cmd.QuoteEntry) -> None:
        state, instrument = self.state, self.state.instrument(wanted.symbol)
        if isinstance(instrument, Stock):
            sides = stock_orders.renew_quote(state, member, instrument, wanted)
        else:
            sides = quotes.renew(state, member, instrument, wanted)
        for side in sides:
            self.arriving = [_enter(state, side)]
            self._follow_sequels(short_of=ev.QuotesPulled)
        if not isinstance(instrument, Stock):
            quotes.count(state, member, instrument)
        resting.changed(state, instrument)

    def _is_refused(self, part: cmd.Command) -> bool:
        """Where a refusal could also be that of a later command, today's rules say whose it is."""
        head = self.events[0] if self.events else None
        if not isinstance(head, ev.Rejected) or _subject(head) != _subject(part):
            return False
        try:
            match part:
                case _ if self.to_come[_subject(part)] <= 0:
                    return True
                case cmd.Quote(entries=(wanted,)):
                    member, instrument = self.state.sender(part.member), self.state.instrument(wanted.symbol)
                    if isinstance(instrument, Stock):
                        stock_orders.check_quote(self.state, member, instrument, wanted)
                    else:
                        quotes.check(self.state, member, instrument, wanted)
                case cmd.Theo():
                    return not ledger.sides_of(self.state, part.trade)
                case cmd.Date() | cmd.At() | cmd.Wait():
                    return clock_target(self.state, part) < self.state.now
        except Refusal:
            return True
        # These always send an event, so the next one is theirs.
        return isinstance(part, cmd.Order | cmd.Replace | cmd.Hedge | cmd.Execute | cmd.Claim | cmd.Agree | cmd.Panel)

    def _is_sequel(self, event: ev.Event) -> bool:
        """Whether an event comes from the command in hand, and not from a later one of its burst or bulk quote."""
        if event.time != self.until:
            return event.time < self.until
        state = self.state
        _advance(state, self.until, before_events=True)
        by_clock = isinstance(self.part, cmd.Date | cmd.At | cmd.Wait) and self.until in (
            state.timers[0].time,
            close_of(state.today),
        )
        match event:
            case ev.Trade() | ev.Cancelled() | ev.Violation() if isinstance(self.part, cmd.Execute):
                return self.part.id in state.crosses
            case ev.Trade() if by_clock:
                return event.kind != TradeKind.REGULAR or self._interest(self.takers[event.trade]) is not None
            case ev.Trade():
                poster, taker = self._interest(self.events[1]), self._interest(self.takers[event.trade])  # type: ignore[arg-type]
                there = event.kind == TradeKind.ODD_LOT or _accepts(poster, event.price)
                return there and _accepts(taker, event.price) and self._is_arriving(self.takers[event.trade])
            case ev.Cancelled(reason=CancelReason.SELF_TRADE) if not by_clock:
                return any(_reaches(each, self._interest(event)) for each in self.arriving)
            case ev.Cancelled(
                reason=CancelReason.USER | CancelReason.RISK | CancelReason.CORPORATE_ACTION | CancelReason.OCO
            ):
                return event.reason == CancelReason.OCO
            case ev.Cancelled(reason=CancelReason.TRADE_THROUGH) if not by_clock and event.id == QUOTE_ID:
                contra = state.stocks[event.symbol].book.sides[-SIDES[event.side]].first()
                return self._is_arriving(event) and _accepts(self._interest(event), contra.price if contra else 0)
            case ev.Cancelled() | ev.Routed():
                return by_clock or self._is_arriving(event)
            case ev.Repriced():
                is_seated = (order := self._interest(event)) is not None and order.where != LOOSE
                return is_seated and (
                    event.id != QUOTE_ID or order in self.arriving or not self.to_come[_subject(event)]
                )
            case ev.Violation(rule="locked_away") if self.part is not None:
                series = state.series[event.symbol]
                standing = state.members[event.member].appointments[series.underlying].quotes.get(event.symbol)
                return _subject(self.part) == _subject(event) and resting.locks_away(series, standing)
            case ev.Caution() if self.part is not None:
                return _subject(self.part) == _subject(event)
            case ev.QuotesPulled(reason=PullReason.RISK, scope=str()):
                return by_clock or not state.venue.cancel_queues
            case ev.Execution():
                return event.role != FillRole.HEDGE and not event.replayed
            case ev.Dispute():
                return event.stage not in ("claimed", "appealed") and getattr(self.part, "trade", None) == event.trade
            case ev.Review() | ev.Ruling() | ev.Charged() if not by_clock:
                return getattr(self.part, "trade", None) == getattr(event, "trade", getattr(self.part, "trade", 0))
            case ev.Opened() if event.symbol in state.series:
                return by_clock and opening.waiting_for(state, state.series[event.symbol]) is None
            case ev.Opened() | ev.OfficialClose() | ev.LockCounted() | ev.Status(state="closed"):
                return by_clock
            case ev.QuotesPulled(reason=PullReason.CLOSE | PullReason.WITHDRAWN):
                return by_clock
        return isinstance(event, _SEQUELS)

    def _is_arriving(self, event: ev.Execution | ev.Cancelled | ev.Routed | ev.Repriced) -> bool:
        order = self._interest(event)
        return order is not None and order in self.arriving and order.where != ELECTED

    def _interest(self, event: ev.Execution | ev.Cancelled | ev.Routed | ev.Repriced) -> Interest | None:
        member = self.state.members[event.member]
        if event.id != QUOTE_ID:
            return member.orders.get(event.id) if getattr(event, "role", None) != FillRole.HEDGE else None
        side = SIDES[event.side] if isinstance(event, ev.Execution | ev.Cancelled) else SELL
        found = (post.quotes[event.symbol].side(side) for post in member.posts() if event.symbol in post.quotes)
        return next(found, None)

    def _follow(self, event: ev.Event) -> None:
        state = self.state
        _advance(state, event.time, before_events=True)
        match event:
            case ev.Accepted():
                self._accept(event)
            case ev.Replaced() if order := state.members[event.member].orders.get(event.id):
                self._replace(order, event)
            case ev.Caution() if isinstance(self.part, cmd.Replace):
                state.stocks[event.symbol].deferred.append(self.part)
            case ev.Elected() if order := state.members[event.member].orders.get(event.id):
                best = state.series[order.symbol].book.sides[order.side].best()
                by_quote = best is not None and (best.price - (order.terms.stop or 0)) * order.side >= 0
                if order.where == ELECTED or not (self.cause or by_quote or order.terms.condition):
                    _seat_elected(state)  # Only an order that was elected before can have elected this one.
                if order.terms.stop is not None or order.terms.condition:
                    elections.elect(state, order)
            case ev.Repriced() if order := self._interest(event):
                resting.lift(state, state.instrument(order.symbol), order)
                order.price = event.price
                order.entry = order.place = state.next_number()
                _seat(state, order)
            case ev.Cancelled() if order := self._interest(event):
                _resize(state, order, order.size - event.size)
            case ev.Trade():
                self._trade(event)
            case ev.Routed() if away := state.instrument(event.symbol).away.get(event.venue):
                self.cause = self.cause or event
                away.use(-SIDES[self.events[0].side], event.size)  # type: ignore[attr-defined]
            case ev.Execution(replayed=False) if event.role != FillRole.CORRECTION:
                self._fill(event)
            case ev.Violation(rule="locked_away"):
                quotes.report_lock(state, state.members[event.member], state.series[event.symbol])
            case ev.RiskAlert():
                state.members[event.member].appointments[event.underlying].blocked = "tripped"
                if event.limit != "trips":
                    risk.note_trip(state, state.members[event.member])
            case ev.QuotesPulled(reason=PullReason.RISK, scope=str(name)):
                member = state.members[event.member]
                resting.pull_quotes(state, member, [member.appointments[name]], PullReason.RISK)
            case ev.Opened() if series := state.series.get(event.symbol):
                set_open(state, state.classes[series.underlying], series, True)
                for _, order in sorted(series.book.waiting.items()):
                    _seat(state, order)
            case ev.Status(state="closed"):
                _advance(state, event.time)
            case ev.Crossed():
                state.crosses.pop(event.id, None)
            case ev.OfficialClose():
                state.stocks[event.symbol].close = event.price
            case ev.Dispute():
                _dispute(state, event)
            case ev.Ruling():
                trade_errors.rule(state, event.trade, event.outcome, event.price)
            case ev.Charged():
                ledger.charge(state, state.members[event.member], event.symbol, event.amount)

    def _accept(self, event: ev.Accepted) -> None:
        state, member, sent = self.state, self.state.members[event.member], self.part
        if isinstance(sent, cmd.Hedge):
            sent = cmd.Order(member.name, event.symbol, sent.side, sent.size, sent.price)
        if isinstance(sent, cmd.Order):
            order, instrument = entry.interest_for(member, sent, ""), state.instrument(event.symbol)
            entry.accept(state, member, instrument, order, sent.id)
            if isinstance(instrument, Stock) and not order.terms.legs:
                order.late = stock_orders.is_late(state, instrument, order)
            self.arriving = [_enter(state, order)]

    def _replace(self, order: Interest, event: ev.Replaced) -> None:
        state, instrument = self.state, self.state.instrument(order.symbol)
        asked = (self.part, *getattr(instrument, "deferred", ()))
        marks = (each.mark for each in asked if isinstance(each, cmd.Replace) and each.id == order.id)
        order.terms = stock_orders.with_mark(order.terms, next(marks, None))
        order.sent = order.sent if order.terms.legs else event.size
        self.arriving = [order]
        if event.kept_place:
            _resize(state, order, event.size)
        elif order.where == ELECTED:
            order.size, order.price, order.entry = event.size, event.price, state.next_number()
        else:
            resting.lift(state, instrument, order)
            order.size, order.price = event.size, event.price
            _enter(state, order)

    def _trade(self, event: ev.Trade) -> None:
        state, instrument, fill = self.state, self.state.instrument(event.symbol), self.takers[event.trade]
        if (taker := self._interest(fill)) and taker.where == ELECTED:
            _seat_elected(state)
        state.trades = event.trade
        instrument.volume[event.price] = instrument.volume.get(event.price, 0) + event.size
        cause = event.symbol if fill.role == FillRole.AUCTION else taker or (fill.member, fill.side)
        state.cause, self.cause = state.cause + (cause != self.cause), cause
        if isinstance(instrument, Stock) and instrument.lead and fill.role == FillRole.AUCTION:
            took_part = instrument.lead in (event.buyer, event.seller)
            instrument.registrations[instrument.lead].auctions.add(event.size * took_part, event.size)

    def _fill(self, event: ev.Execution) -> None:
        state, member, side = self.state, self.state.members[event.member], SIDES[event.side]
        instrument = None if event.role == FillRole.HEDGE else state.instrument(event.symbol)
        reference = instrument.error_reference(side) if instrument else 0
        fill = Fill(
            event.time, member.name, event.symbol, side, event.size, event.price, event.trade, event.id, event.role,
            event.rule, event.fee, reference,
        )  # fmt: skip
        ledger.post(state, member, fill, instrument.underlying if instrument and event.symbol in state.series else None)
        if order := self._interest(event):
            self._execute(order, event)
        if instrument and (event.trade is None or event is self.takers[event.trade]):
            execution.note_sale(state, instrument, event.price)
            if event.trade is not None and event.symbol in state.classes:
                execution.note_underlying_sale(state, state.classes[event.symbol], event.price)

    def _execute(self, order: Interest, event: ev.Execution) -> None:
        state = self.state
        if order.where == ELECTED:
            _seat_elected(state)
        if legs := order.terms.legs:
            self.legs_traded[order, event.symbol] += event.size
            units = min(self.legs_traded[order, leg.symbol] // abs(leg.ratio) for leg in legs)
            self.legs_traded.subtract({(order, leg.symbol): units * abs(leg.ratio) for leg in legs})
            _resize(state, order, order.size - units)
            return
        book_side = state.instrument(order.symbol).book.sides[order.side]
        was_hit = event.trade is not None and event is not self.takers[event.trade] and event.rule != "reserve"
        if order.where == DISPLAYED and was_hit and order.terms.show is not None:
            book_side.show(order, max(order.shown - event.size, 0))
        emptied = order.where == DISPLAYED and not order.shown
        _resize(state, order, order.size - event.size)
        if emptied and order.size:
            book_side.refill(order, state.next_number())
        if order.kind == Kind.QUOTE and (series := state.series.get(order.symbol)):
            appointment = state.members[order.member].appointments[series.underlying]
            if not appointment.blocked:
                risk.note_hit(state, appointment, order, event.size)


def _accepts(order: Interest | None, price: int) -> bool:
    return order is not None and (bool(order.terms.legs) or resting.within(order.side, price, resting.limit_of(order)))


def _reaches(order: Interest, own: Interest | None) -> bool:
    """Whether an order or a quote side could meet some other interest of its member's."""
    if own is None or own.member != order.member:
        return False
    crosses = (resting.limit_of(order) - resting.limit_of(own)) * order.side >= 0
    return bool(order.terms.legs) or ((own.symbol, own.side) == (order.symbol, -order.side) and crosses)


def _enter(state: State, order: Interest) -> Interest:
    """Gives interest a new time, and seats it."""
    order.entry = order.place = state.next_number()
    if (stock := state.stocks.get(order.symbol)) and not order.terms.legs:
        order.fair = duties.is_near_enough(state, stock, order)
    _seat(state, order)
    return order


def _seat(state: State, order: Interest) -> None:
    """Puts interest where it rests or waits, whatever it could trade with."""
    instrument, terms = state.instrument(order.symbol), order.terms
    resting.lift(state, instrument, order)
    if terms.legs:
        order.where = COMPLEX
        resting.index(state, instrument, order)
    elif isinstance(instrument, Stock):
        (arrival.seat if trades_now(instrument, order) and order.price else resting.wait)(state, instrument, order)
        state.touch(instrument)
    else:
        (resting.wait if orders.must_wait(instrument, order) else resting.rest)(state, instrument, order)


def _seat_elected(state: State) -> None:
    elected, state.due.elected = state.due.elected, []
    for order in sorted(elected, key=lambda order: order.entry):
        if order.where == ELECTED:
            _seat(state, order)


def _resize(state: State, order: Interest, size: int) -> None:
    instrument = state.instrument(order.symbol)
    if size <= 0:
        resting.finish(state, instrument, order)
    else:
        order.size = size
        if order.where == DISPLAYED:
            instrument.book.sides[order.side].show(order, min(order.shown, size))
        state.members[order.member].requoted.add(order.symbol)
    resting.changed(state, instrument)


def _dispute(state: State, event: ev.Dispute) -> None:
    review = state.reviews[event.trade]
    if event.stage == "proposed":
        review.offers[event.member] = event.price or 0
    elif event.stage == "erroneous" and review.stage != "open":
        review.stage, review.price = "open", event.price or 0
        if (event.due or 0) > event.time:
            state.schedule(event.due or 0, "ruling", str(event.trade))


def _advance(state: State, time: int, before_events: bool = False) -> None:
    while (timer := state.timers[0]).time <= time and (time > state.now or not before_events):
        _settle_due(state)
        if timer.task == "session" and timer.time > state.now:
            marks.keep(state, state.stocks)
        if before_events and timer.time == time and timer.task in _TRADING_TASKS:
            break
        state.now = heappop(state.timers).time
        if timer.task == "session":
            for stock in state.stocks.values():
                _reseat(state, stock, Phase(timer.subjects[0]))
        elif timer.task not in ("answer", "ruling"):
            day.TASKS[timer.task](state, *timer.subjects)
        _settle_due(state)
    state.now = max(state.now, time)


def _settle_due(state: State) -> None:
    """What the rules do between commands, less all that trades."""
    _seat_elected(state)
    closing.settle_mornings(state)
    while state.due.reopenings:
        stock = state.due.reopenings.pop()
        stock.halted = False
        _reseat(state, stock, stock.phase)
    while state.due.stocks:
        duties.review(state, state.due.stocks.popitem()[1])


def _reseat(state: State, stock: Stock, phase: Phase) -> None:
    sessions.enter_phase(state, stock, phase)
    stock.deferred.clear()
    for order in sessions.live_interest(stock):
        order.late &= not trades_now(stock, order)
        _seat(state, order)


def _recall_flights(state: State) -> None:
    for stock in state.stocks.values():
        for flight in stock.flights:
            order = state.members[flight.member].orders[flight.id]
            arrival.lift(state, stock, order)
            order.size, order.away, order.ending = order.size + flight.size, 0, None
            _seat(state, order)
        stock.flights.clear()
