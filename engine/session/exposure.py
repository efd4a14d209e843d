"""A member's greeks, from the prices and the surface that anyone can see."""

from collections.abc import Collection

from engine.accounts import positions
from engine.model.prices import DOLLAR
from engine.model.symbols import is_series
from engine.practice.market import Market
from engine.pricing.surface import NO_SHIFT, Shift, Surface
from engine.pricing.valuer import Valuer
from engine.state import Member, OptionClass, State


def public_inputs(market: Market | None, option_class: OptionClass) -> tuple[float, Shift]:
    """The price and the volatility from which anyone can value a class."""
    simulated, each = market.classes.get(option_class.name) if market else None, option_class
    # A trade here in the stock is at a bid or an offer. Values follow the middle of its market, if that holds it.
    near = 0 < each.bid <= each.ask and (simulated or each.bid <= each.last <= each.ask)
    return ((each.bid + each.ask) / 2 if near else each.last) / DOLLAR, simulated.now.fitted if simulated else NO_SHIFT


def public_surface(market: Market | None, option_class: OptionClass) -> Surface:
    simulated = market.classes.get(option_class.name) if market else None
    return simulated.plan.surface if simulated else Surface(not option_class.index, am=tuple(option_class.am))


def public_valuer(market: Market | None, option_class: OptionClass, symbols: Collection[str]) -> Valuer:
    """One that has a row for each of some series."""
    simulated = market.classes.get(option_class.name) if market else None
    if simulated and all(each in simulated.valuer.row for each in symbols):
        return simulated.valuer
    return Valuer(list(symbols), simulated.plan.surface if simulated else Surface(False, am=tuple(option_class.am)))


def exposures(state: State, market: Market | None, member: Member) -> dict[str, tuple[float, float, float, float]]:
    """Delta in shares, gamma, vega and theta, by underlying. Outside the practice market, volatility is a flat 30%."""
    books: dict[str, dict[str, int]] = {}
    for symbol, each in member.account.holdings.items():
        if each.size:
            books.setdefault(positions.underlying_of(state, symbol), {})[symbol] = each.size
    totals = {}
    for name, book in books.items():
        held = {symbol: size for symbol, size in book.items() if is_series(symbol)}
        shares = sum(
            size * member.account.holdings[symbol].multiplier for symbol, size in book.items() if symbol not in held
        )
        if held and (option_class := state.classes.get(name)) and option_class.last:
            valuer = public_valuer(market, option_class, held)
            totals[name] = valuer.exposure(state.now, *public_inputs(market, option_class), held, shares)
        else:
            totals[name] = (float(shares), 0.0, 0.0, 0.0)
    return totals
