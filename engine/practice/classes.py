"""The classes that a practice market trades: made up, or taken from a chain file."""

import math
from datetime import date
from typing import Final, NamedTuple

import numpy as np

from engine.chains.listing import listing_commands, trading_day
from engine.chains.model import ChainFile
from engine.model import commands as cmd
from engine.model.calendar import CORE_OPEN, DEFAULT_START, instant, last_trading_day
from engine.model.prices import DOLLAR
from engine.model.symbols import Contract, contract, cycle_of
from engine.model.text import InputError
from engine.practice.scenario import ClassPlan
from engine.pricing.fit import fit_chain
from engine.pricing.surface import Smile, Surface, years_left


class _Sketch(NamedTuple):
    listing: cmd.ListClass
    price: float
    vol: float
    dividend: float
    strike_step: float
    strikes: int
    expiries: tuple[date, ...]
    flow: float
    wings: tuple[float, ...] = ()
    """Further strikes, far from the money."""


_JAN, _FEB, _MAR, _JUN = date(2026, 1, 16), date(2026, 2, 20), date(2026, 3, 20), date(2026, 6, 18)
_APR: Final = date(2026, 4, 17)
"""It is listed for a drill that is set in the last week of a class's last expiry."""
_WINGS: Final = (60, 70, 80, 85, 155, 160, 175, 190)
_SKETCHES: Final = (
    _Sketch(cmd.ListClass("XYZ"), 50.0, 0.30, 0.0, 2.5, 5, (_MAR,), 0.9),
    _Sketch(cmd.ListClass("QRS", "allpenny"), 120.0, 0.42, 0.0, 2.5, 25, (_JAN, _FEB, _MAR, _JUN), 2.0, _WINGS),
    _Sketch(cmd.ListClass("JKL", "standard"), 32.0, 0.26, 0.02, 1.0, 19, (_FEB, _MAR, _JUN), 1.0),
    _Sketch(cmd.ListClass("ZDX", index=True), 2400.0, 0.16, 0.015, 10.0, 41, (_JAN, _FEB, _MAR, _JUN), 2.0),
    _Sketch(cmd.ListClass("ABC"), 25.0, 0.30, 0.0, 1.0, 0, (), 0.0),
)
MADE_UP: Final = tuple(sketch.listing.name for sketch in _SKETCHES)
_RATE: Final = 0.04


def _smile(sketch: _Sketch, expiry: date) -> Smile:
    """Higher on the downside, more so for an index."""
    places = np.linspace(-2, 2, 7)
    skew = 0.11 if sketch.listing.index else 0.05
    vols = sketch.vol * (1 - skew * places + (0.08 if sketch.wings else 0.04) * places**2)
    scale = sketch.vol * math.sqrt(years_left(expiry, instant(DEFAULT_START)))
    return Smile(expiry, _RATE, sketch.dividend, tuple(map(float, vols)), sketch.price, scale, -2, 2)


def made_up(names: tuple[str, ...] = MADE_UP, today: date = DEFAULT_START) -> tuple[ClassPlan, ...]:
    """The first of them, and the stock that has no options, are left without a lead for the player."""
    plans: list[ClassPlan] = []
    for name in names:
        sketch = _SKETCHES[MADE_UP.index(name)]
        steps = range(-(sketch.strikes // 2), sketch.strikes // 2 + 1)
        strikes = sorted(
            round(each * DOLLAR)
            for each in (*(sketch.price + step * sketch.strike_step for step in steps), *sketch.wings)
        )
        expiries = [day for day in sketch.expiries if day >= today]
        expiries += [_APR] * (bool(expiries) and (expiries[-1] - today).days < 7)
        symbols = tuple(
            Contract(name, day, right, strike).osi for day in expiries for strike in strikes for right in "CP"
        )
        surface = Surface(not sketch.listing.index, tuple(_smile(sketch, day) for day in expiries))
        close = round(sketch.price * DOLLAR)
        plans.append(
            ClassPlan(
                sketch.listing,
                close,
                sketch.price,
                surface,
                symbols,
                flow=sketch.flow,
                rival_lead=bool(plans and symbols),
            )
        )
    return tuple(plans)


def from_chain(file: ChainFile) -> tuple[date, tuple[ClassPlan, ...]]:
    """The day to start on, and the file's classes.

    Smiles are fitted as of that morning, so it starts at its own prices.
    """
    day = max(map(trading_day, file.chains))
    now = instant(day, CORE_OPEN)
    plans: list[ClassPlan] = []
    for chain, listing in zip(file.chains, listing_commands(file), strict=True):
        cycles = {cycle_of(entry.symbol): entry.symbol for entry in listing.entries}
        alive = {
            each
            for each, symbol in cycles.items()
            if last_trading_day(contract(symbol).expiry, each in listing.am) >= day
        }
        entries = [entry for entry in listing.entries if cycle_of(entry.symbol) in alive]
        if entries:
            spot, surface = fit_chain(chain, now)
            symbols = tuple(entry.symbol for entry in entries)
            markets = tuple(
                (entry.bid.price if entry.bid else 0, entry.ask.price if entry.ask else 0) for entry in entries
            )
            flow = min(1 + len(symbols) / 1000, 6)
            plans.append(ClassPlan(listing.listing, chain.price, spot, surface, symbols, markets, flow, bool(plans)))
    if not plans:
        raise InputError(
            f"Every series in the file has expired by {day}. Use a newer file, or give its day with --date."
        )
    return day, tuple(plans)
