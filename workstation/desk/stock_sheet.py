"""A sheet of one stock: quotes around the middle of the others' market."""

import math
from typing import Final

from engine.messages import Top
from engine.model.commands import KEEP, QuoteEntry, Side
from engine.model.pace import STEPS_A_SECOND
from engine.model.prices import BUY, CENT, DOLLAR, SELL
from engine.model.rules import ROUND_LOT, STOCK_TICKS
from engine.model.vocabulary import Flag
from workstation.desk.picture import Picture
from workstation.desk.sheet import TOLERANCE, USUAL_STEPS, WIDE, Sheet, SheetTerms

_LOOKS_EVERY: Final = 2 * STEPS_A_SECOND
"""Even if its fair price has not moved, for the others' width and the end of a back-off."""
_OF_THE_BAND: Final = 0.5
"""No side stands further from the national best than this much of the obligation's band."""


class StockSheet(Sheet):
    def __init__(self, picture: Picture, symbol: str, terms: SheetTerms) -> None:
        super().__init__(picture, symbol, symbol, [symbol], terms)
        self._is_ceded = self._is_short = False
        self._usual: tuple[float, int] | None = None
        """The others' average width, and the step at which it was taken."""
        self.start_over()

    def start_over(self) -> None:
        self._centre, self._half, self._held, self._look_again = math.inf, CENT / 2, 0, 0

    @property
    def spent(self) -> bool:
        return self._is_ceded

    def cede(self, symbols: list[str]) -> None:
        self._is_ceded |= self.underlying in symbols

    def _position(self) -> int:
        held = self.picture.positions.get(self.underlying)
        return held.size if held else 0

    def _fair_price(self) -> float:
        spot = self.picture.ticker(self.underlying).spot * DOLLAR
        return spot - min(max(self.terms.lean * CENT * self._position() / 100, -spot / 100), spot / 100)

    @property
    def rests(self) -> bool:
        has_moved = abs(self._fair_price() - self._centre) > TOLERANCE * self._half
        is_due = has_moved or self._held != self._position() or self.picture.clock.steps >= self._look_again
        return not (is_due and self.picture.ticker(self.underlying).spot)

    def look(self, cursor: str | None = None) -> None:
        """Its fair price needs no model."""

    def due(self, most: int) -> list[str]:
        return [] if self.rests else self.symbols[:most]

    def _width(self, top: Top) -> float:
        """With none in its terms, the others' width, or what that has been lately if it is less."""
        width: float = self.terms.width or 0
        if not width:
            steps = self.picture.clock.steps
            width = top.others_ask - top.others_bid if 0 < top.others_bid < top.others_ask else self._fair_price() / 500
            usual, then = self._usual or (width, steps)
            self._usual = usual + (width - usual) * (1 - math.exp((then - steps) / USUAL_STEPS)), steps
            width = min(width, math.ceil(self._usual[0] / CENT) * CENT)
        return max(2 * width, WIDE * self._fair_price()) if self.is_wide else width

    def _side(self, side: int, half: float, top: Top) -> Side:
        """At the position limit it shows a round lot far away, which still meets the obligation."""
        name, ticks, fair = self.underlying, STOCK_TICKS, self._fair_price()
        own, other = (top.others_bid, top.others_ask)[::side]
        room = math.inf if self.terms.limit is None else self.terms.limit - self._position() * side
        furthest = (own or fair) * (1 - side * _OF_THE_BAND * self.picture.stocks[name].band / 10_000)
        price = fair - side * half * (1 + self._fills(name, side)) if room >= ROUND_LOT else furthest
        price = side * max(side * price, side * furthest)
        inward = round(price + side * (ticks.step(int(price)) / 2 - 1))
        rounded = ticks.floor(min(inward, int(fair) - 1)) if side == BUY else ticks.ceil(max(inward, int(fair) + 1))
        if other and top.is_open and (rounded - other) * side >= 0:  # So a short sale is always above the best bid.
            rounded = ticks.move(other, -side)
        return Side(int(max(min(self.terms.size, room), ROUND_LOT)), max(rounded, ticks.small))

    def wanted(self, symbol: str, top: Top) -> tuple[Side | None, Side | None]:
        if not self.picture.ticker(symbol).spot:
            return None, None
        half = self._width(top) / 2
        self._half = max(half, CENT / 2)
        return self._side(BUY, half, top), self._side(SELL, half, top)

    def entry(self, symbol: str, top: Top) -> QuoteEntry | None:
        """A side keeps its place in the queue for as long as half of it is left."""
        wanted, quote = self.wanted(symbol, top), self.picture.quote(symbol)
        self._centre, self._held = self._fair_price(), self._position()
        self._look_again = self.picture.clock.steps + _LOOKS_EVERY
        kept = [
            Side(held.size, held.price)
            if held and each and held.price == each.price and max(each.size / 2, ROUND_LOT) <= held.size <= each.size
            else None
            for held, each in zip((quote.side(BUY), quote.side(SELL)), wanted, strict=True)
        ]
        ask, was_short = kept[1] or wanted[1], self._is_short
        self._is_short = ask is not None and ask.size > self._held and not self.picture.stocks[symbol].future
        if all(kept) and was_short == self._is_short:
            return None
        return QuoteEntry(symbol, KEEP if kept[0] else wanted[0], ask, Flag.SHORT if self._is_short else None)
