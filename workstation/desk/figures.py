"""Numbers as a desk writes them."""

from engine.model.calendar import HOUR, MINUTE, SECOND
from engine.model.prices import CENT, DOLLAR, money
from engine.model.symbols import contract, is_series, strike_text


def price(amount: int | None) -> str:
    return "mkt" if amount is None else money(amount)


def dollars(amount: int, sign: bool = False) -> str:
    """To the cent, with thousands marked."""
    whole, cents = divmod((abs(amount) + CENT // 2) // CENT, 100)
    mark = "−" if amount < 0 and (whole or cents) else "+" if sign and (whole or cents) else ""
    return f"{mark}{whole:,}.{cents:02d}"


def signed(number: float, places: int = 0) -> str:
    text = f"{abs(number):,.{places}f}"
    return text if not text.strip("0.") else f"{'−' if number < 0 else '+'}{text}"


def whole_dollars(amount: int) -> str:
    return signed(amount / DOLLAR)


def compact(size: int, width: int) -> str:
    """A size in at most `width` characters."""
    for unit, letter in ((1, ""), (10**3, "k"), (10**6, "m"), (10**9, "b")):
        text = f"{int(size / unit)}{letter}" if abs(size) >= unit or unit == 1 else f".{abs(size) * 10 // unit}{letter}"
        if len(text) <= width:
            return text
    return "#" * width


def share(hundredths: int) -> str:
    """Cut, not rounded, so that 89.99 never reads as 90."""
    return "100" if hundredths >= 10_000 else f"{hundredths // 100}.{hundredths % 100 // 10}"


def span(nanoseconds: int) -> str:
    if nanoseconds >= 2 * HOUR:
        return f"{nanoseconds // HOUR}h{nanoseconds % HOUR // MINUTE:02d}"
    return f"{nanoseconds // MINUTE} min" if nanoseconds >= 2 * MINUTE else f"{nanoseconds // SECOND} s"


def brief(symbol: str) -> str:
    """A series by strike and right alone, where the rest is known or there is no room."""
    if not is_series(symbol):
        return symbol
    terms = contract(symbol)
    return f"{strike_text(terms.strike)}{terms.right}"


def tone(amount: float) -> str:
    return "good" if amount > 0 else "danger" if amount < 0 else "muted"


def gain(amount: int) -> tuple[str, str]:
    """An amount with its sign, and the style to show it in."""
    return dollars(amount, sign=True), tone(amount)
