"""From the exchange's events to execution reports, with each order's sizes and average price kept up to date."""

from collections.abc import Callable, Iterator
from datetime import date
from decimal import Decimal
from typing import Final

import msgspec

from engine.book.interest import QUOTE_ID
from engine.gateway.fix import clearing, notices
from engine.gateway.fix.wire import Field, timestamp
from engine.gateway.roles import flattened
from engine.gateway.room import Room
from engine.journal.checkpoint import pack, unpack
from engine.model import commands as cmd
from engine.model import events as ev
from engine.model.prices import BUY, DOLLAR, SELL, SIDES, money
from engine.model.strategies import weight
from engine.model.vocabulary import CancelReason, FillRole, Flag, PullReason, RiskCause

Report = Callable[[str, str, list[Field]], None]
"""Is given a member, a message type and its fields."""
_SHELF: Final = "fix orders"
_LIQUIDITY: Final = {FillRole.POST: 1, FillRole.ROUTED: 3, FillRole.AUCTION: 1}
"""FIX 4.4 has no value for an auction, in which both sides' orders were resting. Anything else took liquidity."""
_SHORT_SIDES: Final = {Flag.SHORT: "5", Flag.EXEMPT: "6"}


class Execution(msgspec.Struct, array_like=True):
    exec_id: str
    trade: int | None
    symbol: str
    side: int
    size: int
    price: int
    stands: bool = True


class Order(msgspec.Struct):
    """An order, or one side of a quote that has traded."""

    number: int
    member: str
    id: str
    client_id: str
    symbol: str
    side: str
    size: int
    open: int
    price: int | None
    day: date
    stop: int | None = None
    legs: tuple[cmd.Leg, ...] = ()
    fills: list[Execution] = []
    ending: str = ""
    """Its OrdStatus, if it was cancelled or has expired."""
    units: int = 0
    """Of a complex order, those that have been reported whole."""
    cost: int = 0
    earlier_ids: list[str] = []
    change_id: str = ""
    """The ClOrdID of a cancel or a replacement that is under way."""
    reports: int = 0

    def traded(self, symbol: str) -> tuple[int, int]:
        """The size and the value of the fills in one instrument that still stand."""
        standing = [each for each in self.fills if each.stands and each.symbol == symbol]
        return sum(each.size for each in standing), sum(each.size * each.price for each in standing)

    @property
    def filled(self) -> int:
        return self.units if self.legs else self.traded(self.symbol)[0]

    @property
    def status(self) -> str:
        if self.open:
            return "1" if self.filled else "0"
        return self.ending or ("2" if self.filled >= self.size else "4")


def _average(value: int, size: int) -> str:
    return f"{(Decimal(value) / size / DOLLAR).quantize(Decimal('1e-8')).normalize():f}" if size else "0"


def _side_code(side: int, terms: cmd.Terms = cmd.PLAIN) -> str:
    return next((_SHORT_SIDES[each] for each in terms.flags if each in _SHORT_SIDES), "1" if side == BUY else "2")


class Blotter:
    """Follows every member's orders in one room, however they were sent."""

    def __init__(self, room: Room, report: Report) -> None:
        self.room, self.state, self.report = room, room.session.state, report
        self.sending: str | None = None
        """The ClOrdID of the FIX order that is being run."""
        self.entry_ids: dict[str, str] = {}
        """By symbol, those of the FIX quote that is being run."""
        self.asked_to_pull = False
        self.by_client_id: dict[tuple[str, str], Order] = {}
        self._by_id: dict[tuple[str, str], Order] = {}
        self._by_trade: dict[tuple[int | None, int], Order] = {}
        self._quotes: dict[tuple[str, str, int], Order | tuple[str, cmd.Side]] = {}
        self._market = room.journal.path.stem if room.journal else ""
        stored = [unpack(body, Order) for _, body in room.reader().shelf(_SHELF)] if room.journal else []
        self._count = max((each.number for each in stored), default=0)
        for each in stored:
            self._file(each)
        room.session.listeners.append(self._hear)

    def _file(self, order: Order) -> None:
        if order.id not in (QUOTE_ID, "hedge"):
            self._by_id[order.member, order.id] = order
            self.by_client_id |= {(order.member, each): order for each in (*order.earlier_ids, order.client_id)}
        self._by_trade |= {(each.trade, each.side): order for each in order.fills}

    def _new(self, member: str, name: str, client_id: str, sent: cmd.Order) -> Order:
        self._count += 1
        terms = sent.symbol, _side_code(sent.side, sent.terms), sent.size, sent.size, sent.price, self.state.today
        self._file(order := Order(self._count, member, name, client_id, *terms, sent.terms.stop, sent.terms.legs))
        return order

    def order_id(self, order: Order) -> str:
        return f"{self._market}-{order.number}"

    def tell(self, order: Order, kind: str, *more: Field, leg: Execution | None = None, status: str = "") -> str:
        """Reports an order as it stands, or one leg of it. Returns the ExecID."""
        order.reports += 1
        exec_id, symbol, side, ratio = f"{self.order_id(order)}-{order.reports}", order.symbol, order.side, 1
        filled, value = (
            (order.units, order.cost) if order.legs and not leg else order.traded(leg.symbol if leg else symbol)
        )
        left, size = order.open, order.size
        if leg and order.legs:
            ratio = next(abs(each.ratio) for each in order.legs if each.symbol == leg.symbol)
            symbol, side, size = leg.symbol, _side_code(leg.side), size * ratio
            left = max(size - filled, 0) * bool(order.open)
            status = "1" if left else "2" if filled >= size else "4"
        price = None if order.price is None or (leg and order.legs) else money(order.price)
        kind_of_order = ("1", "2", "3", "4")[(order.price is not None) + 2 * (order.stop is not None)]
        fields: list[Field] = [(37, self.order_id(order)), (11, order.client_id), (17, exec_id), (150, kind)]
        fields += [(39, status or order.status), (55, symbol), (54, side), (38, size), (40, kind_of_order), (44, price)]
        fields += [(99, order.stop and money(order.stop)), (151, left), (14, filled), (6, _average(value, filled))]
        fields += [(60, timestamp(self.state.now)), (442, ("2" if leg else "3") if order.legs else None)]
        self.report(order.member, "8", list((dict(fields) | dict(more)).items()))
        if self.room.journal:
            self.room.journal.shelved[_SHELF, order.number] = pack(order)
        return exec_id

    def _hear(self, command: cmd.Command | None, events: list[ev.Event]) -> None:
        house = self.state.house
        if type(command) is cmd.Burst or (type(command) is cmd.Quote and command.member not in house):
            self._note_quotes(command, events)
        own = [each for each in events if isinstance(each, ev.MemberEvent) and each.member not in house]
        if own and command:
            sent = [each for each in flattened([command]) if isinstance(each, cmd.Order)]
            for place, event in enumerate(own):
                self._follow(event, sent, own[place + 1 :] if isinstance(event, ev.Execution) else [])
                self._notify(event.member, event)
        for ruling in (each for each in events if type(each) is ev.Ruling):
            for name in (each for each in dict.fromkeys(ruling.parties) if each not in house):
                self._notify(name, ruling)

    def _notify(self, member: str, event: ev.Event) -> None:
        sides = (self._quotes.get((member, getattr(event, "symbol", ""), side)) for side in (BUY, SELL))
        known = (each.client_id if isinstance(each, Order) else each[0] for each in sides if each)
        if isinstance(event, ev.Exercised | ev.Assigned):
            self.report(member, *clearing.report(self.state, event))
        elif message := notices.of(event, next(known, QUOTE_ID)):
            self.report(member, *message)

    def _note_quotes(self, command: cmd.Command, events: list[ev.Event]) -> None:
        refused = {each.symbol for each in events if isinstance(each, ev.Rejected)}
        for quote in (each for each in flattened([command]) if isinstance(each, cmd.Quote)):
            member = self.state.find_member(quote.member)
            for entry in (each for each in quote.entries if each.symbol not in refused) if member else ():
                for side, wanted in ((BUY, entry.bid), (SELL, entry.ask)):
                    if member and isinstance(wanted, cmd.Side):
                        self._quotes[member.name, entry.symbol, side] = (
                            self.entry_ids.get(entry.symbol, QUOTE_ID),
                            wanted,
                        )

    def _follow(self, event: ev.MemberEvent, sent: list[cmd.Order], later: list[ev.MemberEvent]) -> None:
        order = self._by_id.get((event.member, getattr(event, "id", "")))
        match event:
            case ev.Accepted():
                self._accept(event, sent)
            case ev.Execution(replayed=False):
                self._correct(event) if event.role == FillRole.CORRECTION else self._fill(event, later)
            case ev.Cancelled() if event.id == QUOTE_ID:
                self.report(
                    event.member, "b", [(297, 6), (58, f"{event.reason}: the {event.side} side of {event.symbol}")]
                )
            case ev.Cancelled() if order and order.open:
                self._cancel(order, event)
            case ev.Replaced() if order:
                order.open, order.price, order.size = event.size, event.price, order.filled + event.size
                self.tell(order, "5", *self._changed(order))
            case ev.Repriced() if order:
                order.price = event.price
                self.tell(order, "D", (378, 3), (58, "repriced for the short sale restriction"))
            case ev.Elected() if order:
                self.tell(order, "D", (378, 99), (58, "elected"))
            case ev.RiskAlert():
                text = f"{event.underlying} tripped at {event.threshold} {event.limit}"
                sets: list[Field] = [(296, 1), (302, event.underlying), (311, event.underlying)]
                self.report(event.member, "b", [(297, 3), (300, 3), (58, text), *sets])
            case ev.QuotesPulled() if event.count and event.cause != RiskCause.TRIP:
                if event.reason != PullReason.DISCONNECT and not self.asked_to_pull:
                    self.report(
                        event.member, "b", [(297, 6), (58, ": ".join(filter(None, (event.reason, event.cause))))]
                    )
            case ev.LoggedOn() if event.pulled:
                self.report(event.member, "b", [(297, 6), (58, PullReason.DISCONNECT)])

    def _accept(self, event: ev.Accepted, sent: list[cmd.Order]) -> None:
        """A hedge, a cross and a held order have no report until they trade."""
        fitting = (each for each in sent if each.member.casefold() == event.member.casefold())
        command = next((each for each in fitting if each.symbol == event.symbol and each.id in (None, event.id)), None)
        if command:
            sent.remove(command)
            self.tell(self._new(event.member, event.id, self.sending or event.id, command), "0")
        else:
            self._by_id.pop((event.member, event.id), None)

    def _changed(self, order: Order) -> Iterator[Field]:
        if order.change_id:
            yield 41, order.client_id
            order.earlier_ids.append(order.client_id)
            order.client_id, order.change_id = order.change_id, ""
            self._file(order)

    def _cancel(self, order: Order, event: ev.Cancelled) -> None:
        """Size that is on its way to another market stays open, until it trades or comes back."""
        order.open, text = max(order.open - event.size, 0), ": ".join(filter(None, (event.reason, event.cause)))
        if order.open:
            order.size = order.filled + order.open
            self.tell(order, "D", (378, 5), (58, text))
        else:
            order.ending = "C" if event.reason == CancelReason.EXPIRED else "4"
            self.tell(order, order.ending, *self._changed(order), (58, text))

    def _order_of(self, fill: ev.Execution, later: list[ev.MemberEvent]) -> Order:
        key = fill.member, fill.symbol, SIDES[fill.side]
        known = self._quotes.get(key) if fill.id == QUOTE_ID else self._by_id.get((fill.member, fill.id))
        if isinstance(known, Order) and known.open:
            return known
        if isinstance(known, tuple):
            client_id, (size, price) = known[0], msgspec.structs.astuple(known[1])
        else:  # Its terms were never seen, so they follow from what is left of it and what is still to be told.
            live, client_id = self.state.members[fill.member].orders.get(fill.id), fill.id
            rest = (each for each in later if isinstance(each, ev.Execution | ev.Cancelled) and each.id == fill.id)
            size = (
                fill.size + sum(each.size for each in rest if each.symbol == fill.symbol) + (live.size if live else 0)
            )
            price = live.price if live else None
        order = self._new(fill.member, fill.id, client_id, cmd.Order(*key, max(size, fill.size), price))
        if fill.id == QUOTE_ID:
            self._quotes[key] = order
        return order

    def _fill(self, event: ev.Execution, later: list[ev.MemberEvent]) -> None:
        order = self._order_of(event, later)
        order.fills.append(fill := Execution("", event.trade, event.symbol, SIDES[event.side], event.size, event.price))
        self._by_trade[event.trade, fill.side] = order
        order.open = order.open if order.legs else max(order.open - event.size, 0)
        fill.exec_id = f"{self.order_id(order)}-{order.reports + 1}"
        self.tell(order, "F", *_last(event), (851, _LIQUIDITY.get(event.role, 2)), leg=fill)
        if order.legs:
            self._fill_whole(order, event)

    def _net(self, order: Order) -> tuple[int, int]:
        """The whole units that every leg has traded, and their net cost."""
        traded = [(leg, *order.traded(leg.symbol)) for leg in order.legs]
        units = min(size // abs(leg.ratio) for leg, size, _ in traded)
        futures = (self.state.multiplier(leg.symbol) > 1 for leg in order.legs)
        costs = (
            weight(leg, future) * units * value / size
            for (leg, size, value), future in zip(traded, futures, strict=True)
            if size
        )
        return units, round(sum(costs) / 100)

    def _fill_whole(self, order: Order, last: ev.Execution) -> None:
        units, cost = self._net(order)
        if units > order.units and all(order.traded(leg.symbol)[0] == units * abs(leg.ratio) for leg in order.legs):
            more, paid = units - order.units, cost - order.cost
            order.units, order.cost, order.open = units, cost, max(order.open - more, 0)
            self.tell(order, "F", (32, more), (31, _average(paid, more)), (851, _LIQUIDITY.get(last.role, 2)))

    def _correct(self, event: ev.Execution) -> None:
        """Busted size is not put back in the book, so a working order becomes that much smaller."""
        side = SIDES[event.side]
        if (order := self._by_trade.get((event.trade, side))) is None:
            order = self._new(
                event.member, "hedge", event.id, cmd.Order(event.member, event.symbol, side, event.size, None)
            )
            order.open, order.fills = (
                0,
                [Execution(f"trade-{event.trade}", event.trade, event.symbol, side, event.size, event.price)],
            )
            self._file(order)
        fill = next(each for each in order.fills if (each.trade, each.side) == (event.trade, side))
        stood, fill.stands, fill.price = fill.stands, event.rule != "busted", event.price
        if order.open and not order.legs:
            order.size = order.filled + order.open
        kind, before = "H" if not fill.stands else "G" if stood else "F", fill.exec_id
        fill.exec_id = f"{self.order_id(order)}-{order.reports + 1}" if fill.stands else before
        self.tell(order, kind, *_last(event), (19, None if kind == "F" else before), (58, event.rule), leg=fill)


def _last(event: ev.Execution) -> tuple[Field, ...]:
    """The commission is a charge, so a credit is below 0. SecondaryExecID is the trade's number, for a claim."""
    market = event.rule if event.role == FillRole.ROUTED else None
    return (
        (32, event.size),
        (31, money(event.price)),
        (30, market),
        (12, money(-event.fee)),
        (13, 3),
        (527, event.trade),
    )
