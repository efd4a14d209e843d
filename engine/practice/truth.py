"""What only the market knows: where value is bound, and who is behind an order. It is for reviews and scores."""

import math

import numpy as np

from engine.messages import Counterparty
from engine.model.prices import DOLLAR
from engine.model.symbols import is_series
from engine.practice.simulated_class import BROKER, CUSTOMERS, INFORMED, SimulatedClass
from engine.pricing.surface import Shift


def counterparty(simulated: SimulatedClass | None, name: str) -> Counterparty:
    if simulated and name == INFORMED:
        knows = simulated.now.news or simulated.now.sweeping_until == simulated.state.now
        return Counterparty.INFORMED if knows else Counterparty.FAST
    if simulated and name == BROKER:
        return Counterparty.INSTITUTION
    return Counterparty.CUSTOMER if simulated and name in CUSTOMERS else Counterparty.OTHER


def true_inputs(simulated: SimulatedClass) -> tuple[float, Shift]:
    """The price and the surface once all that is under way has happened.

    Whatever comes later is as likely up as down.
    """
    now = simulated.now
    vol = sum(each.vol for each in now.news) + sum(
        each.side * each.impact * (each.slices + bool(each.clips)) for each in now.institutions
    )
    event = 0.0 if any(each.ends_event for each in now.news) else now.event
    spot = now.spot * math.exp(sum(each.move for each in now.news))
    return spot, Shift(now.vol_scale * math.exp(vol), now.skew, now.term, event)


def true_value(simulated: SimulatedClass, symbol: str) -> int | None:
    """Of a series, or of the underlying."""
    (spot, shift), row = true_inputs(simulated), simulated.valuer.row.get(symbol)
    if row is None:
        return None if is_series(symbol) else round(spot * DOLLAR)
    if (spot, shift) == (simulated.now.spot, simulated.consensus.shift) and not simulated.now.jolted:
        value = simulated.value(row)
    else:
        value = simulated.valuer.values(simulated.state.now, spot, shift, np.array([row])).item() * DOLLAR
    return round(value) if math.isfinite(value) else None
