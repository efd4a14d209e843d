"""A stock's best prices: here in round lots, away, and national."""

from engine.book.away import best_away, better
from engine.book.levels import BookSide
from engine.model.rules import ROUND_LOT
from engine.state import Stock


def round_lot_best(side: BookSide) -> tuple[int, int]:
    """The best price at which displayed size, there or better, adds up to a round lot; and that size."""
    size = 0
    for level in side:
        size += level.shown
        if size >= ROUND_LOT:
            return level.price, size
    return 0, 0


def national_best(stock: Stock, side: int) -> int:
    return better(side, round_lot_best(stock.book.sides[side])[0], best_away(stock.away, side))


def routable(stock: Stock, side: int) -> list[tuple[str, int, int]]:
    """The away quotes at the best price on a side, oldest first, less the size that orders are already on
    their way to.
    """
    found = []
    for venue, quote in stock.away.items():
        price, size = quote.side(side)
        size -= sum(
            each.size
            for each in stock.flights
            if (each.venue, each.side) == (venue, -side) and (price - each.price) * side >= 0
        )
        if size > 0:
            found.append((venue, price, size))
    best = max((price * side for _, price, _ in found), default=0)
    return [each for each in found if each[1] * side == best]


def reference(stock: Stock) -> int:
    """The last sale, else the previous close, else 0."""
    return stock.last or stock.close
