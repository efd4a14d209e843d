"""From FIX's orders and quotes to the exchange's commands."""

from collections.abc import Iterator
from typing import Final

from engine.gateway.fix.dictionary import FLAGS, Values
from engine.model import commands as cmd
from engine.model.flags import SESSIONS
from engine.model.prices import BUY, SELL
from engine.model.refusal import Refusal
from engine.model.vocabulary import Flag, RefusalReason
from engine.script import grammar, words

_SIDES: Final = {"1": BUY, "2": SELL, "5": SELL, "6": SELL}
_MARKS: Final = {"5": Flag.SHORT, "6": Flag.EXEMPT}
_LIFETIMES: Final = {"0": "", "1": "gtc", "3": "ioc", "4": "fok"}
_AUCTIONS: Final = {"2": "oo", "7": "oc"}
_INSTRUCTIONS: Final = {"G": "aon", "1": "nh", "5": ""}
_HAS_LIMIT: Final = {"1": False, "2": True, "3": False, "4": True}


def _unsupported(what: str, allowed: str) -> Refusal:
    return Refusal(RefusalReason.FLAGS, f"That {what} is not taken here. Use {allowed}.")


def _needed(values: Values, tag: int, name: str, reason: RefusalReason) -> str:
    if tag not in values:
        raise Refusal(reason, f"This needs {name} ({tag}). Add it.")
    return str(values[tag])


def symbol_of(values: Values, tag: int = 55) -> str:
    try:
        return words.symbol(_needed(values, tag, "a symbol", RefusalReason.UNKNOWN).strip())
    except words.ScriptError as error:
        raise Refusal(RefusalReason.UNKNOWN, error.problem) from None


def _size(text: str) -> int:
    whole, _, fraction = text.partition(".")
    if fraction.strip("0"):
        raise Refusal(RefusalReason.SIZE, f"A size is a whole number, not {text}.")
    return int(whole) if whole.strip("-") else 0


def _price(text: str) -> int:
    return words.price(text.rstrip("0").rstrip(".") or "0" if "." in text else text)


def _side(code: str) -> int:
    if code not in _SIDES:
        raise _unsupported("Side", "1, 2, 5 or 6")
    return _SIDES[code]


def size_and_price(message: Values) -> tuple[int, int | None]:
    if message[40] not in _HAS_LIMIT:
        raise _unsupported("OrdType", "1 market, 2 limit, 3 stop or 4 stop limit")
    size = _size(_needed(message, 38, "OrderQty", RefusalReason.SIZE))
    return size, _price(_needed(message, 44, "Price", RefusalReason.PRICE)) if _HAS_LIMIT[message[40]] else None


def _flag_words(message: Values) -> Iterator[str]:
    lifetime = message.get(59, "0")
    if lifetime in _AUCTIONS:
        yield f"{'l' if _HAS_LIMIT[message[40]] else 'm'}{_AUCTIONS[lifetime]}"
    elif lifetime not in _LIFETIMES:
        raise _unsupported("TimeInForce", "0, 1, 2, 3, 4 or 7")
    yield _LIFETIMES.get(lifetime, "")
    for each in message.get(18, "").split():
        if each not in _INSTRUCTIONS:
            raise _unsupported("ExecInst", f"G for all or none, and tag {FLAGS} for the exchange's own flags")
        yield _INSTRUCTIONS[each]
    yield _MARKS.get(message[54], "")
    if message[40] in "34":
        yield f"stop={_needed(message, 99, 'StopPx', RefusalReason.PRICE)}"
    if 111 in message:
        yield f"show={shown}" if (shown := _size(message[111])) else "hidden"
    if 583 in message:
        yield f"oco={message[583]}"
    if sessions := [each[336].lower() for each in message.get(386, ())]:
        if not set(sessions) <= set(SESSIONS):
            raise _unsupported("TradingSessionID", "EARLY, CORE or LATE")
        yield f"session={'+'.join(sessions)}"
    yield from message.get(FLAGS, "").replace(",", "+").split()


def _legs(message: Values) -> tuple[cmd.Leg, ...]:
    """Each leg's side is that for buying the strategy."""
    legs = tuple(
        cmd.Leg(_side(leg.get(624, "1")) * _size(leg.get(623, "1")), symbol_of(leg, 600)) for leg in message[555]
    )
    if not legs:
        raise Refusal(RefusalReason.LEGS, "A complex order needs its legs. Add them.")
    return legs


def order_of(member: str, message: Values) -> cmd.Order:
    """Of a NewOrderSingle or a NewOrderMultileg. Raises Refusal."""
    legs = _legs(message) if message[35] == "AB" else ()
    side = {"B": BUY, "C": SELL}.get(message[54] if legs else "") or _side(message[54])
    try:
        size, price = size_and_price(message)
        terms = grammar.order_terms(list(filter(None, _flag_words(message))), legs)
    except words.ScriptError as error:
        raise Refusal(RefusalReason.FLAGS, error.problem) from None
    return cmd.Order(member, legs[0].symbol if legs else symbol_of(message), side, size, price, _id(message[11]), terms)


def _id(client_id: str) -> str | None:
    """The exchange makes one up for a ClOrdID that the command language could not name."""
    try:
        return None if client_id.lower() in ("all", "quote", "hedge") else words.name(client_id)
    except words.ScriptError:
        return None


def mark_of(side: str, was: str) -> str | None:
    """The short mark that a replacement changes to."""
    if _side(side) != _side(was):
        raise Refusal(RefusalReason.FLAGS, "A replacement cannot change the side. Cancel the order, and send another.")
    return None if side == was else _MARKS.get(side, "long")


def _quote_side(entry: Values, price: int, size: int, usual: str | None) -> cmd.Side | None:
    if price not in entry:
        return None
    wanted = _size(entry.get(size) or usual or _needed(entry, size, "a size", RefusalReason.SIZE))
    return cmd.Side(wanted, _price(entry[price])) if wanted else None


def quote_entry(message: Values, entry: Values) -> cmd.QuoteEntry:
    """A side with no price, or with a size of 0, is no side. Raises Refusal."""
    bid, ask = _quote_side(entry, 132, 134, message.get(293)), _quote_side(entry, 133, 135, message.get(294))
    return cmd.QuoteEntry(symbol_of(entry), bid, ask)
