"""The reference players that a case's debrief compares with. They use only the public client, as any bot does."""

import re
from collections import deque
from typing import Final

from engine.model.symbols import is_series
from workstation.client import Client
from workstation.client.data import Trade

LOOSE_DELTA: Final = 500
AUTOMATION: Final = "lean=0.1 vegalean=0.15 backoff=3"
_REPORT: Final = re.compile(r"reports earnings in (\d+) seconds")


def class_of(client: Client) -> str:
    return client.appointments()[0]


async def enable(client: Client) -> bool:
    if needed := (risk := client.risk(class_of(client))) is not None and risk.state != "live":
        await client.send(f"enable {class_of(client)}")
    return needed


async def sheet(terms: str, client: Client) -> None:
    """It starts a sheet and an automatic hedge, and then only enables again after a trip."""
    await client.send(f"autohedge {LOOSE_DELTA}")
    while True:
        if await enable(client) or not client.quotes():
            await client.send(f"sheet class {terms}")
        await client.advance(1)


class Flow:
    """What the large orders of the last seconds say, as the tape shows them."""

    def __init__(self) -> None:
        self.last, self.recent = 0, deque[Trade]()

    async def read(self, client: Client) -> None:
        for trade in await client.trades(class_of(client), self.last):
            self.last = trade.number
            if trade.aggressor and is_series(trade.symbol):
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


def _stock_is_wary(client: Client) -> bool:
    bid, ask, *_ = client.underlying(class_of(client))
    return bool(bid and ask and ask - bid > bid / 500)


def _report_is_due(client: Client) -> bool:
    for time, text in client.news()[::-1]:
        if found := _REPORT.search(text):
            return -2 < int(found[1]) - (client.now - time).total_seconds() < 3
    return False


def _expiring(client: Client) -> dict[str, int]:
    today = f"{client.now:%y%m%d}"
    return {symbol: held.size for symbol, held in client.positions().items() if symbol[-15:-9] == today}


async def _close_expiring(client: Client) -> None:
    for symbol, size in _expiring(client).items():
        await client.send(f"{'sell' if size > 0 else 'buy'} {min(abs(size), 20)}@mkt {symbol}")


async def expert(client: Client) -> None:
    """Quotes tight from the sheet, moves its volatility with one-way flow, and goes wide when it expects news."""
    name = class_of(client)
    # On the last day delta flips with every cent, and chasing it only pays the spread again and again.
    band = LOOSE_DELTA * (2 if _expiring(client) else 1)
    await client.send(f"risk {name} 8\nautohedge {band}")
    flow, terms, level = Flow(), "", 0.0
    while True:
        await flow.read(client)
        if f"{client.now:%H:%M:%S}" >= "15:59:30":
            await client.send("takedown all")
            await _close_expiring(client)
        elif _report_is_due(client):
            await client.send("takedown all")
        else:
            wanted = f"width={0.25 if flow.warns() or _stock_is_wary(client) else 0.02} {AUTOMATION}"
            if await enable(client) or wanted != terms or not client.quotes():
                await client.send(f"sheet class {(terms := wanted)}")
        if level != (level := 0.3 * flow.volatility()):
            await client.send(f"curve {name} clear level={level}")
        await client.advance(1)


async def play(client: Client, player: str) -> None:
    await (expert(client) if player == "expert" else sheet(f"width=0.04 {AUTOMATION}", client))
