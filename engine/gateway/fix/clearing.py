"""Notices to exercise or to lapse, and reports of what a close delivered."""

from typing import Final

from engine.accounts.positions import underlying_of
from engine.gateway.fix import fields, instruments
from engine.gateway.fix.dictionary import Values
from engine.gateway.fix.fields import BadField
from engine.gateway.fix.instruments import decimal
from engine.gateway.fix.notices import Message
from engine.gateway.fix.wire import Field, timestamp
from engine.model import commands as cmd
from engine.model import events as ev
from engine.model.calendar import day_of
from engine.model.prices import money
from engine.model.refusal import Refusal
from engine.model.symbols import contract
from engine.model.vocabulary import RefusalReason
from engine.state import State

_NOTICES: Final[dict[str, type[cmd.Exercise | cmd.Lapse]]] = {"1": cmd.Exercise, "2": cmd.Lapse}
_CANCEL, _ACCEPTED, _REJECTED = "3", 0, 2
_HOUSE_TRADER: Final = 3


def notice_of(state: State, member: str, message: Values) -> cmd.Exercise | cmd.Lapse:
    """From a PositionMaintenanceRequest. Raises Refusal."""
    fields.check("AL", message)
    if message[709] not in _NOTICES:
        raise BadField(709, "is 1 to exercise, or 2 not to. Positions cannot be adjusted here.")
    if message[715] != f"{state.today:%Y%m%d}":
        raise BadField(715, f"is the exchange's day, {state.today:%Y%m%d}. A notice is for today's close.")
    symbol, quantities = instruments.one(state, message), message.get(702, [])
    if message[712] == _CANCEL:
        return cmd.Exercise(member, 0, symbol)
    size = decimal(quantities[0].get(704, "")) if len(quantities) == 1 else ""
    if not size.isdigit():
        raise BadField(704, "is the whole number of contracts, in the one entry of 702.", RefusalReason.SIZE)
    if quantities[0][703] not in ("EX", "TOT"):
        raise BadField(703, "is EX or TOT here.")
    return _NOTICES[message[709]](member, int(size), symbol)


def _party(member: str) -> list[Field]:
    return [(453, 1), (448, member), (447, "D"), (452, 38)]


def answer(state: State, member: str, message: Values, refusal: Refusal | None) -> Message:
    """A PositionMaintenanceReport."""
    size = next((each.get(704) for each in message.get(702, ())), None) or 0
    ids: list[Field] = [(721, f"notice-{message[34]}"), (709, message[709]), (710, message[710]), (712, message[712])]
    ids += [
        (713, message.get(713, message[710])),
        (722, _REJECTED if refusal else _ACCEPTED),
        (723, int(bool(refusal))),
    ]
    about: list[Field] = [(1, message[1]), (581, message[581]), (55, message.get(55, "[N/A]"))]
    amounts: list[Field] = [(702, 1), (703, "EX"), (704, size), (753, 1), (707, "CASH"), (708, 0)]
    tail: list[Field] = [(60, timestamp(state.now)), *amounts, (58, refusal and refusal.message)]
    return "AM", [*ids, (715, f"{state.today:%Y%m%d}"), *_party(member), *about, *tail]


def report(state: State, event: ev.Exercised | ev.Assigned) -> Message:
    """An AssignmentReport. An exercise has no message of its own, so it is the same with the long side filled in."""
    terms, price = contract(event.symbol), money(state.classes[underlying_of(state, event.symbol)].at_close)
    day, is_long = f"{day_of(event.time):%Y%m%d}", isinstance(event, ev.Exercised)
    paid = event.size * 100 * terms.strike * (1 if is_long == (terms.right == "P") else -1)
    size: list[Field] = [(703, "EX"), (704, event.size)] if is_long else [(703, "AS"), (705, event.size)]
    head: list[Field] = [(833, f"{event.type}-{event.symbol}-{day}"), *_party(event.member), (581, _HOUSE_TRADER)]
    body: list[Field] = [(55, event.symbol), (702, 1), *size, (753, 1), (707, "CASH"), (708, money(paid))]
    prices: list[Field] = [(730, money(terms.strike)), (731, 1), (732, price), (744, "P"), (746, 0)]
    how = "A" if terms.expiry <= day_of(event.time) else "M"
    return "AW", [*head, *body, *prices, (747, how), (716, "RTH"), (717, "close"), (715, day)]
