"""`quotedesk chain`: what a chain file holds."""

import json
import sys
from argparse import Namespace
from collections import Counter
from pathlib import Path

from engine.chains.listing import tick_table, trading_day
from engine.chains.model import Chain, ChainFile, Given
from engine.chains.reader import read_chain
from engine.model.prices import money
from engine.model.text import plural, printable

MOST_SKIPS_SHOWN = 20


def read_given_chain(path: Path, arguments: Namespace) -> ChainFile:
    return read_chain(path, Given(*(getattr(arguments, name, None) for name in Given._fields)))


def main(arguments: Namespace) -> int:
    file = read_given_chain(arguments.file, arguments)
    for chain in file.chains:
        theos: dict[str, int] = {}
        if arguments.theo:
            from engine.pricing.fit import chain_theos

            theos = chain_theos(chain)
        (_print_json if arguments.json else _print_summary)(chain, theos)
    if arguments.json:
        for skipped in file.skipped:
            print(json.dumps({"type": "skipped", **skipped._asdict()}))
    else:
        print(f"Layout: {file.layout}. {plural(len(file.skipped), 'line')} skipped.")
        for skipped in file.skipped[:MOST_SKIPS_SHOWN]:
            print(printable(f"  line {skipped.line}: {skipped.reason}"))
        if len(file.skipped) > MOST_SKIPS_SHOWN:
            print("  and more: --json lists them all")
    for note in file.notes:
        print(printable(note), file=sys.stderr if arguments.json else sys.stdout)
    return 0


def _print_json(chain: Chain, theos: dict[str, int]) -> None:
    print(
        json.dumps({"type": "underlying", "symbol": chain.symbol, "price": money(chain.price), "date": str(chain.day)})
    )
    for each in chain.series:
        symbol = each.contract.osi
        prices = {"bid": money(each.bid) if each.bid else "0", "ask": money(each.ask) if each.ask else "0"}
        theo = {"theo": money(theos[symbol])} if symbol in theos else {}
        print(json.dumps({"type": "series", "symbol": symbol, **prices, **theo}))


def _print_summary(chain: Chain, theos: dict[str, int]) -> None:
    series, start = chain.series, trading_day(chain)
    expiries = sorted({each.contract.expiry for each in series})
    roots = Counter(each.contract.root for each in series)
    print(
        f"{chain.symbol} {money(chain.price)} on {chain.day}: {'an index' if chain.is_index else 'a stock'},"
        f" {tick_table(chain)} ticks"
    )
    print(f"  {len(series):,} series; roots {', '.join(f'{root} ({count:,})' for root, count in roots.items())}")
    print(f"  expiries: {len(expiries)}, from {expiries[0]} to {expiries[-1]}")
    print(
        f"  {sum(not each.bid for each in series):,} have no bid, and {sum(not each.ask for each in series):,} no offer"
    )
    print(
        f"  a market on it starts on {start}, when {sum(each.contract.expiry < start for each in series):,} have"
        " expired"
    )
    valued = [each for each in series if each.bid and each.ask and each.contract.osi in theos]
    if valued:
        inside = sum(each.bid <= theos[each.contract.osi] <= each.ask for each in valued)
        print(
            f"  theoretical value lies inside the market for {inside:,} of {len(valued):,} two-sided series"
            f" ({inside / len(valued):.1%})"
        )
