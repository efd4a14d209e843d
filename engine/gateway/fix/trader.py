"""Carries out a member's FIX requests through the gateway, and answers those that no event answers."""

import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from typing import Final

from engine.accounts.positions import underlying_of
from engine.gateway.denial import Cause, Denied
from engine.gateway.fix import orders
from engine.gateway.fix.dictionary import ENABLE_FIRST, Values
from engine.gateway.fix.reports import Blotter, Order
from engine.gateway.fix.wire import Field, timestamp
from engine.gateway.gateway import Gateway
from engine.gateway.tokens import Caller
from engine.model import commands as cmd
from engine.model import events as ev
from engine.model.refusal import Refusal
from engine.model.vocabulary import RefusalReason

_ORDER_REASONS: Final = {
    "unknown": 1,
    "closed": 2,
    "not_open": 2,
    "freeze": 4,
    "duplicate_id": 6,
    "size": 13,
    "flags": 11,
    "not_permitted": 0,
    "threshold": 3,
}
_QUOTE_REASONS: Final = {
    "unknown": 1,
    "closed": 2,
    "not_open": 2,
    "risk_tripped": 3,
    "threshold": 3,
    "size": 3,
    "width": 7,
    "crossed": 7,
    "price": 8,
    "tick": 8,
    "not_appointed": 9,
    "not_permitted": 9,
}
_CANCEL_REASONS: Final = {"late": 0, "unknown": 1, "freeze": 2, "not_permitted": 2, "duplicate_id": 6}
_OTHER: Final = 99


def _text(refusal: Refusal) -> Field:
    return 58, f"{refusal.reason}: {refusal.message}"


class Trader:
    def __init__(
        self,
        gateway: Gateway,
        caller: Caller,
        blotter: Blotter,
        hold_reports: Callable[[], AbstractContextManager[None]],
    ) -> None:
        self.gateway, self.caller, self.blotter, self._hold_reports = gateway, caller, blotter, hold_reports
        self.state = blotter.state
        self.name = self.state.member(caller.name).name
        self.handlers: dict[str, Callable[[Values], None]] = {
            **{"D": self._order, "AB": self._order, "F": self._change, "G": self._change},
            **{"q": self._cancel_all, "i": self._quote, "Z": self._takedown},
        }

    def _send(self, kind: str, *fields: Field) -> None:
        self.blotter.report(self.name, kind, list(fields))

    def _events(self, *commands: cmd.Command) -> list[ev.Event]:
        try:
            return self.gateway.run_now(self.caller, list(commands))
        except Denied as denial:
            is_limit = denial.cause in (Cause.TOO_FAST, Cause.TOO_LARGE)
            raise Refusal(RefusalReason.THRESHOLD if is_limit else RefusalReason.NOT_PERMITTED, str(denial)) from None

    def _run(self, *commands: cmd.Command) -> list[ev.Event]:
        """Raises Refusal."""
        events = self._events(*commands)
        if refused := next((each for each in events if isinstance(each, ev.Rejected)), None):
            raise Refusal(refused.reason, refused.message)
        return events

    def _known(self, client_id: str) -> Order | None:
        """A ClOrdID is good once a day, and for as long as its order works."""
        order = self.blotter.by_client_id.get((self.name, client_id))
        return order if order and (order.open or order.day == self.state.today) else None

    def _is_repeat(self, message: Values) -> bool:
        """A request that is sent again is answered with its order's status. Raises Refusal for an id that is reused."""
        order = self._known(message[11])
        if order and "Y" not in (message.get(43), message.get(97)):
            raise Refusal(RefusalReason.DUPLICATE_ID, f"ClOrdID {message[11]} has been used today. Choose another.")
        if order:
            self.blotter.tell(order, "I")
        return order is not None

    def _order(self, message: Values) -> None:
        try:
            if not self._is_repeat(message):
                self.blotter.sending = message[11]
                self._run(orders.order_of(self.name, message))
        except Refusal as refusal:
            ids = (37, "NONE"), (11, message[11]), (17, f"refused-{time.time_ns()}"), (150, "8"), (39, "8")
            terms = (55, message.get(55, "[N/A]")), (54, message[54]), (38, message.get(38)), (151, 0), (14, 0), (6, 0)
            reason = 103, _ORDER_REASONS.get(refusal.reason, _OTHER)
            self._send("8", *ids, reason, *terms, (60, timestamp(self.state.now)), _text(refusal))
        finally:
            self.blotter.sending = None

    def _replacement(self, order: Order, message: Values) -> cmd.Replace:
        """OrderQty counts what has been filled, and the exchange's size is what is to stay open."""
        size, price = orders.size_and_price(message)
        if size <= order.filled:
            raise Refusal(RefusalReason.LATE, f"{order.filled:,} has been filled already. Ask for more, or cancel.")
        mark = None if order.legs else orders.mark_of(message[54], order.side)
        return cmd.Replace(self.name, order.id, size - order.filled, price, mark)

    def _change(self, message: Values) -> None:
        order, cancels = self._known(message[41]), message[35] == "F"
        try:
            if self._is_repeat(message):
                return
            if order is None:
                raise Refusal(RefusalReason.UNKNOWN, f"There is no order {message[41]}. Check OrigClOrdID.")
            if not order.open:
                raise Refusal(RefusalReason.LATE, "That order is filled or cancelled already.")
            command = cmd.Cancel(self.name, order.id) if cancels else self._replacement(order, message)
            was, order.change_id = order.side, message[11]
            order.side = was if cancels or order.legs else message[54]
            try:
                self._run(command)
            except Refusal:
                order.side, order.change_id = was, ""
                raise
            if order.change_id and order.open:
                pending = "6" if cancels else "E"
                self.blotter.tell(order, pending, (11, message[11]), (41, order.client_id), status=pending)
        except Refusal as refusal:
            ids = (37, self.blotter.order_id(order) if order else "NONE"), (11, message[11]), (41, message[41])
            reason = (434, 1 if cancels else 2), (102, _CANCEL_REASONS.get(refusal.reason, _OTHER))
            self._send("9", *ids, (39, order.status if order else "8"), *reason, _text(refusal))

    def _underlying(self, values: Values) -> str:
        named = next(iter(values.get(711, ())), values)
        return underlying_of(self.state, orders.symbol_of(named, 311 if 311 in named else 55))

    def _cancel_all(self, message: Values) -> None:
        kind = message[530]
        head: list[Field] = [(11, message[11]), (37, f"cancel-{message[34]}"), (530, kind)]
        with self._hold_reports():
            try:
                if kind not in "127":
                    raise Refusal(RefusalReason.FLAGS, "MassCancelRequestType is 1 series, 2 underlying or 7 all.")
                scope = orders.symbol_of(message) if kind == "1" else self._underlying(message) if kind == "2" else None
                symbols, side = scope and set(self.state.scoped(scope)), {"1": 1, "2": -1}.get(message.get(54, ""))
                live = self.state.members[self.name].orders.values()
                one_sided = (each.id for each in live if each.side == side and (not symbols or each.symbol in symbols))
                commands = (
                    [cmd.Cancel(self.name, each) for each in one_sided]
                    if side
                    else [cmd.Cancel(self.name, None, scope)]
                )
                count = sum(isinstance(each, ev.Cancelled) for each in self._events(*commands))
                self._send("r", *head, (531, kind), (533, count))
            except Refusal as refusal:
                reason = {RefusalReason.FLAGS: "0", RefusalReason.UNKNOWN: kind}.get(refusal.reason, _OTHER)
                self._send("r", *head, (531, 0), (532, reason), _text(refusal))

    def _quote(self, message: Values) -> None:
        sent = [(group[302], entry) for group in message[296] for entry in group[295]]
        entries, refused = dict[int, cmd.QuoteEntry](), dict[int, Refusal]()
        for place, (_, entry) in enumerate(sent):
            try:
                entries[place] = orders.quote_entry(message, entry)
            except Refusal as refusal:
                refused[place] = refusal
        listed = filter(None, (self.state.find(each.symbol) for each in entries.values()))
        underlyings = dict.fromkeys(each.underlying for each in listed) if message.get(ENABLE_FIRST) == "Y" else {}
        blocked = (each.underlying for each in self.state.members[self.name].posts() if each.blocked)
        enables = [cmd.Enable(self.name, each) for each in dict.fromkeys(blocked) if each in underlyings]
        with self._hold_reports():
            self.blotter.entry_ids = {each.symbol: sent[place][1][299] for place, each in entries.items()}
            try:
                events = self._events(*enables, *[cmd.Quote(self.name, tuple(entries.values()))] * bool(entries))
                reasons = {
                    each.symbol: Refusal(each.reason, each.message) for each in events if isinstance(each, ev.Rejected)
                }
                refused |= {place: reasons[each.symbol] for place, each in entries.items() if each.symbol in reasons}
            except Refusal as refusal:
                refused |= dict.fromkeys(entries, refusal)
            finally:
                self.blotter.entry_ids = {}
            if message.get(301) != "0" and (refused or message.get(301) != "1"):
                self._send("b", (117, message[117]), *_acknowledgement(sent, refused))

    def _takedown(self, message: Values) -> None:
        kind, entries = message[298], message.get(295, ())
        with self._hold_reports():
            self.blotter.asked_to_pull = True
            try:
                if kind == "2" or (kind != "4" and not entries):
                    raise Refusal(RefusalReason.FLAGS, "QuoteCancelType is 4, or 1 or 3 with the symbols in 295.")
                scopes = (
                    [None] if kind == "4" else list(map(orders.symbol_of if kind == "1" else self._underlying, entries))
                )
                self._run(*(cmd.Takedown(self.name, each) for each in dict.fromkeys(scopes)))
                self._send("b", (117, message[117]), (297, kind))
            except Refusal as refusal:
                self._send(
                    "b",
                    (117, message[117]),
                    (297, 5),
                    (300, _QUOTE_REASONS.get(refusal.reason, _OTHER)),
                    _text(refusal),
                )
            finally:
                self.blotter.asked_to_pull = False


def _acknowledgement(sent: list[tuple[str, Values]], refused: dict[int, Refusal]) -> Iterator[Field]:
    """A quote counts as accepted if any entry of it was."""
    if not refused:
        yield 297, 0
        return
    first, is_whole = refused[min(refused)], len(refused) == len(sent)
    yield from (
        (297, 5 * is_whole),
        (300, _QUOTE_REASONS.get(first.reason, _OTHER) if is_whole else None),
        _text(first),
    )
    sets: dict[str, list[int]] = {}
    for place in sorted(refused):
        sets.setdefault(sent[place][0], []).append(place)
    yield 296, len(sets)
    for name, places in sets.items():
        yield from ((302, name), (304, len(places)), (295, len(places)))
        for place in places:
            entry = sent[place][1]
            yield from (
                (299, entry[299]),
                (55, entry.get(55)),
                (368, _QUOTE_REASONS.get(refused[place].reason, _OTHER)),
            )
