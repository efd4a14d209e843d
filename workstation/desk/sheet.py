"""The quote sheet: quotes made from theoretical value, sent once or kept following the underlying."""

from dataclasses import dataclass
from typing import Final

import numpy as np

from engine.model.commands import QuoteEntry, Side
from engine.model.prices import BUY, CENT, DOLLAR, SELL, money
from engine.model.rules import MAX_CONTRACTS, MAX_WIDTH
from engine.practice.scenario import ENTRIES_A_COMMAND
from engine.script.words import ScriptError
from engine.session.messages import Top
from workstation.desk.picture import Picture
from workstation.desk.quoting import around

_TOLERANCE: Final = 0.35
"""A quote is left alone, and keeps its place, until value has moved by this much of its half-width."""
_MOST_BEHIND: Final = 18 * ENTRIES_A_COMMAND
"""How many mispriced quotes a sheet lets wait. It takes 1.8 seconds to mend as many."""
_MOST_PULLS: Final = 12
"""Blocks in one step, so that pulling them does not hold up a key."""
_PULL_COST: Final = 50
"""A takedown weighs as much as this many quotes, so that pulls are not spent on tiny blocks."""
_AHEAD: Final = 1e6
"""The urgency that puts a series before all that are not on the screen."""


@dataclass(frozen=True)
class SheetTerms:
    width: int | None = None
    """None quotes each series as wide as the market without me."""
    size: int = 10
    vol_shift: float = 0.0
    """Points of volatility added to the smile."""
    lean: float = 0.0
    """Cents by which the underlying is priced against each 100 shares of net delta."""

    def __post_init__(self) -> None:
        if self.width is not None and not 0 < self.width <= MAX_WIDTH:
            raise ScriptError(f"A width is above 0 and at most {money(MAX_WIDTH)}.")
        if not 1 <= self.size <= MAX_CONTRACTS:
            raise ScriptError(f"A size is 1 to {MAX_CONTRACTS:,}.")
        if abs(self.vol_shift) > 50 or abs(self.lean) > 100:
            raise ScriptError("A vol shift is at most 50 points either way, and a lean at most 100 cents.")


def _blocks(symbols: list[str]) -> list[str]:
    """For each series, the prefix that it shares with like strikes of its expiry and right: the 4000s, on SPX."""
    middle = sorted(symbol[-8:] for symbol in symbols)[len(symbols) // 2]
    rest = max(len(middle.lstrip("0")) - 1, 1)
    return [symbol[:-rest] for symbol in symbols]


class Sheet:
    def __init__(self, picture: Picture, underlying: str, name: str, symbols: list[str], terms: SheetTerms) -> None:
        self.picture, self.underlying, self.name, self.terms = picture, underlying, name, terms
        self.symbols = symbols
        self.following = False
        self.place = {symbol: place for place, symbol in enumerate(symbols)}
        self._chain = picture.chains[underlying]
        self._rows = self._chain.valuer.rows(symbols)
        self._target, self._centre, self._bid, self._ask = np.full((4, len(symbols)), np.nan)
        """Each series' value now, and the value and the prices of its standing quote; NaN where there is none."""
        self._half = np.full(len(symbols), float(5 * CENT))
        self._waited = np.zeros(len(symbols), dtype=np.intp)
        """For how many looks in a row value has been outside the quote."""
        self._ceded = np.zeros(len(symbols), dtype=bool)
        self._prefixes, self._block_of = np.unique(_blocks(symbols), return_inverse=True)
        self._expiry_of = np.unique([symbol[:-9] for symbol in symbols], return_inverse=True)[1]
        self._watched = np.zeros(len(symbols), dtype=bool)

    def start_over(self) -> None:
        self._centre[:] = self._bid[:] = self._ask[:] = np.nan

    def cede(self, symbols: list[str]) -> None:
        """Leaves some series to a newer sheet."""
        self._ceded[[self.place[symbol] for symbol in symbols if symbol in self.place]] = True

    @property
    def spent(self) -> bool:
        return bool(self._ceded.all())

    def traded(self, symbol: str) -> None:
        if symbol in self.place:
            self._centre[self.place[symbol]] = np.nan

    def watch(self, symbol: str | None) -> None:
        """The expiry of the series under the cursor is never pulled, and is mended first."""
        self._watched = self._expiry_of == (self._expiry_of[self.place[symbol]] if symbol in self.place else -1)

    def look(self) -> None:
        """Values every series again."""
        picture, terms, valuer = self.picture, self.terms, self._chain.valuer
        ticker = picture.ticker(self.underlying)
        if not ticker.spot:
            return
        leaning = terms.lean / 100 * picture.exposure(self.underlying).delta / 100 if terms.lean else 0
        spot = ticker.spot - min(max(leaning, -ticker.spot / 100), ticker.spot / 100)
        if terms.vol_shift:
            greeks = valuer.live_greeks(picture.clock.now, spot, ticker.shift, self._rows)
            values = np.maximum(greeks.value + greeks.vega * terms.vol_shift, 0)
        else:
            values = valuer.live_values(picture.clock.now, spot, ticker.shift, self._rows)
        self._target = np.where(
            self._ceded | (valuer.expires[self._rows] <= picture.clock.now), np.nan, values * DOLLAR
        )
        self._waited = (self._waited + 1) * ((self._target < self._bid) | (self._target > self._ask))

    def give_up(self) -> list[str]:
        """The blocks to take down while more is mispriced than can be mended in time.

        Those go first that have the fewest good quotes to lose: after a move, the ones deep in the money.
        """
        waiting, count, prefixes = self._waited > 0, len(self._prefixes), list[str]()
        behind = np.count_nonzero(waiting)
        if behind <= _MOST_BEHIND:
            return prefixes
        mispriced = np.bincount(self._block_of[waiting & ~self._watched], minlength=count)
        standing = np.bincount(self._block_of[np.isfinite(self._centre)], minlength=count)
        for block in np.argsort(-mispriced / (standing + _PULL_COST), kind="stable")[:_MOST_PULLS]:
            if behind > _MOST_BEHIND and mispriced[block]:
                behind, pulled = behind - mispriced[block], self._block_of == block
                self._centre[pulled] = self._bid[pulled] = self._ask[pulled] = np.nan
                self._waited[pulled] = 0
                prefixes.append(f"{self._prefixes[block]}*")
        return prefixes

    def due(self, most: int) -> list[str]:
        """The series to requote now, most mispriced first. Waiting counts too, so that the mildest get their turn."""
        # A series with no quote ranks under those that value has moved past, and over the rest.
        urgency = np.abs(self._target - self._centre) / self._half
        if not np.any(~(urgency <= _TOLERANCE) | (self._waited > 0)):
            return []
        urgency = np.where(np.isnan(urgency), 0.9, urgency) + self._waited
        urgency[self._watched & ((self._waited > 0) | (np.isnan(self._bid) & np.isnan(self._ask)))] += _AHEAD
        due = np.flatnonzero((urgency > _TOLERANCE) & np.isfinite(self._target))
        if len(due) > most > 0:
            due = due[urgency[due] >= np.partition(urgency[due], -most)[-most]]
        return [self.symbols[place] for place in due[np.argsort(-urgency[due], kind="stable")[:most]].tolist()]

    def entry(self, symbol: str, top: Top) -> QuoteEntry | None:
        """The quote for a series that is due; None if that is what stands.

        It never crosses the market. A side that the widest legal quote would then drag past value is left out.
        """
        place, ticks, size = self.place[symbol], self._chain.listing.ticks, self.terms.size
        target = self._target.item(place)
        usual = top.others_ask - top.others_bid if top.others_ask > top.others_bid else max(10 * CENT, target / 25)
        bid, ask = around(target, self.terms.width or usual, ticks)
        if top.is_open and 0 < top.others_ask <= bid:
            bid = ticks.move(ticks.ceil(top.others_ask), -1)
            ask = min(ask, ticks.floor(bid + MAX_WIDTH))
        elif top.is_open and top.others_bid >= ask:
            ask = ticks.move(top.others_bid, 1)
            bid = max(bid, ticks.ceil(max(ask - MAX_WIDTH, 0)))
        wanted = Side(size, bid) if bid <= target else None, Side(size, ask) if ask >= target else None
        self._centre[place], self._half[place] = target if all(wanted) else np.nan, (ask - bid) / 2
        self._bid[place], self._ask[place] = bid if wanted[0] else np.nan, ask if wanted[1] else np.nan
        self._waited[place] = 0
        quote = self.picture.quote(symbol)
        standing = tuple(held and Side(held.size, held.price) for held in (quote.side(BUY), quote.side(SELL)))
        return None if standing == wanted else QuoteEntry(symbol, *wanted)
