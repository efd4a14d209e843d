"""The simplest market maker: it joins the best bid and offer, and hedges its delta.

Try `quotedesk backtest examples/join.py --classes XYZ --set every=1,30` to see what a stale quote costs.
"""

from contextlib import suppress

from workstation import Client, LinkError


async def play(client: Client, every: str = "1", size: str = "10") -> None:
    await client.send(f"size {size}")
    while True:
        # While the link is down, commands fail and the exchange pulls our quotes. The client reconnects by itself.
        with suppress(LinkError):
            if (risk := client.risk("XYZ")) and risk.state != "live":
                await client.send("enable XYZ")
            await client.send("join class")
            if abs(client.delta("XYZ")) > 500:
                await client.send("flatten")
        await client.advance(float(every))
