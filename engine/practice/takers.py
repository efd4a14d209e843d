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
from engine.practice.pit import CUSTOMERS, INFORMED, Pit
from engine.practice.scenario import STEPS_A_SECOND
from engine.pricing.european import Floats
from engine.state import Series

_NOW: Final = cmd.Terms(("now",))
_SIZES: Final = (1, 1, 2, 2, 3, 3, 4, 5, 5, 5, 8, 10, 10, 20)
_EDGE: Final = 1.2 * CENT
"""What an informed trader wants to make on a share, after the fee."""
_CLIP: Final = 5


def _best(series: Series, side: int) -> tuple[int, int]:
    """The best price on a side here, and anywhere."""
    level = series.book.sides[side].best()
    here = level.price if level else 0
    return here, better(side, here, best_away(series.away, side))


def _limit(pit: Pit, side: int, price: float) -> int:
    """The last tick that a taker on `side` accepts."""
    return pit.ticks.floor(max(int(price), 0)) if side == BUY else pit.ticks.ceil(max(int(price) + 1, 1))


def lose_patience(pit: Pit) -> None:
    """Customers cancel the orders that have waited long enough."""
    state, resting = pit.state, pit.now.resting
    while resting and resting[0][0] <= state.now:
        _, name, order = heappop(resting)
        if order in state.members[name].orders:
            pit.send(cmd.Cancel(name, order))


def customers(pit: Pit, steps: int) -> None:
    dice, seconds = pit.dice("customers"), steps / STEPS_A_SECOND * pit.preset.flow
    for _ in range(int(pit.plan.flow * seconds + dice.random())):
        totals = pit.cumulative_activity
        _customer(pit, bisect_left(totals, dice.random() * totals[-1]))
    # In a big class, chance alone would seldom bring a customer to the few series quoted by hand.
    if dice.random() < 0.6 * seconds and len(pit.symbols) > 50 and (rows := pit.quoted_rows(dice, 6)):
        _customer(pit, max(rows, key=pit.activity.item))


def _customer(pit: Pit, row: int) -> None:
    """Takes the market if it is within what this customer will pay, and otherwise may leave an order."""
    dice, series, theo = pit.dice("customers"), pit.state.series.get(pit.symbols[row]), pit.theo.item(row)
    name, side, size = dice.choice(CUSTOMERS), dice.choice((BUY, SELL)), dice.choice(_SIZES)
    appetite, patience = dice.gammavariate(2, 0.8), dice.random()
    if series is None or math.isnan(theo):
        return
    half = pit.half_width.item(row) + pit.ticks.step(int(theo)) / 2
    limit, best = _limit(pit, side, theo + side * half * appetite), _best(series, -side)[1]
    if series.is_open and best and (limit - best) * side >= 0:
        pit.send(cmd.Order(name, series.symbol, side, size, best, None, _NOW))
    elif patience < 0.4 or not series.is_open:
        price = _limit(pit, side, theo - side * half * (0.2 + 2 * patience)) if series.is_open else limit
        if price > 0:
            event = pit.send(cmd.Order(name, series.symbol, side, size, price))[0]
            if isinstance(event, ev.Accepted):
                lifetime = 5 + 50 * patience if series.is_open else 180
                heappush(pit.now.resting, (pit.state.now + int(lifetime * SECOND), name, event.id))


def _ahead_away(series: Series, side: int, price: int) -> int:
    quotes = (quote.side(side) for quote in series.away.values())
    return sum(size for away, size in quotes if (away - price) * side > 0)


def _take_mispriced(pit: Pit, rows: list[int], values: Floats, orders: int, clip: int) -> int:
    """Goes round the series, taking a clip from each that is on the wrong side of its value."""
    sent = 0
    while rows and sent < orders:
        again = []
        for row in rows:
            series, value = pit.state.series.get(pit.symbols[row]), values.item(row)
            for side in (BUY, SELL) if series is not None and series.is_open and sent < orders else ():
                assert series is not None
                here = _best(series, -side)[0]
                if here and (value - here) * side > _EDGE:
                    size = clip + _ahead_away(series, -side, here)
                    pit.send(cmd.Order(INFORMED, series.symbol, side, size, here, None, _NOW))
                    sent += 1
                    again.append(row)
        rows = again
    return sent


def informed(pit: Pit, steps: int) -> None:
    """Acts on a tip before the news breaks; otherwise, about once a second, looks for stale quotes."""
    dice, tip = pit.dice("informed"), pit.now.tip
    looks = dice.random() < steps / STEPS_A_SECOND
    if tip is not None and tip.fresh:
        tip.fresh = False
    elif tip is not None and tip.steps > 0:
        rows = pit.quoted_rows(dice, 30)
        totals = pit.cumulative_activity
        rows = list(dict.fromkeys(rows + [bisect_left(totals, dice.random() * totals[-1]) for _ in range(10)]))
        dice.shuffle(rows)
        if tip.orders > 4:
            pit.now.sweeping_until = pit.state.now
        tip.orders -= _take_mispriced(pit, rows, pit.values(tip.move, tip.vol), -(-tip.orders // tip.steps), _CLIP)
        tip.steps -= 1
    elif looks:
        _take_mispriced(pit, pit.quoted_rows(dice, 60), pit.theo, 3, 2 * _CLIP)


def reach(pit: Pit, quote: Interest, size: int) -> None:
    """A customer's order just big enough to get past all that is ahead of a quote, and take `size` of it."""
    series, price = pit.state.instrument(quote.symbol), quote.price or 0
    ahead = _ahead_away(series, quote.side, price)
    for level in series.book.sides[quote.side]:
        if level.price == price:
            ahead += sum(each.shown for each in level.queue if each.place < quote.place)
            break
        ahead += sum(each.size for each in level.everyone())
    pit.send(cmd.Order(CUSTOMERS[0], quote.symbol, -quote.side, ahead + size, price, None, _NOW))
