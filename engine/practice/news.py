"""News: when it comes, how far it moves a class, and when it breaks. The options price all of it in advance."""

import math
from functools import cache
from typing import Final

from engine.model.pace import STEPS_A_SECOND
from engine.practice.scenario import Preset
from engine.practice.simulated_class import PendingNews, SimulatedClass

KINDS: Final = ("informed", "sweep", "vol")
LONGEST_STRIKE: Final = 10
"""Steps. For that long, a quote that refills at once is taken again and again."""
_SWEEP_ORDERS: Final = 120
_SIZES: Final = {"informed": (0.1, 0.125), "sweep": (0.135, 0.165)}
"""The range of a jump, in standard deviations of a trading day."""
_VOL_NEWS: Final = 0.02, 0.032
_SIGNPOSTED: Final = 0.85
_EARNINGS_DAYS: Final = 9
"""An earnings report has the variance of this many trading days."""
_SURPRISE: Final = 0.35, 1.5324
"""The range of a surprise against the one that the options price. Its mean square is 1."""
_HEADLINES: Final = {
    1: ("rises on an upgrade", "rises on heavy buying", "jumps on a bid rumour"),
    -1: ("falls on a downgrade", "falls on heavy selling", "drops on a profit warning"),
}


@cache
def variance_share(preset: Preset) -> float:
    counts = zip((preset.informed, preset.sweeps), _SIZES.values(), strict=True)
    return sum(count * (low**2 + low * high + high**2) / 3 for count, (low, high) in counts)


def schedule(simulated: SimulatedClass, move: float, vol: float, sweep: bool, headline: str) -> PendingNews:
    """News that breaks in a moment. Someone acts on it first: with a few orders, or a sweep of the class."""
    steps, orders = (4, _SWEEP_ORDERS) if sweep else (2, 4)
    simulated.now.news.append(item := PendingNews(move, vol, steps, orders, headline, sweep))
    return item


def expected(simulated: SimulatedClass, days: float) -> dict[str, float]:
    preset = simulated.preset
    return dict(zip(KINDS, (days * preset.informed, days * preset.sweeps, days * preset.informed / 2), strict=True))


def begin(simulated: SimulatedClass, kind: str) -> None:
    random = simulated.random("news")
    way, signs, lead = random.choice((1, -1)), random.random() < _SIGNPOSTED, random.uniform(10, 20)
    size = way * random.uniform(*_SIZES.get(kind, _VOL_NEWS))
    move, vol = (0.0, size) if kind == "vol" else (math.log1p(size * simulated.daily_move), 0.0)
    headline = f"{simulated.name} {random.choice(_HEADLINES[way])}: {move:+.2%}" * (kind == "sweep")
    foretell(simulated, move, vol, kind == "sweep", headline, round(lead * STEPS_A_SECOND), signs)


def foretell(
    simulated: SimulatedClass, move: float, vol: float, sweep: bool, headline: str, steps: int, signs: bool = True
) -> None:
    """News that one trader knows so many steps early. In the last second it takes all that will lose."""
    orders = _SWEEP_ORDERS if sweep else 80
    simulated.now.news.append(PendingNews(move, vol, steps, orders, headline, sweep, signs, False, LONGEST_STRIKE, 10))


def happen(simulated: SimulatedClass, item: PendingNews) -> None:
    now = simulated.now
    now.spot = min(max(now.spot * math.exp(item.move), 0.05), 900_000)
    now.vol_scale, now.jolted = min(max(now.vol_scale * math.exp(item.vol), 0.2), 10), True
    if item.ends_event:
        now.event, simulated.public.shift = 0.0, simulated.public.shift._replace(event=0.0)
    if now.surface_at and (item.vol or item.ends_event):
        now.surface_at = (
            now.surface_at[0],
            now.surface_at[1] * math.exp(item.move),
        )  # It says itself what volatility does.


def count_down(simulated: SimulatedClass) -> list[str]:
    """Returns the headlines of the news that breaks in this step."""
    for item in simulated.now.news:
        item.steps -= 1
    due = [item for item in simulated.now.news if item.steps <= 0]
    for item in due:
        simulated.now.news.remove(item)
        happen(simulated, item)
    return [item.headline for item in due if item.headline]


def price_earnings(simulated: SimulatedClass) -> None:
    now = simulated.now
    now.event = _EARNINGS_DAYS * simulated.daily_move**2
    simulated.public.shift = simulated.public.shift._replace(event=now.event)
    now.valued = now.moved_at, now.spot, now.shift
    simulated.relist()


def earnings(simulated: SimulatedClass, seconds_left: float, is_first_step: bool) -> list[str]:
    priced = math.sqrt(simulated.now.event)
    if seconds_left == 0 and priced:
        random = simulated.random("earnings")
        surprise = max(random.choice((-1, 1)) * random.uniform(*_SURPRISE) * priced, -0.9)
        verdict = f"{'beats' if surprise > 0 else 'misses'} estimates: {surprise:+.1%}"
        headline = f"{simulated.name} {verdict}, and volatility falls"
        schedule(simulated, math.log1p(surprise), 0.0, True, headline).ends_event = True
    if priced and (is_first_step or seconds_left in (30, 10)):
        return [
            f"{simulated.name} reports earnings in {seconds_left:.0f} seconds. Its options price a move of {priced:.1%}"
        ]
    return []
