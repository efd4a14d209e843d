"""Positions at average cost, and the marks that value them."""

from engine.book.away import best_away, better
from engine.book.levels import BookSide
from engine.model import events as ev
from engine.model.prices import BUY, SELL
from engine.model.symbols import contract, is_series
from engine.state import Holding, Member, Series, State, Stock

FUTURE_SUFFIX = ".F"


def book_trade(holding: Holding, change: int, price: int) -> None:
    """Adds a signed size at a price. Cost that does not divide evenly stays with what is still open."""
    size, cost, unit = holding.size, holding.cost, price * holding.multiplier
    if size * change < 0:
        closed = -change if abs(change) < abs(size) else size
        gain = closed * unit - cost * closed // size
        holding.realised += gain
        cost += gain
    holding.size, holding.cost = size + change, cost + change * unit


def holding_of(state: State, member: Member, symbol: str) -> Holding:
    holding = member.holdings.get(symbol)
    if holding is None:
        holding = member.holdings[symbol] = Holding(state.multiplier(symbol))
    return holding


def underlying_of(state: State, symbol: str) -> str:
    if instrument := state.series.get(symbol) or state.stocks.get(symbol):
        return instrument.underlying
    name = contract(symbol).root if is_series(symbol) else symbol
    if is_series(symbol) and name not in state.classes:
        # An expired SPXW series belonged to SPX.
        return max((each for each in state.classes if name.startswith(each)), key=len, default=name)
    return name if name in state.classes else name.removesuffix(FUTURE_SUFFIX)


def best_without(side: BookSide, member: str) -> int:
    """The best displayed price here, leaving out one member's quotes and orders; or 0."""
    for rank in reversed(side.ranks):
        for each in side.levels[rank * side.side].queue:
            if each.member != member:
                return rank * side.side
    return 0


def market_without(series: Series, side: int, member: str) -> int:
    """The national best price on a side as it would be without one member, or 0."""
    return better(side, best_without(series.book.sides[side], member), best_away(series.away, side))


def mark(state: State, member: str, symbol: str) -> int | None:
    """What a position is worth a unit: the midpoint of everyone else's market, else the last sale.

    A member's own quote never marks its position, or it could quote itself a profit.
    """
    series = state.series.get(symbol) or state.stocks.get(symbol)
    if series is None:
        option_class = state.classes.get(symbol) or state.classes.get(symbol.removesuffix(FUTURE_SUFFIX))
        return (option_class.last or None) if option_class else None
    bid, ask = market_without(series, BUY, member), market_without(series, SELL, member)
    if bid and ask:
        return (bid + ask) // 2
    if isinstance(series, Stock):
        return series.last or series.close or bid or ask or None
    if ask:
        return min(series.last, ask) or ask // 2
    return max(series.last, bid) or None


def position(state: State, member: Member, symbol: str) -> ev.Position:
    holding = member.holdings[symbol]
    units = holding.size * holding.multiplier
    if not units:
        return ev.Position(state.now, member.name, symbol, 0, 0, 0, holding.realised, 0)
    average = holding.cost // units
    price = mark(state, member.name, symbol)
    open_profit = 0 if price is None else units * price - holding.cost
    return ev.Position(
        state.now, member.name, symbol, holding.size, average, price or average, holding.realised, open_profit
    )


def positions(state: State, member: Member) -> list[ev.Position]:
    """Every symbol that the member has traded, flat ones too."""
    return [position(state, member, symbol) for symbol in member.holdings]


def account(state: State, member: Member, held: list[ev.Position]) -> ev.Account:
    realised, open_profit = sum(each.realised for each in held), sum(each.open for each in held)
    return ev.Account(state.now, member.name, member.credits, member.charges, realised, open_profit)
