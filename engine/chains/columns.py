"""What a header row says that its columns are."""

import re
from typing import NamedTuple

from engine.model.text import plain

_NAMES = {
    "bid": "bid bidprice bidpx bestbid",
    "ask": "ask askprice askpx offer offerprice bestask bestoffer",
    "strike": "strike strikeprice strikes exerciseprice",
    "symbol": "contractsymbol optionsymbol optioncode optionroot contractname contractid contract option osi "
    "occsymbol osisymbol calls puts",
    "name": "symbol",
    "expiry": "expirationdate expiration expiry expirydate exp expdate expiredate expires maturity",
    "right": "type optiontype right callput putcall cp cpflag calltype",
    "underlying": "underlying underlyingsymbol ticker root stock underlyingticker",
    "price": "underlyingprice underlyinglast stockprice spot spotprice underlyingclose",
    "date": "datadate quotedate date tradedate asof asofdate",
    "last_trade": "lasttradedate",
}
_MEANINGS = {name: meaning for meaning, names in _NAMES.items() for name in names.split()}
_OF_ONE_SIDE = re.compile(r"(?:call|put|c|p)s?(bid|ask|offer|symbol)|(bid|ask|offer)(?:call|put)s?")
_PER_SERIES = ("bid", "ask", "symbol")


class Columns(NamedTuple):
    shared: dict[str, int]
    sides: list[tuple[str | None, dict[str, int]]]
    """Each series in a row: its right if the header says, and its own columns."""


def _meaning(cell: str) -> tuple[str | None, str | None]:
    """What a column holds, and whether its name says calls or puts."""
    name = re.sub(r"[^a-z0-9]", "", plain(cell)).removesuffix("usd")
    if name in ("calls", "puts"):
        return "symbol", name[0].upper()
    if found := _OF_ONE_SIDE.fullmatch(name):
        put = name.startswith("p") or name.endswith(("put", "puts"))
        return (found[1] or found[2]).replace("offer", "ask"), "P" if put else "C"
    return _MEANINGS.get(re.sub(r"^(bid|ask)[12]$", r"\1", name)), None


def read_header(row: list[str]) -> Columns | None:
    """None unless the row names a bid, an offer, and a strike or an option symbol."""
    found: dict[str, list[tuple[int, str | None]]] = {}
    for place, cell in enumerate(row):
        meaning, right = _meaning(cell[:60])
        if meaning:
            found.setdefault(meaning, []).append((place, right))
    if not ("bid" in found and "ask" in found and found.keys() & {"strike", "symbol", "name"}):
        return None
    shared = {meaning: places[0][0] for meaning, places in found.items() if meaning not in _PER_SERIES}
    if len(found["bid"]) < 2 or len(found["ask"]) < 2:
        return Columns(shared, [(None, {meaning: found[meaning][0][0] for meaning in _PER_SERIES if meaning in found})])
    # Side by side, calls come first unless the names say otherwise.
    first_named = next((places[0][1] for places in found.values() if places[0][1]), "C")
    rights = ("C", "P") if first_named == "C" else ("P", "C")
    sides: list[tuple[str | None, dict[str, int]]] = []
    for turn, right in enumerate(rights):
        pairs = {meaning: found[meaning] for meaning in _PER_SERIES if len(found.get(meaning, ())) > 1}
        own = {
            meaning: next((p for p, named in places if named == right), places[turn][0])
            for meaning, places in pairs.items()
        }
        sides.append((right, own))
    return Columns(shared, sides)
