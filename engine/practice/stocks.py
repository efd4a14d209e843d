"""The crowd in a stock: away markets, rival market makers, customers and the informed."""

from heapq import heappush
from typing import Final

from engine.model import commands as cmd
from engine.model import events as ev
from engine.model.calendar import MINUTE, SECOND
from engine.model.prices import BUY, CENT, DOLLAR, SELL
from engine.model.rules import ROUND_LOT, STOCK_TICKS
from engine.practice.pit import BROKER, CROWD, CUSTOMERS, INFORMED, RIVALS, Pit
from engine.practice.scenario import STEPS_A_SECOND
from engine.state import Stock
from engine.stocks import auctions
from engine.stocks.prices import national_best

_QUOTERS: Final = (("NSDQ", 1.0, 40), ("BATS", 1.8, 60), (RIVALS[0], 1.3, 8), (RIVALS[1], 2.6, 20))
"""Each one's name, its width as a multiple of the usual, and its most round lots."""
_SIZES: Final = (10, 25, 50, 100, 100, 100, 200, 200, 300, 500, 1_000)
_NOW: Final = cmd.Terms(("now",))


def _half_width(pit: Pit) -> float:
    return max(1.6 * CENT, pit.now.spot * DOLLAR * 0.0002)


def quote(pit: Pit, stock: Stock) -> None:
    """Everyone requotes when the price has moved by a cent, or when someone has been traded out."""
    dice, value = pit.dice("stock quoters"), round(pit.now.spot * 100) * CENT
    moved, pit.now.stock_quoted = value != pit.now.stock_quoted, value
    for name, width, lots in _QUOTERS:
        registration, away = stock.registrations.get(name), stock.away.get(name)
        if name in RIVALS:
            member = pit.state.members[name]
            standing = registration.quotes.get(stock.symbol) if registration else None
            if (
                not registration
                or member.killed
                or not member.connected
                or (standing and len(standing.live()) == 2 and not moved)
            ):
                continue
        elif away and min(away.bid_size, away.ask_size) >= 2 * ROUND_LOT and not moved:
            continue
        half = _half_width(pit) * width
        prices = STOCK_TICKS.floor(max(int(value - half), 1)), STOCK_TICKS.ceil(int(value + half))
        bid, ask = (cmd.Side(ROUND_LOT * dice.randint(lots // 4, lots), price) for price in prices)
        if registration is None:
            pit.send(cmd.Away(name, (cmd.AwayEntry(stock.symbol, bid, ask),)))
        else:
            pit.send(
                cmd.Enable(name, stock.symbol)
                if registration.blocked
                else cmd.Quote(name, (cmd.QuoteEntry(stock.symbol, bid, ask),))
            )


def act(pit: Pit, stock: Stock, steps: int) -> None:
    quote(pit, stock)
    dice, seconds = pit.dice("stock customers"), steps / STEPS_A_SECOND
    busy = any(name not in CROWD for name in stock.registrations)
    if stock.phase == "core" and dice.random() < seconds * pit.preset.flow * (1.5 if busy else 0.4):
        _customer(pit, stock)
    auction = auctions.next_auction(pit.state, stock)
    if (
        auction
        and auction.freeze - 10 * MINUTE < pit.state.now < auction.freeze - MINUTE * (auction.kind == "open")
        and dice.random() < seconds / 8
    ):
        side, flag = dice.choice((BUY, SELL)), "c" if auction.kind == "close" else "o"
        limit = (
            None
            if dice.random() < 0.5
            else STOCK_TICKS.floor(int(pit.now.spot * DOLLAR * (1 + side * dice.gauss(0, 0.001))))
        )
        pit.send(
            cmd.Order(
                dice.choice(CUSTOMERS),
                stock.symbol,
                side,
                100 * dice.randint(1, 12),
                limit,
                None,
                cmd.Terms((f"{'l' if limit else 'm'}o{flag}",)),
            )
        )
    if busy and stock.phase == "core" and dice.random() < seconds:
        _pick_off(pit, stock)


def _customer(pit: Pit, stock: Stock) -> None:
    """A broker directs its order to the lead, once the lead has permitted that."""
    dice = pit.dice("stock customers")
    name, side, size, appetite = (
        dice.choice((*CUSTOMERS, BROKER, BROKER)),
        dice.choice((BUY, SELL)),
        dice.choice(_SIZES),
        dice.gammavariate(2, 0.9),
    )
    value, best = pit.now.spot * DOLLAR, national_best(stock, -side)
    if best and (value + side * _half_width(pit) * appetite - best) * side >= 0:
        pit.send(
            cmd.Order(
                name,
                stock.symbol,
                side,
                size,
                best,
                None,
                cmd.Terms(("directed", "now")) if name in stock.permitted else _NOW,
            )
        )
        return
    price = STOCK_TICKS.floor(max(int(value - side * _half_width(pit) * (1 + appetite)), CENT))
    event = pit.send(cmd.Order(name, stock.symbol, side, size, price))[0]
    if isinstance(event, ev.Accepted):
        heappush(pit.now.resting, (pit.state.now + int(dice.uniform(5, 30) * SECOND), name, event.id))


def _pick_off(pit: Pit, stock: Stock) -> None:
    for side in (BUY, SELL):
        level = stock.book.sides[-side].best()
        if level and (pit.now.spot * DOLLAR - level.price) * side > CENT / 2:
            pit.send(cmd.Order(INFORMED, stock.symbol, side, min(level.shown, 2_000), level.price, None, _NOW))
