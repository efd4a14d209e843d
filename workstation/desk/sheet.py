"""The quote sheet: its terms, and what a sheet of options and a sheet of a stock have in common."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Final

from engine.messages import Top
from engine.model.commands import QuoteEntry, Side
from engine.model.pace import ENTRIES_A_COMMAND, STEPS_A_SECOND
from engine.model.prices import money
from engine.model.rules import MAX_CONTRACTS, MAX_SHARES, MAX_WIDTH, ROUND_LOT
from engine.script.words import ScriptError
from workstation.desk.picture import Picture

TOLERANCE: Final = 0.35
"""A quote is left alone, and keeps its place, until value has moved by this much of its half-width."""
WIDE: Final = 0.01
"""The width of a sheet that has gone wide, as a share of the underlying's price. It covers all but rare news."""
USUAL_STEPS: Final = 60 * STEPS_A_SECOND
"""The others' usual width is their average over about this long."""
RISKS: Final = ("position", "delta", "vega")


@dataclass(frozen=True)
class SheetTerms:
    width: int | None = None
    """The least width. With none, no `points` and no `per_delta`, it is as wide as the others usually are."""
    size: int = 10
    """Contracts, or in a stock shares."""
    vol_shift: float = 0.0
    """Points of volatility added to the smile."""
    lean: float = 0.0
    """Cents by which the underlying is priced against each 100 shares of net delta."""
    points: float | None = None
    """Points of volatility added to the width."""
    by_delta: bool = False
    """`size` is for a delta of 0.5. Others get the size that has the same delta, from half of it to twice."""
    vega_lean: float = 0.0
    """Points by which an expiry's volatility is priced against each $1,000 of my vega in it."""
    back_off: float = 0.0
    """Seconds for which a side that has traded stands a further half-width away, for each fill."""
    per_delta: float = 0.0
    """Cents added to the width for each of a series' deltas, of which there are up to 100."""
    deltas: tuple[int, int] = (0, 100)
    """Only series in this range are quoted."""
    reduce: str | None = None
    """One of `RISKS`. Only the sides that lessen it are quoted."""
    limit: int | None = None
    """The most shares of a stock to hold, long or short."""

    def __post_init__(self) -> None:
        if self.width is not None and not 0 < self.width <= MAX_WIDTH:
            raise ScriptError(f"A width is above 0 and at most {money(MAX_WIDTH)}.")
        if abs(self.vol_shift) > 50 or abs(self.lean) > 100:
            raise ScriptError("A shift is at most 50 points of volatility either way, and a lean at most 100 cents.")
        if not ((self.points is None or 0 < self.points <= 50) and 0 <= self.per_delta <= 5):
            raise ScriptError("A width gains above 0 and at most 50 points, and 0 to 5 cents for each delta.")
        if not (0 <= self.vega_lean <= 50 and 0 <= self.back_off <= 600):
            raise ScriptError("A vega lean is 0 to 50 points, and a back-off 0 to 600 seconds.")
        if not 0 <= self.deltas[0] < self.deltas[1] <= 100:
            raise ScriptError("A range of deltas rises within 0 to 100, such as 10-60.")

    @property
    def copies_width(self) -> bool:
        return not (self.width or self.points or self.per_delta)

    def check(self, is_stock: bool) -> None:
        """Raises ScriptError for what that kind of sheet cannot do."""
        if not is_stock:
            if not 1 <= self.size <= MAX_CONTRACTS:
                raise ScriptError(f"A size is 1 to {MAX_CONTRACTS:,}.")
            if self.limit is not None:
                raise ScriptError(
                    "`limit` is for a stock's sheet. For options, set a limit on position among your limits."
                )
        elif self != SheetTerms(self.width, self.size, lean=self.lean, back_off=self.back_off, limit=self.limit):
            raise ScriptError("A stock's sheet takes only width, size, lean, backoff and limit. Leave the rest out.")
        elif not all(
            ROUND_LOT <= each <= MAX_SHARES for each in (self.size, self.size if self.limit is None else self.limit)
        ):
            raise ScriptError(
                f"A stock's size and limit are in shares, from a round lot of {ROUND_LOT} to {MAX_SHARES:,}."
            )


class Sheet(ABC):
    """The quoter has it `look`, asks what is `due`, and sends the `entry` for each of those."""

    def __init__(self, picture: Picture, underlying: str, name: str, symbols: list[str], terms: SheetTerms) -> None:
        self.picture, self.underlying, self.name, self.terms = picture, underlying, name, terms
        self.symbols, self.place = symbols, {symbol: place for place, symbol in enumerate(symbols)}
        self.following = False
        self.was_stopped = False
        """It was following until its quotes were pulled, so resuming starts it again."""
        self.is_wide = False
        """It stands well back from value, and still counts as quoted."""
        self.pace = ENTRIES_A_COMMAND
        """How many quotes it may send in a step."""
        self._backed: dict[tuple[str, int], tuple[int, int]] = {}
        """For each side that has lately traded: how often, and the step at which that is forgotten."""

    def traded(self, symbol: str, side: int) -> None:
        if symbol in self.place and self.terms.back_off:
            until = self.picture.clock.steps + round(self.terms.back_off * STEPS_A_SECOND)
            self._backed[symbol, side] = self._fills(symbol, side) + 1, until

    def _fills(self, symbol: str, side: int) -> int:
        fills, until = self._backed.get((symbol, side), (0, 0))
        return fills if self.picture.clock.steps < until else 0

    def give_up(self) -> list[str]:
        """The blocks of series to take down, because they cannot be mended in time."""
        return []

    @property
    @abstractmethod
    def rests(self) -> bool:
        """Whether a look now would find nothing to do."""

    @property
    @abstractmethod
    def spent(self) -> bool:
        """Whether newer sheets have taken all of it over."""

    @abstractmethod
    def cede(self, symbols: list[str]) -> None:
        """Leaves some symbols to a newer sheet."""

    @abstractmethod
    def start_over(self) -> None:
        """Forgets what it has sent."""

    @abstractmethod
    def look(self, cursor: str | None = None) -> None:
        """Values everything again."""

    @abstractmethod
    def due(self, most: int) -> list[str]:
        """What to requote now, the most mispriced first."""

    @abstractmethod
    def wanted(self, symbol: str, top: Top) -> tuple[Side | None, Side | None]:
        """The bid and the offer, once it has looked. It never crosses the market."""

    @abstractmethod
    def entry(self, symbol: str, top: Top) -> QuoteEntry | None:
        """The quote for something that is due; None if that is what stands."""
