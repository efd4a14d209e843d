"""The simulated traders in a stock: away markets, rival market makers, customers and the informed."""

from heapq import heappush
from typing import Final

from engine.model import commands as cmd
from engine.model import events as ev
from engine.model.calendar import MINUTE, SECOND
from engine.model.prices import BUY, CENT, DOLLAR, SELL
from engine.model.rules import ROUND_LOT, STOCK_TICKS
from engine.model.vocabulary import Flag, Phase, TradeKind
from engine.practice.scenario import STEPS_A_SECOND
from engine.practice.simulated_class import BROKER, CUSTOMERS, HOUSE, INFORMED, RIVALS, SimulatedClass
from engine.state import Stock
from engine.stocks import auctions

_QUOTERS: Final = (("NSDQ", 1.0, 40), ("BATS", 1.8, 60), (RIVALS[0], 1.3, 8), (RIVALS[1], 2.6, 20))
"""Each one's name, its width as a multiple of the usual, and its most round lots."""
_SIZES: Final = (10, 25, 50, 100, 100, 100, 200, 200, 300, 500, 1_000)
_NOW: Final = cmd.Terms((Flag.NOW,))


def _half_width(simulated: SimulatedClass) -> float:
    return max(1.6 * CENT, simulated.now.spot * DOLLAR * 0.0002)


def quote(simulated: SimulatedClass, stock: Stock) -> None:
    """Everyone requotes when the price has moved by a cent, or when someone has been traded out."""
    random, value = simulated.random("stock quoters"), round(simulated.now.spot * 100) * CENT
    moved, simulated.now.stock_quoted = value != simulated.now.stock_quoted, value
    for name, width, lots in _QUOTERS:
        registration, away = stock.registrations.get(name), stock.away.get(name)
        if name in RIVALS:
            member = simulated.state.members[name]
            standing = registration.quotes.get(stock.symbol) if registration else None
            if (
                not registration
                or member.controls.killed
                or not member.connection.connected
                or (standing and len(standing.live()) == 2 and not moved)
            ):
                continue
        elif away and min(away.bid_size, away.ask_size) >= 2 * ROUND_LOT and not moved:
            continue
        half = _half_width(simulated) * width
        prices = STOCK_TICKS.floor(max(int(value - half), 1)), STOCK_TICKS.ceil(int(value + half))
        bid, ask = (cmd.Side(ROUND_LOT * random.randint(lots // 4, lots), price) for price in prices)
        if registration is None:
            simulated.send(cmd.Away(name, (cmd.AwayEntry(stock.symbol, bid, ask),)))
        else:
            simulated.send(
                cmd.Enable(name, stock.symbol)
                if registration.blocked
                else cmd.Quote(name, (cmd.QuoteEntry(stock.symbol, bid, ask),))
            )


def act(simulated: SimulatedClass, stock: Stock, steps: int) -> None:
    quote(simulated, stock)
    random, seconds = simulated.random("stock customers"), steps / STEPS_A_SECOND
    busy = any(name not in HOUSE for name in stock.registrations)
    if stock.phase == Phase.CORE and random.random() < seconds * simulated.preset.flow * (1.5 if busy else 0.4):
        _customer(simulated, stock)
    auction = auctions.next_auction(simulated.state, stock)
    if (
        auction
        and auction.freeze - 10 * MINUTE
        < simulated.state.now
        < auction.freeze - MINUTE * (auction.kind == TradeKind.OPEN)
        and random.random() < seconds / 8
    ):
        side, flag = random.choice((BUY, SELL)), "c" if auction.kind == TradeKind.CLOSE else "o"
        limit = (
            None
            if random.random() < 0.5
            else STOCK_TICKS.floor(int(simulated.now.spot * DOLLAR * (1 + side * random.gauss(0, 0.001))))
        )
        simulated.send(
            cmd.Order(
                random.choice(CUSTOMERS),
                stock.symbol,
                side,
                100 * random.randint(1, 12),
                limit,
                None,
                cmd.Terms((Flag(f"{'l' if limit else 'm'}o{flag}"),)),
            )
        )
    if busy and stock.phase == Phase.CORE and random.random() < seconds:
        _pick_off(simulated, stock)


def _customer(simulated: SimulatedClass, stock: Stock) -> None:
    """A broker directs its order to the lead, once the lead has permitted that."""
    random = simulated.random("stock customers")
    name, side, size, appetite = (
        random.choice((*CUSTOMERS, BROKER, BROKER)),
        random.choice((BUY, SELL)),
        random.choice(_SIZES),
        random.gammavariate(2, 0.9),
    )
    value, best = simulated.now.spot * DOLLAR, stock.national_best(-side)
    if best and (value + side * _half_width(simulated) * appetite - best) * side >= 0:
        simulated.send(
            cmd.Order(
                name,
                stock.symbol,
                side,
                size,
                best,
                None,
                cmd.Terms((Flag.DIRECTED, Flag.NOW)) if name in stock.permitted else _NOW,
            )
        )
        return
    price = STOCK_TICKS.floor(max(int(value - side * _half_width(simulated) * (1 + appetite)), CENT))
    event = simulated.send(cmd.Order(name, stock.symbol, side, size, price))[0]
    if isinstance(event, ev.Accepted):
        heappush(simulated.now.resting, (simulated.state.now + int(random.uniform(5, 30) * SECOND), name, event.id))


def _pick_off(simulated: SimulatedClass, stock: Stock) -> None:
    for side in (BUY, SELL):
        level = stock.book.sides[-side].best()
        if level and (simulated.now.spot * DOLLAR - level.price) * side > CENT / 2:
            simulated.send(cmd.Order(INFORMED, stock.symbol, side, min(level.shown, 2_000), level.price, None, _NOW))
