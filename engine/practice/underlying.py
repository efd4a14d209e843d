"""How an underlying moves: drift, diffusion, jumps and news."""

import math
from typing import Final

from engine.model import commands as cmd
from engine.model.prices import CENT
from engine.practice.pit import Pit, Tip
from engine.practice.scenario import STEPS_A_SECOND

SWEEP_STEPS: Final = 3
SWEEP_ORDERS: Final = 120
_STEPS_A_DAY: Final = 23_400 * STEPS_A_SECOND
_HEADLINES: Final = {
    True: ("rises on an upgrade", "rises on heavy buying", "jumps on a bid rumour"),
    False: ("falls on a downgrade", "falls on heavy selling", "drops on a profit warning"),
}


def tip_off(pit: Pit, move: float, vol: float, sweep: bool, headline: str) -> None:
    """Schedules news. Informed traders act on it first: a few orders, or a sweep of the class."""
    pending = pit.now.tip
    if pending is not None:
        move, vol, sweep = move + pending.move, vol + pending.vol, sweep or pending.orders > 4
    pit.now.tip = Tip(move, vol, SWEEP_STEPS if sweep else 1, SWEEP_ORDERS if sweep else 4, headline)


def move(pit: Pit, steps: int) -> str | None:
    """Moves the price on. Returns the headline if news has just broken."""
    now, preset, dice = pit.now, pit.preset, pit.dice("underlying")
    deviation = pit.daily_move * preset.movement * math.sqrt(steps / _STEPS_A_DAY)
    # Every draw is made on every step, so the path is the same whatever the members do.
    draw = dice.normalvariate
    noise, vol_noise, drift_noise, size, chance = draw(), draw(), draw(), draw(), dice.random()
    now.drift += -now.drift * steps / 3_000 + drift_noise * 3e-4 * math.sqrt(steps)
    change = deviation * (noise + now.drift * math.sqrt(steps)) - deviation**2 / 2
    vol_change = deviation * (vol_noise - 1.5 * noise)

    headline = None
    if now.tip is not None and now.tip.steps <= 0:
        now.unabsorbed += now.tip.move
        vol_change += now.tip.vol
        headline, now.tip = now.tip.headline or None, None
    # An index of thousands of series takes seconds to digest news; a stock does it at once.
    absorbed = now.unabsorbed * (0.02 if pit.large else 1.0)
    now.unabsorbed -= absorbed
    now.spot = min(max(now.spot * math.exp(change + absorbed), 0.05), 900_000)
    now.vol_scale = min(max(now.vol_scale * math.exp(vol_change), 0.2), 5)

    seconds = steps / STEPS_A_SECOND
    sweep = chance < seconds / preset.seconds_between_sweeps
    if now.tip is None and (sweep or chance > 1 - seconds / preset.seconds_between_jumps):
        jump = math.copysign(0.6 + abs(size) / 2, size) * pit.daily_move * (preset.sweep_jump if sweep else preset.jump)
        story = _HEADLINES[size > 0][int(abs(vol_noise) * 1000) % 3]
        tip_off(pit, jump, 0.0, sweep, f"{pit.name} {story}: {jump:+.1%}" if sweep else "")
    return headline


def report(pit: Pit) -> None:
    """Prints the price on its primary market when it has changed, or when the options wait for a trade."""
    price = max(round(pit.now.spot * 100), 2) * CENT
    awaited = pit.symbols and pit.state.core and not pit.state.classes[pit.name].underlying_ready
    if price != pit.now.printed or awaited:
        pit.now.printed = price
        half_spread = max(round(pit.now.spot * 0.003), 1) * CENT
        pit.send(cmd.Underlying(pit.name, price, price - half_spread, price + half_spread))
