"""Reads a chain file of any layout, and fills in what it leaves unsaid."""

import re
from pathlib import Path
from statistics import median_low
from typing import Final

from engine.chains.cboe_json import read_json
from engine.chains.model import Chain, ChainFile, ChainSeries, Findings, Given
from engine.chains.table import read_table
from engine.model.prices import CENT, money
from engine.model.text import MEGABYTE, InputError, read_text

__all__ = ["Given", "read_chain"]

LARGEST_FILE: Final = 100 * MEGABYTE
INDEXES: Final = ("SPX", "XSP", "NDX", "XND", "RUT", "MRUT", "VIX", "DJX", "XEO")
_INDEX_ROOT = re.compile(rf"({'|'.join(INDEXES)})(?:W|P|PM|Q)?")
_JSON_START = re.compile(r"(?:\s*+(?://|#).*+)*+\s*+(?=\{)")


def read_chain(path: Path, given: Given | None = None) -> ChainFile:
    """Raises InputError, which names the cause, if the file cannot be read."""
    given = given or Given()
    text = read_text(path, LARGEST_FILE)
    try:
        if not text.strip():
            raise InputError("it is empty. Save the chain again.")
        if start := _JSON_START.match(text):
            # Blank lines stand in for the comments, so that an error names the file's own line.
            found = read_json("\n" * start[0].count("\n") + text[start.end() :])
        else:
            found = read_table(text, path.name, given)
        return _complete(found, given)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _class_of(root: str) -> str:
    """SPXW belongs to SPX, and the adjusted root AMD1 to AMD."""
    index = _INDEX_ROOT.fullmatch(root)
    return index[1] if index else root.rstrip("0123456789")


def _complete(found: Findings, given: Given) -> ChainFile:
    if not found.series:
        first = f" Line {found.skipped[0].line}: {found.skipped[0].reason}." if found.skipped else ""
        raise InputError(f"it holds no series.{first} Check that it is an option chain.")
    day = given.date or found.day
    if day is None:
        raise InputError("it does not say when it was saved. Give the day with --date YYYY-MM-DD.")
    roots = dict.fromkeys(series.contract.root for series in found.series)
    # A title that names one underlying speaks for every root under it.
    titled = found.symbol or (found.price and _class_of(min(roots, key=len)))
    owners = {root: given.symbol or titled or _class_of(found.owners.get(root, root)) for root in roots}
    chains = []
    for symbol in dict.fromkeys(owners.values()):
        series = [each for each in found.series if owners[each.contract.root] == symbol]
        price = given.price or found.price or found.prices.get(series[0].contract.root)
        if not price:
            price = _by_parity([each for each in series if each.contract.expiry >= day])
            found.notes.append(
                f"The file has no price for {symbol}; put-call parity gives {money(price)}. Set it with --price."
            )
        clock = found.clock if day == found.day else None
        chains.append(Chain(symbol, price, day, clock, found.index or symbol in INDEXES, series))
    return ChainFile(found.layout, chains, found.skipped, found.notes)


def _by_parity(series: list[ChainSeries]) -> int:
    """Strike plus call less put, at the strikes nearest the money in the first expiry that has pairs."""
    mids = {each.contract: (each.bid + each.ask) // 2 for each in series if each.bid and each.ask}
    pairs = []
    for call, mid in mids.items():
        put = mids.get(call._replace(right="P"))
        if call.right == "C" and put is not None and not call.root[-1].isdigit():
            pairs.append((call.expiry, abs(mid - put), call.strike + mid - put))
    nearest = [implied for expiry, _, implied in sorted(pairs)[:5] if expiry == min(pairs)[0] and implied > 0]
    if not nearest:
        raise InputError("it has no price for the underlying, nor a call and a put to imply one. Give it with --price.")
    return max(round(median_low(nearest) / CENT), 1) * CENT
