"""The quote sheet's form, which shows the quotes that its terms would make."""

from contextlib import suppress
from pathlib import Path
from typing import Final

import msgspec

from engine.model.prices import BUY, DOLLAR, SELL, money
from engine.model.rules import MAX_SHARES, ROUND_LOT
from engine.model.text import plural
from engine.script import words
from engine.script.words import ScriptError
from workstation.desk import figures
from workstation.desk.desk import Desk
from workstation.desk.desk_commands import delta_range
from workstation.desk.sheet import RISKS, SheetTerms
from workstation.screens.form import Field, Form, Outcome, Values
from workstation.screens.tools import whole
from workstation.widgets.line import Line

_PREVIEWED: Final = 4
"""Strikes."""
_FOR_A_STOCK: Final = ("width", "size", "delta lean", "back off", "limit", "mode")
_BOTH_SIDES: Final = "both"


def _path(desk: Desk) -> Path:
    return desk.settings.data / f"{'stock' if desk.selection.stock else 'option'}-sheet.json"


def _last_terms(desk: Desk) -> SheetTerms:
    """Those of the sheet under the cursor, or else the last that the user gave, in any session."""
    if sheet := desk.quoter.sheet_for(desk.selection.symbol):
        return sheet.terms
    try:
        return msgspec.json.decode(_path(desk).read_bytes(), type=SheetTerms)
    except (OSError, msgspec.DecodeError, ScriptError):
        return SheetTerms(size=desk.selection.size_in(desk.selection.stock or ""))


def start(desk: Desk, chosen: tuple[str, SheetTerms, bool] | None) -> None:
    if chosen:
        desk.quoter.start_sheet(*chosen)
        with suppress(OSError):  # The form would only open empty next time.
            _path(desk).parent.mkdir(parents=True, exist_ok=True)
            _path(desk).write_bytes(msgspec.json.encode(chosen[1]))


def _fields(terms: SheetTerms, scope: str, is_stock: bool) -> list[Field]:
    def number(name: str, value: float | None, means: str) -> Field:
        return Field(name, f"{value:g}" if value else "", hint="0", means=means)

    fields = [
        Field(
            "width",
            money(terms.width) if terms.width else "",
            hint="as the market",
            means="The least from your bid to your offer, in dollars. Empty copies the others' usual width.",
        ),
        Field("size", str(terms.size), means=f"{'Shares' if is_stock else 'Contracts'} on each side."),
        number(
            "delta lean", terms.lean, "Prices the underlying that many cents against each 100 shares of your delta."
        ),
        number("back off", terms.back_off, "For so many seconds, each fill moves its side a half-width further away."),
        number(
            "vega lean", terms.vega_lean, "Prices an expiry that many points against each $1,000 of vega. Try 0.15."
        ),
        number("+ IV points", terms.points, "Adds so many points of volatility to the width, so vega is paid for."),
        number(
            "+ per delta", terms.per_delta, "Adds so many cents for each delta, so that the hedge is paid for. Try 0.1."
        ),
        number("IV shift", terms.vol_shift, "Points added to your curve, for this sheet alone."),
        Field(
            "sized",
            "by delta" if terms.by_delta else "",
            ("evenly", "by delta"),
            means="By delta, each quote carries the delta of that size at the money: from half of it to twice.",
        ),
        Field("deltas", "{}-{}".format(*terms.deltas), means="Only series in this range are quoted, such as 10-60."),
        Field("sides", terms.reduce or "", (_BOTH_SIDES, *RISKS), means="Both, or only those that reduce that risk."),
        Field(
            "limit",
            str(terms.limit or ""),
            hint="none",
            means="The most shares to hold. There, that side stands far back with a round lot.",
        ),
        Field("covers", scope, ("expiry", "class"), means="The expiry under the cursor, or all of them."),
        Field(
            "mode",
            "follow",
            ("follow", "send once"),
            means="A sheet that follows requotes as values move, and refills what trades. It never crosses the market.",
        ),
    ]
    return [each for each in fields if (each.name in _FOR_A_STOCK if is_stock else each.name != "limit")]


def _terms(values: Values) -> SheetTerms:
    def number(name: str) -> float:
        return words.exact(values.get(name) or "0") / DOLLAR

    return SheetTerms(
        words.exact(values["width"]) if values["width"] else None,
        whole(values["size"], "size", 1, MAX_SHARES),
        number("IV shift"),
        number("delta lean"),
        number("+ IV points") or None,
        values.get("sized") == "by delta",
        number("vega lean"),
        number("back off"),
        number("+ per delta"),
        delta_range(values.get("deltas") or "0-100"),
        values["sides"] if values.get("sides") in RISKS else None,
        words.integer(values["limit"]) if values.get("limit") else None,
    )


def _previewed(desk: Desk) -> list[str]:
    if desk.selection.stock:
        return [desk.selection.stock]
    strikes = desk.selection.expiry.strikes if desk.selection.expiry else []
    first = max(min(desk.selection.row - _PREVIEWED // 2, len(strikes) - _PREVIEWED), 0)
    near = strikes[first : first + _PREVIEWED]
    return [symbol for symbol in (*(each.call for each in near), *(each.put for each in near)) if symbol]


def _preview(desk: Desk, terms: SheetTerms) -> list[Line]:
    sheet = desk.quoter.new_sheet(_previewed(desk), "", terms)
    sheet.look()
    lines = [Line(f"{'':6}{'size':>4}{'my bid':>8}{'my ask':>8}{'others':>12}", "muted")]
    for symbol in sheet.symbols:
        top = desk.picture.top(symbol)
        bid, ask = sheet.wanted(symbol, top)
        line = Line(figures.brief(symbol).ljust(6), "bold").add(f"{(each.size if (each := bid or ask) else ''):>4}")
        for side, wanted, rival in ((BUY, bid, top.others_bid), (SELL, ask, top.others_ask)):
            best = wanted and (not rival or (wanted.price - rival) * side >= 0)
            line.add(
                (f"{money(wanted.price)}{'●' if best else '○'}" if wanted else "— ").rjust(8),
                "mine bold" if best else "mine",
            )
        others = f" {money(top.others_bid)}×{money(top.others_ask)}" if top.others_ask else "none"
        lines.append(line.add(others.rjust(12) if len(others) <= 14 else "", "muted"))
    return [*lines, Line("● at the best  ○ behind it", "muted")]


def _count(desk: Desk, scope: str) -> int:
    expiry, chain = desk.selection.expiry, desk.selection.chain
    return len(expiry.symbols if scope == "expiry" else chain.listing.symbols) if expiry and chain else 0


def sheet_form(desk: Desk) -> Form[tuple[str, SheetTerms, bool]]:
    """Gives the scope, the terms, and whether to follow."""
    selection, is_stock = desk.selection, bool(desk.selection.stock)

    def check(values: Values) -> Outcome[tuple[str, SheetTerms, bool]]:
        terms, scope = _terms(values), values.get("covers", "series")
        preview, usual = _preview(desk, terms), desk.settings.checks.size * (ROUND_LOT if is_stock else 1)
        what = selection.stock or plural(_count(desk, scope), "series")
        caution = f"That is more than you usually send ({usual:,})." * (0 < usual < terms.size)
        if terms.points and not (terms.per_delta or caution):
            caution = "Points alone leave deep options too narrow to pay for their hedge. Add cents per delta."
        return Outcome((scope, terms, values["mode"] == "follow"), f"{values['mode']}: {what}", caution, preview)

    fields = _fields(_last_terms(desk), "class" if selection.scope == "class" else "expiry", is_stock)
    return Form(f"Quote sheet: {selection.underlying}", fields, check, has_details=True, tops_of=_previewed(desk))
