"""The players of the `practice` benchmark. Each uses only the public client, and trades ten contracts at a time."""

import math
from collections import deque
from collections.abc import Awaitable, Callable
from functools import partial

from workstation import Client
from workstation.client.data import Option, Trade

STRADDLE = ("XYZ260320C00050000", "XYZ260320P00050000")
LOOSE_DELTA = 500


async def _take(client: Client, symbol: str, way: int) -> None:
    bid, ask, _ = (await client.markets([symbol]))[symbol]
    if price := ask if way > 0 else bid:
        await client.send(f"{'buy' if way > 0 else 'sell'} 10@{price} {symbol} now")


async def _hedge(client: Client, loose: float = LOOSE_DELTA) -> bool:
    if needed := abs(client.delta("XYZ")) > loose and not client.underlying("XYZ").halted:
        await client.send("flatten")
    return needed


async def _enable(client: Client) -> bool:
    if needed := (risk := client.risk("XYZ")) is not None and risk.state != "live":
        await client.send("enable XYZ")
    return needed


async def straddle(way: int, client: Client) -> None:
    for symbol in STRADDLE:
        await _take(client, symbol, way)
    while True:
        await _hedge(client, 50)
        await client.advance(10)


async def momentum(way: int, client: Client) -> None:
    """After the stock has moved by a dime, it buys the option that gains if the move goes on, or if it turns."""
    before = client.underlying("XYZ").last
    while True:
        await client.advance(10)
        if before and (last := client.underlying("XYZ").last) and abs(last - before) >= 0.1:
            await _take(client, STRADDLE[0], way if last > before else -way)
            before = last


async def cheap(client: Client) -> None:
    while True:
        for symbol, (bid, ask, theo) in (await client.markets(client.series("XYZ"))).items():
            if theo and (way := 1 if ask and ask < theo else -1 if bid and bid > theo else 0):
                await _take(client, symbol, way)
        await _hedge(client)
        await client.advance(1)


async def once_a_minute(client: Client) -> None:
    while True:
        await _enable(client)
        await client.send("join class")
        for _ in range(12):
            await client.advance(5)
            await _hedge(client)


async def sheet(width: str, client: Client) -> None:
    start = f"sheet class lean=0.1 {width}"
    await client.send(start)
    while True:
        await client.advance(1)
        if await _enable(client) or not client.quotes():
            await client.send(start)
        await _hedge(client)


async def attentive(client: Client) -> None:
    """It does not read the flow. Run it with a second of latency, which then makes one action in two seconds."""
    while True:
        if not (await _enable(client) or await _hedge(client)):
            await client.send("join class")
        await client.advance(1)


class Flow:
    """The contracts that takers have bought, less those sold, in the last twenty seconds."""

    def __init__(self) -> None:
        self.last, self.recent = 0, deque[Trade]()

    async def read(self, client: Client) -> int:
        for trade in await client.trades("XYZ", self.last):
            self.last = trade.number
            if trade.aggressor and trade.symbol != "XYZ":
                self.recent.append(trade)
        while self.recent and (client.now - self.recent[0].time).total_seconds() > 20:
            self.recent.popleft()
        return sum(each.size if each.aggressor == "buy" else -each.size for each in self.recent)


def _expert_quote(option: Option, points: float, backs_off: int) -> str | None:
    """At the market where that leaves an edge over its own value, a tick inside where there is room, else behind."""
    bid, ask, theo = option.market
    if not (bid and ask and theo and option.is_open):
        return None
    value, tick = float(theo) + points * option.vega, 0.01 if theo < 2.9 else 0.05
    edge = 0.004 + 0.005 * value
    low = min(math.floor((value - edge) / tick) * tick, float(bid) + tick, float(ask) - tick)
    high = max(math.ceil((value + edge) / tick) * tick, float(ask) - tick, float(bid) + tick)
    low, high = math.floor(low / tick + 1e-6) * tick, math.ceil(high / tick - 1e-6) * tick
    sides = (f"10@{price:.2f}" if price > 0 and backs_off != way else "-" for price, way in ((low, -1), (high, 1)))
    return f"{option.symbol} {' '.join(sides)}"


async def expert(client: Client) -> None:
    """Moves its volatility with one-way flow and leaves the side that it runs over, leans on vega, and sets a limit."""
    await client.send("risk XYZ 8")
    flow = Flow()
    while True:
        await _enable(client)
        options = await client.options("XYZ")
        bought = await flow.read(client)
        way = 0 if abs(bought) < 70 else 1 if bought > 0 else -1
        points = 0.25 * way - max(min(client.greeks("XYZ").vega / 3_000, 0.3), -0.3)
        if entries := list(filter(None, (_expert_quote(each, points, way) for each in options.values()))):
            await client.send("quote " + ", ".join(entries))
        await _hedge(client)
        await client.advance(1)


TAKERS: dict[str, Callable[[Client], Awaitable[None]]] = {
    "buys straddles": partial(straddle, 1),
    "sells straddles": partial(straddle, -1),
    "chases moves": partial(momentum, 1),
    "fades moves": partial(momentum, -1),
    "hits what is cheap": cheap,
}
SHEETS = {
    f"sheet {width or 'as wide as the market'}": partial(sheet, width) for width in ("", "width=0.03", "width=0.08")
}
PLAYERS = TAKERS | SHEETS | {"joins once a minute": once_a_minute, "attentive": attentive, "expert": expert}


async def play(client: Client, player: str) -> None:
    await PLAYERS[player](client)
