"""Customers who mind the price, and informed traders who take what is mispriced."""

import math
from bisect import bisect_left
from heapq import heappop, heappush
from typing import Final

from engine.book.away import best_away, better
from engine.book.interest import Interest
from engine.model import commands as cmd
from engine.model import events as ev
from engine.model.calendar import SECOND
from engine.model.prices import BUY, CENT, SELL
from engine.model.vocabulary import Flag
from engine.practice.scenario import STEPS_A_SECOND
from engine.practice.simulated_class import CUSTOMERS, INFORMED, SimulatedClass
from engine.pricing.european import Floats
from engine.state import Instrument

_NOW: Final = cmd.Terms((Flag.NOW,))
_SIZES: Final = (1, 1, 2, 2, 3, 3, 4, 5, 5, 5, 8, 10, 10, 20)
_EDGE: Final = 1.2 * CENT
"""What an informed trader wants to make on a share, after the fee."""
_CLIP: Final = 5


def _best(series: Instrument, side: int) -> tuple[int, int]:
    """The best price on a side here, and anywhere."""
    level = series.book.sides[side].best()
    here = level.price if level else 0
    return here, better(side, here, best_away(series.away, side))


def _limit(simulated: SimulatedClass, side: int, price: float) -> int:
    """The last tick that a taker on `side` accepts."""
    return simulated.ticks.floor(max(int(price), 0)) if side == BUY else simulated.ticks.ceil(max(int(price) + 1, 1))


def lose_patience(simulated: SimulatedClass) -> None:
    """Customers cancel the orders that have waited long enough."""
    state, resting = simulated.state, simulated.now.resting
    while resting and resting[0][0] <= state.now:
        _, name, order = heappop(resting)
        if order in state.members[name].orders:
            simulated.send(cmd.Cancel(name, order))


def customers(simulated: SimulatedClass, steps: int) -> None:
    random, seconds = simulated.random("customers"), steps / STEPS_A_SECOND * simulated.preset.flow
    for _ in range(int(simulated.plan.flow * seconds + random.random())):
        totals = simulated.cumulative_activity
        _customer(simulated, bisect_left(totals, random.random() * totals[-1]))
    # In a big class, chance alone would seldom bring a customer to the few series quoted by hand.
    if random.random() < 0.6 * seconds and len(simulated.symbols) > 50 and (rows := simulated.quoted_rows(random, 6)):
        _customer(simulated, max(rows, key=simulated.activity.item))


def _customer(simulated: SimulatedClass, row: int) -> None:
    """Takes the market if it is within what this customer will pay, and otherwise may leave an order."""
    random, series, theo = (
        simulated.random("customers"),
        simulated.state.series.get(simulated.symbols[row]),
        simulated.theo.item(row),
    )
    name, side, size = random.choice(CUSTOMERS), random.choice((BUY, SELL)), random.choice(_SIZES)
    appetite, patience = random.gammavariate(2, 0.8), random.random()
    if series is None or math.isnan(theo):
        return
    half = simulated.half_width.item(row) + simulated.ticks.step(int(theo)) / 2
    limit, best = _limit(simulated, side, theo + side * half * appetite), _best(series, -side)[1]
    if series.is_open and best and (limit - best) * side >= 0:
        simulated.send(cmd.Order(name, series.symbol, side, size, best, None, _NOW))
    elif patience < 0.4 or not series.is_open:
        price = _limit(simulated, side, theo - side * half * (0.2 + 2 * patience)) if series.is_open else limit
        if price > 0:
            event = simulated.send(cmd.Order(name, series.symbol, side, size, price))[0]
            if isinstance(event, ev.Accepted):
                lifetime = 5 + 50 * patience if series.is_open else 180
                heappush(simulated.now.resting, (simulated.state.now + int(lifetime * SECOND), name, event.id))


def _ahead_away(series: Instrument, side: int, price: int) -> int:
    quotes = (quote.side(side) for quote in series.away.values())
    return sum(size for away, size in quotes if (away - price) * side > 0)


def _take_mispriced(simulated: SimulatedClass, rows: list[int], values: Floats, orders: int, clip: int) -> int:
    """Goes round the series, taking a clip from each that is on the wrong side of its value."""
    sent = 0
    while rows and sent < orders:
        again = []
        for row in rows:
            series, value = simulated.state.series.get(simulated.symbols[row]), values.item(row)
            for side in (BUY, SELL) if series is not None and series.is_open and sent < orders else ():
                assert series is not None
                here = _best(series, -side)[0]
                if here and (value - here) * side > _EDGE:
                    size = clip + _ahead_away(series, -side, here)
                    simulated.send(cmd.Order(INFORMED, series.symbol, side, size, here, None, _NOW))
                    sent += 1
                    again.append(row)
        rows = again
    return sent


def informed(simulated: SimulatedClass, steps: int) -> None:
    """Acts on a news before the news breaks; otherwise, about once a second, looks for stale quotes."""
    random, news = simulated.random("informed"), simulated.now.pending_news
    looks = random.random() < steps / STEPS_A_SECOND
    if news is not None and news.fresh:
        news.fresh = False
    elif news is not None and news.steps > 0:
        rows = simulated.quoted_rows(random, 30)
        totals = simulated.cumulative_activity
        rows = list(dict.fromkeys(rows + [bisect_left(totals, random.random() * totals[-1]) for _ in range(10)]))
        random.shuffle(rows)
        if news.orders > 4:
            simulated.now.sweeping_until = simulated.state.now
        news.orders -= _take_mispriced(
            simulated, rows, simulated.values(news.move, news.vol), -(-news.orders // news.steps), _CLIP
        )
        news.steps -= 1
    elif looks:
        _take_mispriced(simulated, simulated.quoted_rows(random, 60), simulated.theo, 3, 2 * _CLIP)


def reach(simulated: SimulatedClass, quote: Interest, size: int) -> None:
    """A customer's order just big enough to get past all that is ahead of a quote, and take `size` of it."""
    series, price = simulated.state.instrument(quote.symbol), quote.price or 0
    ahead = _ahead_away(series, quote.side, price)
    for level in series.book.sides[quote.side]:
        if level.price == price:
            ahead += sum(each.shown for each in level.queue if each.place < quote.place)
            break
        ahead += sum(each.size for each in level.everyone())
    simulated.send(cmd.Order(CUSTOMERS[0], quote.symbol, -quote.side, ahead + size, price, None, _NOW))
