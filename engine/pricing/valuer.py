"""Values a whole class at once, fast enough for every tick."""

import math
from collections.abc import Sequence
from typing import Final

import numpy as np
from numpy.typing import NDArray

from engine.model.calendar import MINUTE
from engine.model.prices import DOLLAR
from engine.model.rules import CONTRACT_SHARES
from engine.model.symbols import contract
from engine.pricing import american, european
from engine.pricing.european import Floats, Greeks, Options
from engine.pricing.surface import SHORTEST_LIFE, YEAR, Surface, expires_at, is_adjusted

Rows = NDArray[np.intp]

# The early exercise premium is solved on this grid and extended from the nearest point by its greeks.
# A value thus depends on its inputs alone, and not on what was asked before.
_TIME_STEP: Final = 30 * MINUTE
_VOL_STEP: Final = 0.08
_SPOT_STEP: Final = 0.008


class Valuer:
    """Rows follow `symbols`. A series that cannot be valued gets NaN."""

    def __init__(self, symbols: Sequence[str], surface: Surface) -> None:
        self.symbols, self.surface = symbols, surface
        self.row = {symbol: row for row, symbol in enumerate(symbols)}
        contracts = [contract(symbol) for symbol in symbols]
        self.right = np.array([1.0 if each.right == "C" else -1.0 for each in contracts])
        self.strike = np.array([each.strike / DOLLAR for each in contracts])
        self.rate, self.dividend, self.vol = (np.zeros(len(contracts)) for _ in range(3))
        self.expires = np.zeros(len(contracts), dtype=np.int64)
        days = np.array([each.expiry.toordinal() for each in contracts])
        for expiry in {each.expiry for each in contracts}:
            rows, smile = days == expiry.toordinal(), surface.smile(expiry)
            self.rate[rows], self.dividend[rows] = smile.rate, smile.dividend
            self.vol[rows], self.expires[rows] = smile.vol(self.strike[rows]), expires_at(expiry)
        self.vol[np.array([is_adjusted(each.root) for each in contracts], dtype=bool)] = np.nan
        self._premiums: dict[tuple[int, int], american.Premiums] = {}
        self._anchors: dict[tuple[int, int, int], Greeks] = {}

    def rows(self, symbols: Sequence[str]) -> Rows:
        return np.array([self.row[symbol] for symbol in symbols], dtype=np.intp)

    def options(self, now: int, vol_scale: float, rows: Rows | None = None) -> Options:
        pick = slice(None) if rows is None else rows
        years = np.maximum((self.expires[pick] - now) / YEAR, SHORTEST_LIFE)
        return Options(
            self.right[pick], self.strike[pick], years, self.rate[pick], self.dividend[pick], self.vol[pick] * vol_scale
        )

    def values(self, now: int, spot: float, vol_scale: float = 1.0, rows: Rows | None = None) -> Floats:
        options = self.options(now, vol_scale, rows)
        plain = european.value(spot, options)
        if not self.surface.american:
            return plain
        return np.maximum(
            plain + self._premium(now, spot, vol_scale, rows).value, options.right * (spot - options.strike)
        )

    def greeks(self, now: int, spot: float, vol_scale: float = 1.0, rows: Rows | None = None) -> Greeks:
        options = self.options(now, vol_scale, rows)
        plain = european.greeks(spot, options)
        if not self.surface.american:
            return plain
        value, delta, gamma, vega, theta = (
            a + b for a, b in zip(plain, self._premium(now, spot, vol_scale, rows), strict=True)
        )
        floor = options.right * (spot - options.strike)
        return Greeks(np.maximum(value, floor), np.clip(delta, -1, 1), np.maximum(gamma, 0), np.maximum(vega, 0), theta)

    def exact(self, now: int, spot: float, vol_scale: float = 1.0, rows: Rows | None = None) -> Greeks:
        """With the exercise boundary solved for these very inputs. For a few rows, or for once."""
        model = american if self.surface.american else european
        greeks: Greeks = model.greeks(spot, self.options(now, vol_scale, rows))
        return greeks

    def exposure(
        self, now: int, spot: float, vol_scale: float, held: dict[str, int], shares: int
    ) -> tuple[float, float, float, float]:
        """Delta, gamma, vega and theta of some contracts and shares together."""
        greeks = self.greeks(now, spot, vol_scale, self.rows(list(held)))
        units = np.array(list(held.values()), dtype=float) * CONTRACT_SHARES
        delta, gamma, vega, theta = (float(np.nan_to_num(each) @ units) for each in greeks[1:])
        return delta + shares, gamma, vega, theta

    def implied_vols(self, now: int, spot: float, vol_scale: float, rows: Rows, prices: Floats) -> Floats:
        premium = self._premium(now, spot, vol_scale, rows).value if self.surface.american else 0
        return european.implied_vol(spot, self.options(now, vol_scale, rows), prices - premium)

    def _premium(self, now: int, spot: float, vol_scale: float, rows: Rows | None) -> Greeks:
        period, level = now // _TIME_STEP, round(math.log(vol_scale) / _VOL_STEP)
        rung = round(math.log(spot) / _SPOT_STEP)
        anchor_scale, anchor_spot = math.exp(level * _VOL_STEP), math.exp(rung * _SPOT_STEP)
        anchor = self._anchors.get((period, level, rung))
        if anchor is None:
            if len(self._anchors) > 64:
                self._anchors.clear()
                self._premiums.clear()
            if (period, level) not in self._premiums:
                options = self.options(period * _TIME_STEP + _TIME_STEP // 2, anchor_scale)
                self._premiums[period, level] = american.Premiums(options, american.QUICK)
            anchor = self._anchors[period, level, rung] = self._premiums[period, level].greeks(anchor_spot)
        value, delta, gamma, vega, theta = anchor if rows is None else (each[rows] for each in anchor)
        move = spot - anchor_spot
        points = (self.vol if rows is None else self.vol[rows]) * (100 * (vol_scale - anchor_scale))
        moved = delta + gamma * move
        return Greeks(np.maximum(value + (delta + moved) * (move / 2) + vega * points, 0), moved, gamma, vega, theta)
