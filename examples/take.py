"""A taker: it buys what its theoretical value calls cheap, and sells what that calls dear.

The value is fitted to the very market that it trades against, so expect few trades, and no profit after fees.
Try `quotedesk backtest examples/take.py --classes XYZ --set edge=-0.02,0`.
"""

from contextlib import suppress
from decimal import Decimal

from workstation import Client, LinkError


async def play(client: Client, edge: str = "0") -> None:
    while True:
        with suppress(LinkError):  # The client reconnects by itself.
            for symbol, (bid, ask, theo) in (await client.markets(client.series("XYZ"))).items():
                if theo and ask and theo - ask > Decimal(edge) and client.position(symbol) < 50:
                    await client.send(f"buy 10@{ask} {symbol} now")
                elif theo and bid and bid - theo > Decimal(edge) and client.position(symbol) > -50:
                    await client.send(f"sell 10@{bid} {symbol} now")
            if abs(client.delta("XYZ")) > 500:
                await client.send("flatten")
        await client.advance(1)
