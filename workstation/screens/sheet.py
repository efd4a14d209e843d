"""The quote sheet's form, which shows the quotes that its terms would make."""

from typing import Final

from engine.model.prices import BUY, DOLLAR, SELL, money
from engine.model.rules import MAX_CONTRACTS
from engine.model.text import InputError, plural
from engine.script import words
from workstation.desk import figures
from workstation.desk.desk import Desk
from workstation.desk.sheet import Sheet, SheetTerms
from workstation.screens.form import Field, Form, Outcome, Values
from workstation.screens.tools import whole
from workstation.widgets.line import Line

_PREVIEWED: Final = 4
"""Strikes."""


def _fields(terms: SheetTerms, scope: str) -> tuple[Field, ...]:
    width = f"{terms.points:g}" if terms.points else money(terms.width) if terms.width else ""
    return (
        Field(
            "width",
            width,
            hint="as the market",
            means="From your bid to your offer, about the value on your curve. Empty copies the others' usual width.",
        ),
        Field(
            "width in",
            "IV points" if terms.points else "",
            ("dollars", "IV points"),
            means="In points of volatility, a series with more vega is quoted wider.",
        ),
        Field("size", str(terms.size), means="Contracts on each side."),
        Field(
            "sized",
            "by delta" if terms.by_delta else "",
            ("evenly", "by delta"),
            means="By delta, each quote carries the delta of that size at the money: from half of it to twice.",
        ),
        Field("IV shift", f"{terms.vol_shift:g}", means="Points added to your curve, for this sheet alone."),
        Field(
            "delta lean",
            f"{terms.lean:g}",
            means="Prices the underlying that many cents against each 100 shares of your delta.",
        ),
        Field(
            "vega lean",
            f"{terms.vega_lean:g}",
            means="Prices an expiry that many points against each $1,000 of your vega in it. Try 0.15.",
        ),
        Field(
            "back off",
            f"{terms.back_off:g}",
            means="For this many seconds, a side that has traded stands a half-width further away for each fill.",
        ),
        Field("covers", scope, ("expiry", "class"), means="The expiry under the cursor, or all of them."),
        Field(
            "mode",
            "follow",
            ("follow", "send once"),
            means="A sheet that follows requotes as values move, and refills what trades. It never crosses the market.",
        ),
    )


def _terms(values: Values) -> SheetTerms:
    width, in_points = words.exact(values["width"]) if values["width"] else None, values["width in"] == "IV points"
    shift, lean, vega_lean, back_off = (
        words.exact(values[name] or "0") / DOLLAR for name in ("IV shift", "delta lean", "vega lean", "back off")
    )
    points = width / DOLLAR if in_points and width is not None else None
    size, by_delta = whole(values["size"], "size", 1, MAX_CONTRACTS), values["sized"] == "by delta"
    return SheetTerms(None if in_points else width, size, shift, lean, points, by_delta, vega_lean, back_off)


def _previewed(desk: Desk) -> list[str]:
    strikes = desk.selection.expiry.strikes if desk.selection.expiry else []
    first = max(min(desk.selection.row - _PREVIEWED // 2, len(strikes) - _PREVIEWED), 0)
    near = strikes[first : first + _PREVIEWED]
    return [symbol for symbol in (*(each.call for each in near), *(each.put for each in near)) if symbol]


def _preview(desk: Desk, terms: SheetTerms) -> list[Line]:
    symbols = _previewed(desk)
    sheet = Sheet(desk.picture, desk.selection.underlying, "", symbols, terms)
    sheet.look()
    lines = [Line(f"{'':7}{'size':>4}{'my bid':>8}{'my ask':>8}{'others':>11}", "muted")]
    for symbol in symbols:
        top = desk.picture.top(symbol)
        bid, ask = sheet.wanted(symbol, top)
        line = Line(figures.brief(symbol).ljust(7), "bold").add(f"{(each.size if (each := bid or ask) else ''):>4}")
        for side, wanted, rival in ((BUY, bid, top.others_bid), (SELL, ask, top.others_ask)):
            best = wanted and (not rival or (wanted.price - rival) * side >= 0)
            line.add(
                (f"{money(wanted.price)}{'●' if best else '○'}" if wanted else "— ").rjust(8),
                "mine bold" if best else "mine",
            )
        others = f" {money(top.others_bid)}×{money(top.others_ask)}" if top.others_ask else "none"
        lines.append(line.add(others.rjust(11) if len(others) <= 14 else "", "muted"))
    return [*lines, Line("● at the best  ○ behind it", "muted")]


def sheet_form(desk: Desk) -> Form[tuple[str, SheetTerms, bool]]:
    """Gives the scope, the terms, and whether to follow."""
    old = desk.quoter.sheet_for(desk.selection.symbol)
    scope = "class" if desk.selection.scope == "class" else "expiry"

    def check(values: Values) -> Outcome[tuple[str, SheetTerms, bool]]:
        terms, expiry, chain = _terms(values), desk.selection.expiry, desk.selection.chain
        if not (expiry and chain):
            raise InputError("The sheet quotes options. Close this, and move to a chain.")
        count, usual = (
            len(expiry.symbols if values["covers"] == "expiry" else chain.listing.symbols),
            desk.settings.checks.size,
        )
        return Outcome(
            (values["covers"], terms, values["mode"] == "follow"),
            f"{values['mode']}: {plural(count, 'series')}",
            f"That is more than you usually send ({usual:,})." if 0 < usual < terms.size else "",
            _preview(desk, terms),
        )

    fields = _fields(old.terms if old else SheetTerms(size=desk.selection.size), scope)
    return Form(f"Quote sheet: {desk.selection.underlying}", fields, check, has_details=True, tops_of=_previewed(desk))
