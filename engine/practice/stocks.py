"""The simulated traders in a stock: away markets, rival market makers, customers and the informed."""

import math
from heapq import heappush
from typing import Final

from engine.model import commands as cmd
from engine.model import events as ev
from engine.model.calendar import MINUTE, SECOND
from engine.model.flags import SESSIONS
from engine.model.pace import STEPS_A_SECOND
from engine.model.prices import BUY, CENT, DOLLAR, SELL
from engine.model.rules import ROUND_LOT, STOCK_TICKS
from engine.model.vocabulary import Flag, Phase, TradeKind
from engine.practice import underlying
from engine.practice.simulated_class import BROKER, CUSTOMERS, INFORMED, NOW, RIVALS, SimulatedClass
from engine.state import Stock
from engine.stocks import auctions

_DEEP: Final = (("EDGX", 8, 200), ("IEX", 20, 600), ("MEMX", 45, 4_000))
"""An away market shows one price, so these stand for the depth behind the best."""
_QUOTERS: Final = (("NSDQ", 1.0, 40), ("BATS", 2.4, 60), (RIVALS[0], 2.1, 8), (RIVALS[1], 3.6, 20), *_DEEP)
"""Each one's name, its width as a multiple of the usual, and its most round lots."""
_SIZES: Final = (10, 25, 50, 100, 100, 100, 200, 200, 300, 500, 1_000)


def _half_width(simulated: SimulatedClass) -> float:
    """A stock with options is as tight as its primary market. The other leaves room to practise quoting it."""
    return underlying.half_spread(simulated) if simulated.symbols else max(1.6 * CENT, simulated.now.spot * 2)


def quote(simulated: SimulatedClass, stock: Stock) -> None:
    """Each requotes when it has been traded out, or when the price has moved to within a cent of its quote."""
    random, value = simulated.random("stock quoters"), round(simulated.now.spot * 100) * CENT
    now, wider = simulated.now, underlying.widening(simulated)
    seen = value, wider, len(simulated.state.ledger), simulated.state.now // (5 * SECOND)
    if seen == now.stock_seen and not now.jolted:
        return
    widened, now.stock_widening, now.stock_seen, usual = (
        wider != now.stock_widening,
        wider,
        seen,
        _half_width(simulated),
    )
    for name, width, lots in _QUOTERS:
        registration, away, standing = stock.registrations.get(name), stock.away.get(name), None
        if name in RIVALS:
            member = simulated.state.members[name]
            if (
                not (registration and simulated.state.accepting and member.connection.connected)
                or member.controls.killed
            ):
                continue
            if (held := registration.quotes.get(stock.symbol)) and len(sides := held.live()) == 2:
                standing = sides[0].price or 0, sides[1].price or 0
        elif away and min(away.bid_size, away.ask_size) >= 2 * ROUND_LOT:
            standing = away.bid, away.ask
        half = usual * width + wider
        # The first sets the national market, so it follows every cent.
        slack = 0 if name == _QUOTERS[0][0] else min(math.ceil((half - wider) / CENT - 1), 3 + width // 8) * CENT
        if standing and not widened and abs(sum(standing) / 2 - value) <= slack:
            continue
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


def draw(simulated: SimulatedClass, seconds: float) -> None:
    simulated.count_arrivals("stock customer", seconds * (0.25 if simulated.symbols else 1.2))
    simulated.count_arrivals("auction order", 1 / 8 / STEPS_A_SECOND)


def act(simulated: SimulatedClass, stock: Stock) -> None:
    for _ in simulated.arrivals("stock customer"):
        _customer(simulated, stock)
    for _ in simulated.arrivals("auction order"):
        _auction_order(simulated, stock)
    if stock.phase == Phase.CORE and (simulated.now.jolted or simulated.now.arrived.get("look")):
        _pick_off(simulated, stock)


def _auction_order(simulated: SimulatedClass, stock: Stock) -> None:
    random, auction = simulated.random("auction orders"), auctions.next_auction(simulated.state, stock)
    name, side, lots = random.choice(CUSTOMERS), random.choice((BUY, SELL)), random.randint(1, 12)
    has_limit, price = random.random() < 0.5, simulated.now.spot * DOLLAR * (1 + random.normalvariate(0, 0.001))
    if auction and MINUTE * (auction.kind == TradeKind.OPEN) < auction.freeze - simulated.state.now < 10 * MINUTE:
        flag = Flag(f"{'l' if has_limit else 'm'}o{'c' if auction.kind == TradeKind.CLOSE else 'o'}")
        limit = STOCK_TICKS.floor(int(price)) if has_limit else None
        simulated.send(cmd.Order(name, stock.symbol, side, ROUND_LOT * lots, limit, None, cmd.Terms((flag,))))


def _customer(simulated: SimulatedClass, stock: Stock) -> None:
    """A broker directs its order to the lead, once the lead has permitted that."""
    random = simulated.random("stock customers")
    name, side, size = random.choice((*CUSTOMERS, BROKER, BROKER)), random.choice((BUY, SELL)), random.choice(_SIZES)
    appetite, lifetime = random.gammavariate(2, 0.9), random.uniform(5, 30)
    if stock.phase not in SESSIONS:
        return
    value, best = simulated.now.spot * DOLLAR, stock.national_best(-side)
    sessions = () if stock.phase == Phase.CORE else (stock.phase,)
    if best and (value + side * _half_width(simulated) * appetite - best) * side >= 0:
        flags = (Flag.DIRECTED, Flag.NOW) if name in stock.permitted and not sessions else (Flag.NOW,)
        simulated.send(cmd.Order(name, stock.symbol, side, size, best, None, cmd.Terms(flags, sessions=sessions)))
        return
    price = STOCK_TICKS.floor(max(int(value - side * _half_width(simulated) * (1 + appetite)), CENT))
    event = simulated.send(cmd.Order(name, stock.symbol, side, size, price, None, cmd.Terms(sessions=sessions)))[0]
    if isinstance(event, ev.Accepted):
        heappush(simulated.now.resting, (simulated.state.now + int(lifetime * SECOND), name, event.id))


def _pick_off(simulated: SimulatedClass, stock: Stock) -> None:
    for side in (BUY, SELL):
        level = stock.book.sides[-side].best()
        if level and (simulated.now.spot * DOLLAR - level.price) * side > CENT / 2:
            simulated.send(cmd.Order(INFORMED, stock.symbol, side, min(level.shown, 2_000), level.price, None, NOW))
