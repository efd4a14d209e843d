"""The players of the `practice` and `cases` benchmarks. Each uses only the public client."""

from collections.abc import Awaitable, Callable
from functools import partial

from workstation import Client
from workstation.backtest.players import AUTOMATION, LOOSE_DELTA, enable, expert, sheet

STRADDLE = ("XYZ260320C00050000", "XYZ260320P00050000")


async def _take(client: Client, symbol: str, way: int) -> None:
    bid, ask, _ = (await client.markets([symbol]))[symbol]
    if price := ask if way > 0 else bid:
        await client.send(f"{'buy' if way > 0 else 'sell'} 10@{price} {symbol} now")


async def _hedge(client: Client, loose: float = LOOSE_DELTA) -> bool:
    if needed := abs(client.delta("XYZ")) > loose and not client.underlying("XYZ").halted:
        await client.send("flatten")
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
        await enable(client)
        await client.send("join class")
        for _ in range(12):
            await client.advance(5)
            await _hedge(client)


async def attentive(client: Client) -> None:
    """It does not read the flow. Run it with a second of latency, which then makes one action in two seconds."""
    while True:
        if not (await enable(client) or await _hedge(client)):
            await client.send("join class")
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


async def nothing(client: Client) -> None:
    """It lets the time pass."""


async def too_wide(client: Client) -> None:
    await client.send("sheet class width=1 once")


async def bet_on_the_stock(way: str, client: Client) -> None:
    """It also quotes too wide to trade, to meet its obligation."""
    await client.send(f"hedge {way} 3000 XYZ\nsheet class width=1 once")


async def bet_on_volatility(way: int, client: Client) -> None:
    for symbol in STRADDLE * 4:
        await _take(client, symbol, way)
        await client.advance(1)
    await client.send("flatten\nsheet class width=1 once")


async def guarded_sheet(client: Client) -> None:
    await client.send("risk XYZ 5")
    await sheet(f"width=0.02 {AUTOMATION}", client)


UNSKILLED: dict[str, Callable[[Client], Awaitable[None]]] = {
    "does nothing": nothing,
    "sheet as wide as the market": SHEETS["sheet as wide as the market"],
    "tight sheet with a low threshold": guarded_sheet,
    "too wide to trade": too_wide,
    "buys the stock": partial(bet_on_the_stock, "buy"),
    "sells the stock": partial(bet_on_the_stock, "sell"),
    "buys volatility": partial(bet_on_volatility, 1),
    "sells volatility": partial(bet_on_volatility, -1),
}
PLAYERS = TAKERS | SHEETS | UNSKILLED | {"joins once a minute": once_a_minute, "attentive": attentive, "expert": expert}


async def play(client: Client, player: str) -> None:
    await PLAYERS[player](client)
