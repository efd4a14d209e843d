"""Traders who know better: one has the news early, and one takes stale quotes."""

from typing import Final

from engine.book.interest import Interest
from engine.model import commands as cmd
from engine.model.prices import BUY, CENT, SELL
from engine.practice.simulated_class import CUSTOMERS, INFORMED, NOW, PendingNews, SimulatedClass
from engine.pricing.european import Floats
from engine.state import Instrument

EDGE: Final = 1.2 * CENT
"""What an informed trader wants to make on a share, before the fee. For a stale quote it waits for twice that."""
_SIGN_STEPS: Final = 25
_OPEN_SECRET: Final = 3
"""After this many signs the other quoters have stood back. The trader then takes from any who have not."""
_ROUND_ORDERS: Final = 10
_LOOKED_AT: Final = 60
_FEARED_MOVE: Final = 0.1
"""In standard deviations of a day."""
_FEARED_VOL: Final = 0.023


def _ahead_away(series: Instrument, side: int, price: int) -> int:
    quotes = (quote.side(side) for quote in series.away.values())
    return sum(size for away, size in quotes if (away - price) * side > 0)


def _take_mispriced(
    simulated: SimulatedClass, rows: list[int], values: Floats, orders: int, clip: int, edge: float = EDGE
) -> int:
    """Goes round the series, taking a clip from each that is on the wrong side of its value."""
    sent = 0
    while rows and sent < orders:
        again = []
        for row in rows:
            series, value = simulated.open_series(row), values.item(row)
            for side in (BUY, SELL) if sent < orders else ():
                level = series.book.sides[-side].best() if series else None
                if series and level and level.price and (value - level.price) * side > edge:
                    size = clip + _ahead_away(series, -side, level.price)
                    simulated.send(cmd.Order(INFORMED, series.symbol, side, size, level.price, None, NOW))
                    sent += 1
                    again.append(row)
        rows = again
    return sent


def is_due(simulated: SimulatedClass) -> bool:
    coming = simulated.now.news
    return bool(coming) and any(item.steps <= item.strike_steps or item.steps % _SIGN_STEPS == 0 for item in coming)


def act(simulated: SimulatedClass) -> None:
    for item in simulated.now.news:
        if item.steps <= item.strike_steps:
            _strike(simulated, item)
        elif item.signs and item.steps % _SIGN_STEPS == 0:
            if item.signs_shown >= _OPEN_SECRET and not simulated.large:
                _take_what_is_left(simulated, item, _ROUND_ORDERS)
            _leave_a_sign(simulated, item)
    if simulated.arrivals("look") and (rows := simulated.quoted_rows(simulated.random("stale quotes"), _LOOKED_AT)):
        _take_mispriced(simulated, rows, simulated.theo, 20, 10, 2 * EDGE)


def _leave_a_sign(simulated: SimulatedClass, item: PendingNews) -> None:
    """Buys what the news will lift, or sells what it will sink."""
    random = simulated.random("signs")
    row, size = max((simulated.busy_row(random) for _ in range(3)), key=simulated.activity.item), random.randint(25, 50)
    gains = item.move * simulated.delta.item(row) if item.move else item.vol
    simulated.take(INFORMED, row, BUY if gains > 0 else SELL, size, 2.5, deep=True)
    item.signs_shown += 1


def feared(simulated: SimulatedClass) -> tuple[float, float]:
    """The other quoters read the tape too. A second sign tells them which way news will go, though not how far."""
    read = [] if simulated.large else [item for item in simulated.now.news if item.is_read]
    move, vol = (
        sum((each > 0) - (each < 0) for each in ways)
        for ways in ([item.move for item in read], [item.vol for item in read])
    )
    return move * _FEARED_MOVE, vol * _FEARED_VOL


def _take_what_is_left(simulated: SimulatedClass, item: PendingNews, orders: int) -> int:
    random = simulated.random("informed")
    busy = (simulated.busy_row(random) for _ in range(10))
    rows = list(dict.fromkeys([*simulated.quoted_rows(random, 30), *busy]))
    random.shuffle(rows)
    return _take_mispriced(simulated, rows, simulated.values(item.move, item.vol, item.ends_event), orders, item.clip)


def _strike(simulated: SimulatedClass, item: PendingNews) -> None:
    if item.is_sweep:
        simulated.now.sweeping_until = simulated.state.now
    item.orders -= _take_what_is_left(simulated, item, -(-item.orders // max(item.steps, 1)))


def reach(simulated: SimulatedClass, quote: Interest, size: int, sender: str = CUSTOMERS[0]) -> None:
    """An order just big enough to get past all that is ahead of a quote, and take `size` of it."""
    series, price = simulated.state.instrument(quote.symbol), quote.price or 0
    ahead = _ahead_away(series, quote.side, price)
    for level in series.book.sides[quote.side]:
        if level.price == price:
            ahead += sum(each.shown for each in level.queue if each.place < quote.place)
            break
        ahead += sum(each.size for each in level.everyone())
    simulated.send(cmd.Order(sender, quote.symbol, -quote.side, ahead + size, price, None, NOW))
