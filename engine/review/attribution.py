"""What holding a position earned, by its cause.

Every few seconds the book is valued again on the public surface, changing one input at a time: the price gives delta
and gamma, then the time gives theta, and then the surface gives vega. So nothing is lost to an approximation, even
across a jump or a night.
"""

from collections import defaultdict
from typing import Final

import numpy as np
from msgspec import Struct, structs

from engine.accounts import marks
from engine.accounts.positions import underlying_of
from engine.model.calendar import SECOND
from engine.model.prices import DOLLAR
from engine.model.rules import CONTRACT_SHARES
from engine.model.symbols import is_series
from engine.practice.market import Market
from engine.pricing.surface import NO_SHIFT, Shift
from engine.review.fills import FillNote
from engine.state import Member, State
from engine.views.public import Public

SETTLE_SECONDS: Final = 5
CAUSES: Final = ("delta", "gamma", "vega", "theta")
_BLOWS_KEPT: Final = 6
_MOST_POINTS: Final = 3
"""A mark that is within this much volatility of its value differs by volatility. Any other gap is left unexplained."""


class Holdings(Struct, frozen=True):
    """All that is held in one underlying. Money is in dollars, and greeks are those of the options alone."""

    spot: float
    shift: Shift
    options: dict[str, int] = {}
    stocks: dict[str, tuple[int, int]] = {}
    """Shares, and their mark."""
    value: float = 0.0
    delta: float = 0.0
    vega: float = 0.0
    gap: float = 0.0
    """What the options' marks add to `value`."""

    @property
    def net_delta(self) -> float:
        return self.delta + sum(shares for shares, _ in self.stocks.values())


class Blow(Struct, frozen=True):
    """A few seconds in which a position lost. `exposure` is its delta or its vega, and `move` the underlying's."""

    time: int
    underlying: str
    amount: float
    cause: str
    exposure: float
    move: float


class Attribution(Struct, frozen=True):
    time: int = 0
    notes: int = 0
    """How many fills it has taken in."""
    held: dict[str, Holdings] = {}
    earned: tuple[float, ...] = (0.0, 0.0, 0.0, 0.0)
    """In dollars, by each of `CAUSES`."""
    squares: tuple[float, ...] = (0.0, 0.0, 0.0, 0.0)
    """The sums of the squares of each step of `earned`, from which follows how much luck was in it."""
    seconds: float = 0.0
    delta_seconds: float = 0.0
    vega_seconds: float = 0.0
    blows: tuple[Blow, ...] = ()

    @property
    def gap(self) -> float:
        return sum(each.gap for each in self.held.values())

    def without_gap_since(self, before: "Attribution") -> "Attribution":
        """A position that is given comes at its mark, so the gap that it brings has earned nothing."""
        delta, gamma, vega, theta = self.earned
        return structs.replace(self, earned=(delta, gamma, vega + before.gap - self.gap, theta))


def _stocks_earned(state: State, member: str, old: Holdings, fills: list[FillNote]) -> tuple[float, float]:
    """By the shares that were held, and by those that have been traded since."""
    held = sum(
        shares * ((marks.mark(state, member, symbol) or mark) - mark) for symbol, (shares, mark) in old.stocks.items()
    )
    traded = sum(
        each.worth(marks.mark(state, member, each.symbol) or each.value) - each.edge
        for each in fills
        if not each.is_option
    )
    return held / DOLLAR, traded / DOLLAR


def _settle(
    public: Public,
    market: Market | None,
    member: Member,
    name: str,
    then: int,
    old: Holdings | None,
    fills: list[FillNote],
) -> tuple[Holdings, list[float], list[float]]:
    """One underlying's holdings now, what the old ones have earned, and what the fills since have."""
    state = public.state
    option_class, mine = state.classes.get(name), member.account.holdings
    owned = [symbol for symbol, each in mine.items() if each.size and underlying_of(state, symbol) == name]
    options = {symbol: mine[symbol].size for symbol in owned if is_series(symbol)}
    stocks = {
        symbol: (mine[symbol].size * mine[symbol].multiplier, mark)
        for symbol in owned
        if symbol not in options and (mark := marks.mark(state, member.name, symbol))
    }
    if option_class:
        spot, shift = public.inputs(option_class)
    else:
        spot, shift = (marks.mark(state, member.name, name) or 0) / DOLLAR, NO_SHIFT
    old = old if old and old.spot else Holdings(spot, shift)
    by_held, by_fills = ([each, 0.0, 0.0, 0.0] for each in _stocks_earned(state, member.name, old, fills))
    fills = [each for each in fills if each.greeks]
    symbols = list({**old.options, **options, **dict.fromkeys(each.symbol for each in fills)})
    if not (option_class and spot and symbols):
        return Holdings(spot, shift, {}, stocks), by_held, by_fills

    valuer = public.valuer(option_class, symbols)
    rows = valuer.rows(symbols)
    value, delta, _, vega, _ = np.nan_to_num(np.array(valuer.greeks(state.now, spot, shift, rows)))
    before, after = (
        np.array([each.get(symbol, 0) * CONTRACT_SHARES for symbol in symbols]) for each in (old.options, options)
    )
    if old.options:
        moved, aged = (before @ np.nan_to_num(valuer.values(time, spot, old.shift, rows)) for time in (then, state.now))
        linear = old.delta * (spot - old.spot)
        by_held = [by_held[0] + linear, moved - old.value - linear, before @ value - aged, aged - moved]
    values = dict(zip(symbols, value.tolist(), strict=True))
    for each in fills:
        units, move = each.side * each.size * each.unit, spot - each.spot / DOLLAR
        linear = units * each.greeks[0] * move
        curved = units * each.greeks[1] * move**2 / 2
        whole = units * (values[each.symbol] - each.value / DOLLAR)
        by_fills[:3] = by_fills[0] + linear, by_fills[1] + curved, by_fills[2] + whole - linear - curved

    gaps = np.array([(marks.mark(state, member.name, each) or 0) / DOLLAR for each in symbols]) - value
    if market and name in market.classes:
        gaps *= np.abs(gaps) <= _MOST_POINTS * vega
    sums = (float(after @ each) for each in (value, delta, vega, gaps))
    return Holdings(spot, shift, options, stocks, *sums), by_held, by_fills


def advance(
    old: Attribution, public: Public, market: Market | None, member: Member, notes: list[FillNote]
) -> Attribution:
    """Brings it up to now. It changes nothing, so a review can call it between two settlements."""
    state = public.state
    fills: dict[str, list[FillNote]] = defaultdict(list)
    for each in notes[old.notes :]:
        fills[underlying_of(state, each.symbol)].append(each)
    owned = (underlying_of(state, symbol) for symbol, each in member.account.holdings.items() if each.size)
    held, blows, step = {}, list(old.blows), np.zeros(len(CAUSES))
    for name in dict.fromkeys([*old.held, *fills, *owned]):
        was = old.held.get(name)
        now, by_held, by_fills = _settle(public, market, member, name, old.time, was, fills[name])
        step += np.add(by_held, by_fills)
        if now.options or now.stocks:
            held[name] = now
        if was and sum(by_held) <= -1:
            cause = CAUSES[int(np.argmin(by_held))]
            exposed = was.vega if cause == "vega" else was.net_delta
            blows.append(Blow(old.time, name, float(sum(by_held)), cause, exposed, now.spot - was.spot))
    seconds = min((state.now - old.time) / SECOND, SETTLE_SECONDS) if old.time else SETTLE_SECONDS
    return Attribution(
        state.now,
        len(notes),
        held,
        tuple((step + old.earned).tolist()),
        tuple((step**2 + old.squares).tolist()),
        old.seconds + seconds,
        old.delta_seconds + seconds * sum(abs(each.net_delta) for each in held.values()),
        old.vega_seconds + seconds * sum(abs(each.vega) for each in held.values()),
        tuple(sorted(blows, key=lambda each: each.amount)[:_BLOWS_KEPT]),
    )
