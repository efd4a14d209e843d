"""A session's costliest moments, each with its cause in words."""

from collections.abc import Iterator
from heapq import nsmallest
from typing import Final

from engine import messages as msg
from engine.accounts.positions import underlying_of
from engine.model.calendar import SECOND
from engine.model.prices import CENT, DOLLAR, money
from engine.model.symbols import label
from engine.model.text import plural
from engine.review.attribution import Attribution, Blow
from engine.review.fills import FillNote
from engine.state import State

_SHOWN: Final = 3
_ONE_BURST: Final = 2 * SECOND
_APART: Final = 10 * SECOND


def _moved(name: str, change: float, has: bool = False) -> str:
    verb = ("had risen" if change > 0 else "had fallen") if has else "rose" if change > 0 else "fell"
    return f"{name} {verb} {abs(change):.2f}"


def _bursts(state: State, notes: list[FillNote]) -> Iterator[list[FillNote]]:
    """The fills in one underlying that came within two seconds of the first of them."""
    open_bursts: dict[str, list[FillNote]] = {}
    for each in notes:
        burst = open_bursts.setdefault(name := underlying_of(state, each.symbol), [])
        if burst and each.time - burst[0].time > _ONE_BURST:
            yield burst
            burst = open_bursts[name] = []
        burst.append(each)
    yield from open_bursts.values()


def _by_move(note: FillNote) -> float:
    """What the underlying's move in the next five seconds did to a fill."""
    delta = note.greeks[0] if note.greeks else 0 if note.is_option else 1
    return note.side * note.size * note.unit * delta * (note.spot_after - note.spot) if note.spot_after else 0


def _cause(name: str, burst: list[FillNote]) -> str:
    """A hedge is named only if the option fills that it followed do not explain most of the cost."""
    options = [each for each in burst if each.is_option]
    if 2 * sum(each.markout(5) for each in options) < sum(each.markout(5) for each in burst):
        burst = options
    worst, more = min(burst, key=lambda each: each.markout(5)), len(burst) - 1
    if worst.age is None:
        what = (
            f"You {'bought' if worst.side > 0 else 'sold'} {worst.size:,} {label(worst.symbol)} at {money(worst.price)}"
        )
    else:
        side = "bid" if worst.side > 0 else "offer"
        what = f"Your {label(worst.symbol)} {side} was {worst.age / SECOND:.1f} s old and traded"
    what += f", with {plural(more, 'other fill')}," * bool(more)
    at_trade, by_move = sum(each.edge for each in burst), sum(map(_by_move, burst))
    by_value = sum(each.markout(5) for each in burst) - at_trade - by_move
    if by_move < min(at_trade, by_value):
        return f"{what} just before {_moved(name, (worst.spot_after - worst.spot) / DOLLAR)}"
    if by_value < at_trade:
        vega = sum(each.side * each.size * each.unit * each.greeks[2] for each in burst if each.greeks)
        way = "before its mark moved against you" if not vega else f"before volatility {'fell' if vega > 0 else 'rose'}"
        return f"{what} just {way}"
    if worst.spot_sent and abs(worst.spot - worst.spot_sent) >= CENT:
        return f"{what} after {_moved(name, (worst.spot - worst.spot_sent) / DOLLAR, has=True)}"
    return f"{what} when it was worth {worst.value / DOLLAR:.3f}"


def _blow_cause(blow: Blow) -> str:
    way, size = "long" if blow.exposure > 0 else "short", abs(blow.exposure)
    return {
        "delta": f"You were {way} {size:,.0f} shares of delta when {_moved(blow.underlying, blow.move)}",
        "gamma": f"You were short gamma when {_moved(blow.underlying, blow.move)}",
        "vega": f"You were {way} ${size:,.0f} of vega when volatility {'fell' if blow.exposure > 0 else 'rose'}",
        "theta": f"Your {blow.underlying} options lost time value",
    }[blow.cause]


def costliest(state: State, notes: list[FillNote], attribution: Attribution) -> tuple[msg.Moment, ...]:
    """Fills count for what they were worth five seconds on, and positions for what they lost in five seconds."""
    costs = ((sum(each.markout(5) for each in burst), burst) for burst in _bursts(state, notes))
    found = [
        msg.Moment(burst[0].time, cost, _cause(underlying_of(state, burst[0].symbol), burst))
        for cost, burst in nsmallest(2 * _SHOWN, costs, key=lambda each: each[0])
        if cost < 0
    ]
    found += [msg.Moment(each.time, round(each.amount * DOLLAR), _blow_cause(each)) for each in attribution.blows]
    chosen: list[msg.Moment] = []
    for moment in sorted(found, key=lambda each: each.amount):
        if all(abs(moment.time - each.time) > _APART for each in chosen):
            chosen.append(moment)
    return tuple(chosen[:_SHOWN])
