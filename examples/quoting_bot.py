"""Joins the market in XYZ and hedges. Give it a server's URL and a token, or nothing for a practice market."""

import asyncio
import sys

from workstation import Client


async def quote(client: Client, rounds: int = 600) -> None:
    await client.send("risk XYZ 10\nenable XYZ")
    async for events in client.updates():
        if any(event.type in ("risk_alert", "logged_on") for event in events):
            await client.send("enable XYZ")
        markets = await client.markets(client.series("XYZ"))
        entries = [f"{symbol} 5@{each.bid} 5@{each.ask}" for symbol, each in markets.items() if each.bid and each.ask]
        if entries:
            await client.send("quote " + ", ".join(entries))
        if abs(delta := round(client.delta("XYZ"))) > 200:
            await client.send(f"hedge {'sell' if delta > 0 else 'buy'} {abs(delta)} XYZ")
        await asyncio.sleep(0.1)
        if not (rounds := rounds - 1):
            break
    await client.send("takedown all")
    print(f"P&L {client.profit()}")


async def main() -> None:
    async with Client.connect(*sys.argv[1:3]) if sys.argv[1:] else Client.embedded() as client:
        await quote(client)


if __name__ == "__main__":
    asyncio.run(main())
