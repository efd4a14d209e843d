"""What a session notes of each of a player's fills: its value then and afterwards, and who was on the other side."""

import math
from typing import Final

from msgspec import Struct

from engine.accounts import ledger, marks
from engine.accounts.positions import underlying_of
from engine.messages import Counterparty
from engine.model import events as ev
from engine.model.calendar import SECOND
from engine.model.prices import DOLLAR, SIDES
from engine.model.rules import CONTRACT_SHARES
from engine.model.symbols import is_series
from engine.model.vocabulary import FillRole
from engine.practice import truth
from engine.practice.market import Market
from engine.views.public import Public

MARKOUTS: Final = (1, 5, 30)
"""Seconds after a fill at which it is valued again."""
_TAKING: Final = (FillRole.TAKE, FillRole.ROUTED, FillRole.HEDGE)

Sent = tuple[int, int]
"""The time and the underlying's price when a side of a quote was sent."""


class FillNote(Struct, array_like=True, gc=False):
    """`values` are the mark at the time and at each markout so far. Format 1 has no field after `trade`."""

    seq: int
    time: int
    symbol: str
    side: int
    size: int
    price: int
    values: list[int]
    trade: int | None = None
    unit: int = CONTRACT_SHARES
    theo: int | None = None
    """Its value on the public surface. Outside a practice market that is only a guess, and the mark is used."""
    is_fitted: bool = False
    greeks: tuple[float, ...] = ()
    """Delta, gamma, vega, theta and volatility, for a share."""
    spot: int = 0
    took: bool = False
    age: int | None = None
    """How long ago the side of a quote that traded was sent."""
    spot_sent: int = 0
    spot_after: int = 0
    """At the second markout."""
    counterparty: str = ""
    truth: int | None = None
    """This and `counterparty` are secret until the review may show them."""

    @property
    def is_option(self) -> bool:
        return is_series(self.symbol)

    @property
    def value(self) -> int:
        return self.theo if self.is_fitted and self.theo is not None else self.values[0]

    @property
    def edge(self) -> int:
        return self.worth(self.value)

    def worth(self, value: int) -> int:
        return self.side * self.size * self.unit * (value - self.price)

    def markout(self, seconds: int = MARKOUTS[-1]) -> int:
        """What it was worth so long afterwards, or at the latest markout if that has yet to come."""
        reached = self.values[1 : MARKOUTS.index(seconds) + 2]
        return self.worth(reached[-1]) if reached else self.edge


def spot_of(public: Public, market: Market | None, member: str, symbol: str) -> int:
    state = public.state
    name = underlying_of(state, symbol)
    if option_class := state.classes.get(name):
        return round(public.inputs(option_class)[0] * DOLLAR)
    return marks.mark(state, member, name) or 0


def note(public: Public, market: Market | None, fill: ev.Execution, sent: Sent | None) -> FillNote:
    state = public.state
    mark, name = marks.mark(state, fill.member, fill.symbol), underlying_of(state, fill.symbol)
    terms = fill.symbol, SIDES[fill.side], fill.size, fill.price, [fill.price if mark is None else mark], fill.trade
    made = FillNote(fill.seq, fill.time, *terms, state.multiplier(fill.symbol), took=fill.role in _TAKING)
    made.spot, simulated = (
        spot_of(public, market, fill.member, fill.symbol),
        market.classes.get(name) if market else None,
    )
    if sent and not made.took:
        made.age, made.spot_sent = fill.time - sent[0], sent[1]
    if made.is_option and made.spot and (option_class := state.classes.get(name)):
        valuer = public.valuer(option_class, [fill.symbol])
        rows, (spot, shift) = valuer.rows([fill.symbol]), public.inputs(option_class)
        value, *greeks = (each.item() for each in valuer.live_greeks(state.now, spot, shift, rows))
        if math.isfinite(value):
            made.theo, made.is_fitted = round(value * DOLLAR), simulated is not None
            made.greeks = (*greeks, valuer.vols(state.now, shift, rows).item())
    others = [each.member for each in ledger.sides_of(state, fill.trade or 0) if each.side != made.side]
    made.counterparty = truth.counterparty(simulated, others[0]) if others else Counterparty.AWAY
    made.truth = truth.true_value(simulated, fill.symbol) if simulated else None
    return made


def mark_out(notes: list[FillNote], public: Public, market: Market | None, member: str) -> int:
    """Takes the markouts that are due. Returns how many of the notes then have them all."""
    state = public.state
    done = 0
    for each in notes:
        while len(each.values) <= len(MARKOUTS) and state.now - each.time >= MARKOUTS[len(each.values) - 1] * SECOND:
            value = marks.mark(state, member, each.symbol)
            each.values.append(each.values[-1] if value is None else value)
            if len(each.values) <= 3:
                each.spot_after = spot_of(public, market, member, each.symbol)
        done += len(each.values) > len(MARKOUTS)
    return done
