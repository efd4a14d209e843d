"""Leans on inventory, after Avellaneda and Stoikov (2008).

They quote around a reservation price: value, less inventory times risk aversion times the variance to come. An option
book has two inventories, delta and vega, so each series is moved by its share of both.

Try `quotedesk backtest examples/lean.py --classes XYZ --set aversion=0,1`, and compare the drawdowns.
"""

import math
from contextlib import suppress

from workstation import Client, LinkError

DELTA_LEAN = 0.01 / 1_000
"""Dollars off the stock's price for each share of delta held."""
VEGA_LEAN = 0.1 / 500
"""Points off the volatility for each dollar of vega held."""


async def quote(client: Client, aversion: float, half_width: float) -> None:
    held, entries = client.greeks("XYZ"), []
    for symbol, option in (await client.options("XYZ")).items():
        bid, ask, theo = option.market
        if bid and ask and theo:
            risk = option.delta * held.delta * DELTA_LEAN + option.vega * held.vega * VEGA_LEAN
            reservation, tick = float(theo) - aversion * risk, 0.01 if theo < 2.8 else 0.05
            # Neither side may reach the other side of the market: that would take, and not quote.
            low = math.floor(min(reservation - half_width, float(ask) - 0.005) / tick) * tick
            high = math.ceil(max(reservation + half_width, float(bid) + 0.005) / tick) * tick
            entries.append(f"{symbol} 10@{max(low, 0):.2f} 10@{high:.2f}")
    if entries:
        await client.send("quote " + ", ".join(entries))


async def play(client: Client, aversion: str = "1", width: str = "0.04") -> None:
    while True:
        with suppress(LinkError):  # The client reconnects by itself.
            if (risk := client.risk("XYZ")) and risk.state != "live":
                await client.send("enable XYZ")
            await quote(client, float(aversion), float(width) / 2)
        await client.advance(1)
