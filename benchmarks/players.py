"""The players of the `practice` benchmark. Each uses only the public client, and trades ten contracts at a time."""

from collections import deque
from collections.abc import Awaitable, Callable
from functools import partial

from workstation import Client
from workstation.client.data import Trade

STRADDLE = ("XYZ260320C00050000", "XYZ260320P00050000")
LOOSE_DELTA = 500
AUTOMATION = "lean=0.1 vegalean=0.15 backoff=3"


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


async def sheet(terms: str, client: Client) -> None:
    await client.send(f"autohedge {LOOSE_DELTA}")
    while True:
        if await _enable(client) or not client.quotes():
            await client.send(f"sheet class {terms}")
        await client.advance(1)


async def attentive(client: Client) -> None:
    """It does not read the flow. Run it with a second of latency, which then makes one action in two seconds."""
    while True:
        if not (await _enable(client) or await _hedge(client)):
            await client.send("join class")
        await client.advance(1)


class Flow:
    """What the large orders of the last seconds say, as the tape shows them."""

    def __init__(self) -> None:
        self.last, self.recent = 0, deque[Trade]()

    async def read(self, client: Client) -> None:
        for trade in await client.trades("XYZ", self.last):
            self.last = trade.number
            if trade.aggressor and trade.symbol != "XYZ":
                self.recent.append(trade)
        while self.recent and (client.now - self.recent[0].time).total_seconds() > 20:
            self.recent.popleft()

    def _bursts(self) -> list[tuple[Trade, int]]:
        """The first trade and the net size of each run in one series that has no gap over a fifth of a second."""
        bursts: list[tuple[Trade, int]] = []
        latest: dict[str, tuple[int, Trade]] = {}
        for each in self.recent:
            place, before = latest.get(each.symbol, (0, None))
            if before is None or (each.time - before.time).total_seconds() > 0.2:
                place = len(bursts)
                bursts.append((each, 0))
            bursts[place] = bursts[place][0], bursts[place][1] + each.size * (1 if each.aggressor == "buy" else -1)
            latest[each.symbol] = place, each
        return bursts

    def volatility(self) -> int:
        """1 while someone is working a large order to buy options, and -1 to sell them."""
        net = sum(size for _, size in self._bursts() if abs(size) >= 70)
        return (net > 0) - (net < 0)

    def warns(self) -> bool:
        """Whether the blocks agree: they all gain from a rise, or from a fall, or from one change in volatility."""
        blocks = [(each.symbol[-9], size > 0) for each, size in self._bursts() if 25 <= abs(size) < 70]
        by_direction = sum(1 if (right == "C") == bought else -1 for right, bought in blocks)
        return max(abs(by_direction), abs(sum(1 if bought else -1 for _, bought in blocks))) >= 2


async def expert(client: Client) -> None:
    """Quotes tight from the sheet, moves its volatility with one-way flow, and goes wide when blocks warn of news."""
    await client.send(f"risk XYZ 8\nautohedge {LOOSE_DELTA}")
    flow, terms, level = Flow(), "", 0.0
    while True:
        await flow.read(client)
        wanted = f"width={0.25 if flow.warns() else 0.02} {AUTOMATION}"
        if await _enable(client) or wanted != terms or not client.quotes():
            await client.send(f"sheet class {(terms := wanted)}")
        if level != (level := 0.3 * flow.volatility()):
            await client.send(f"curve XYZ clear level={level}")
        await client.advance(1)


TAKERS: dict[str, Callable[[Client], Awaitable[None]]] = {
    "buys straddles": partial(straddle, 1),
    "sells straddles": partial(straddle, -1),
    "chases moves": partial(momentum, 1),
    "fades moves": partial(momentum, -1),
    "hits what is cheap": cheap,
}
SHEETS = {
    **{f"sheet {width} wide": partial(sheet, f"width={width} {AUTOMATION}") for width in (0.02, 0.04, 0.08)},
    "sheet as wide as the market": partial(sheet, AUTOMATION),
    "sheet that only leans on delta": partial(sheet, "width=0.08 lean=0.1"),
}
PLAYERS = TAKERS | SHEETS | {"joins once a minute": once_a_minute, "attentive": attentive, "expert": expert}


async def play(client: Client, player: str) -> None:
    await PLAYERS[player](client)
