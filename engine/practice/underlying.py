"""How an underlying moves: drift, diffusion, jumps and news."""

import math
from typing import Final

from engine.model import commands as cmd
from engine.model.prices import CENT
from engine.practice.scenario import STEPS_A_SECOND
from engine.practice.simulated_class import PendingNews, SimulatedClass

SWEEP_STEPS: Final = 3
SWEEP_ORDERS: Final = 120
_STEPS_A_DAY: Final = 23_400 * STEPS_A_SECOND
_HEADLINES: Final = {
    True: ("rises on an upgrade", "rises on heavy buying", "jumps on a bid rumour"),
    False: ("falls on a downgrade", "falls on heavy selling", "drops on a profit warning"),
}


def schedule_news(simulated: SimulatedClass, move: float, vol: float, sweep: bool, headline: str) -> None:
    """Schedules news. Informed traders act on it first: a few orders, or a sweep of the class."""
    pending = simulated.now.pending_news
    if pending is not None:
        move, vol, sweep = move + pending.move, vol + pending.vol, sweep or pending.orders > 4
    simulated.now.pending_news = PendingNews(
        move, vol, SWEEP_STEPS if sweep else 1, SWEEP_ORDERS if sweep else 4, headline
    )


def move(simulated: SimulatedClass, steps: int) -> str | None:
    """Moves the price on. Returns the headline if news has just broken."""
    now, preset, random = simulated.now, simulated.preset, simulated.random("underlying")
    deviation = simulated.daily_move * preset.movement * math.sqrt(steps / _STEPS_A_DAY)
    # Every draw is made on every step, so the path is the same whatever the members do.
    draw = random.normalvariate
    noise, vol_noise, drift_noise, size, chance = draw(), draw(), draw(), draw(), random.random()
    now.drift += -now.drift * steps / 3_000 + drift_noise * 3e-4 * math.sqrt(steps)
    change = deviation * (noise + now.drift * math.sqrt(steps)) - deviation**2 / 2
    vol_change = deviation * (vol_noise - 1.5 * noise)

    headline = None
    if now.pending_news is not None and now.pending_news.steps <= 0:
        now.unabsorbed += now.pending_news.move
        vol_change += now.pending_news.vol
        headline, now.pending_news = now.pending_news.headline or None, None
    # An index of thousands of series takes seconds to digest news; a stock does it at once.
    absorbed = now.unabsorbed * (0.02 if simulated.large else 1.0)
    now.unabsorbed -= absorbed
    now.spot = min(max(now.spot * math.exp(change + absorbed), 0.05), 900_000)
    now.vol_scale = min(max(now.vol_scale * math.exp(vol_change), 0.2), 5)

    seconds = steps / STEPS_A_SECOND
    sweep = chance < seconds / preset.seconds_between_sweeps
    if now.pending_news is None and (sweep or chance > 1 - seconds / preset.seconds_between_jumps):
        jump = (
            math.copysign(0.6 + abs(size) / 2, size)
            * simulated.daily_move
            * (preset.sweep_jump if sweep else preset.jump)
        )
        story = _HEADLINES[size > 0][int(abs(vol_noise) * 1000) % 3]
        schedule_news(simulated, jump, 0.0, sweep, f"{simulated.name} {story}: {jump:+.1%}" if sweep else "")
    return headline


def report(simulated: SimulatedClass) -> None:
    """Prints the price on its primary market when it has changed, or when the options wait for a trade."""
    price = max(round(simulated.now.spot * 100), 2) * CENT
    awaited = (
        simulated.symbols and simulated.state.core and not simulated.state.classes[simulated.name].underlying_ready
    )
    if price != simulated.now.printed or awaited:
        simulated.now.printed = price
        half_spread = max(round(simulated.now.spot * 0.003), 1) * CENT
        simulated.send(cmd.Underlying(simulated.name, price, price - half_spread, price + half_spread))
