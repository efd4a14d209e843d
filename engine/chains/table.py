"""Chains in a table: any delimiter, read by what the headers say."""

import csv
import io
import re
from contextlib import suppress
from datetime import date
from decimal import Decimal
from functools import cache
from itertools import pairwise
from statistics import median
from typing import Final

from engine.chains import cells, names, spare_columns, titles
from engine.chains.columns import Columns, read_header, unnamed
from engine.chains.listing import MORNING_ROOTS
from engine.chains.model import ChainSeries, Findings, Given, Skipped
from engine.model.symbols import Contract
from engine.model.text import DELIMITERS, InputError, allowed, delimiter_of, echo, printable

HEADER_WITHIN: Final = 200
LONGEST_LINE: Final = 100_000

_ROOT_FIRST = re.compile(r"([A-Z][A-Z0-9.]*) +\d{6}[CP]")
_BLOCK_TITLE = re.compile(r"\d{1,2} [A-Za-z]{3} \d\d\s+\(")
_ABOUT_UNDERLYING: Final = {"price", "underlying_bid", "underlying_ask", "underlying", "name", "security"}
_RIGHTS = {"c": "C", "call": "C", "calls": "C", "p": "P", "put": "P", "puts": "P"}
_EARLIER: Final = "it is of an earlier snapshot"
_TOO_LONG: Final = "has more cells than the header. Give each column a heading, and quote any cell that holds a comma."

Row = tuple[int, list[str]]


def _split(text: str, given: Given) -> tuple[list[Row], str]:
    """The rows with their line numbers, and the delimiter that the header uses."""
    lines = text.split("\n")
    for number, line in enumerate(lines, 1):
        if len(line) > LONGEST_LINE:
            raise InputError(f"line {number} is over {LONGEST_LINE:,} characters long, so this is no chain table.")
    tops = [(line, re.split(f"[{DELIMITERS}]", line.replace('"', ""))) for line in lines[:HEADER_WITHIN]]
    header = next((line for line, row in tops if read_header(row, given.columns)), None)
    if header is None:
        raise unnamed(_likely_header([row for _, row in tops]))
    reader = csv.reader(io.StringIO(text), delimiter=(delimiter := delimiter_of(header)), skipinitialspace=True)
    try:
        return [(reader.line_num, row) for row in reader if "".join(row).strip()], delimiter
    except csv.Error as error:
        raise InputError(
            f"it cannot be read as a table ({error}). Look for a quotation mark that is not closed."
        ) from None


def _likely_header(rows: list[list[str]]) -> list[str]:
    return max(rows[:HEADER_WITHIN], key=lambda row: sum(cell.strip()[:1].isalpha() for cell in row), default=[])


def read_table(text: str, name: str, given: Given) -> Findings:
    rows, delimiter = _split(text, given)
    if not any(read_header(row, given.columns) for _, row in rows[:HEADER_WITHIN]):
        raise InputError("a quotation mark that is not closed swallows its header. Close it, or take it out.")
    return read_rows(rows, name, given, delimiter == ";")


def read_rows(
    rows: list[Row], name: str, given: Given, may_have_commas: bool = False, spare: dict[str, list[str]] | None = None
) -> Findings:
    found = Findings("table", spare=spare or {})
    margins: list[list[str]] = []
    body: list[tuple[int, list[str], Columns]] = []
    named = given.columns or {}
    columns, bid = None, (named.get("bid") or named.get("call-bid") or "bid").casefold()
    for number, row in rows:
        if (columns is None or bid in "".join(row).casefold()) and (header := read_header(row, given.columns)):
            columns = header
            _check_named(row, given)
        elif columns is None or _is_margin(row):
            margins.append(row)
        else:
            body.append((number, row, columns))
    if columns is None:
        raise unnamed(_likely_header([row for _, row in rows]))
    body = _aligned(body, found)
    for _, row, header in body[:: len(body) // spare_columns.VALUES_KEPT + 1]:
        for place in (each for each in header.unknown if each < len(row) and row[each].strip()):
            found.spare.setdefault(header.headings[place].strip(), []).append(row[place].strip())
    found.layout = "calls and puts side by side" if len(columns.sides) > 1 else "one series a row"
    prices = (_cell(row, own, key) for _, row, header in body for _, own in header.sides for key in ("bid", "ask"))
    decimal_comma = cells.uses_decimal_comma(prices, otherwise=may_have_commas)
    titles.read_titles(found, margins, decimal_comma)
    named_symbol, named_expiry = titles.from_name(name)
    found.symbol = found.symbol or named_symbol
    _Body(found, given._replace(expiry=given.expiry or named_expiry), decimal_comma, body, margins).read()
    return found


def _aligned(body: list[tuple[int, list[str], Columns]], found: Findings) -> list[tuple[int, list[str], Columns]]:
    """A cell more than the header has could stand anywhere in a row, and would move those after it."""
    widths = {id(each): _width(each.headings) for _, _, each in body}
    longer = [number for number, row, columns in body if _width(row) > widths[id(columns)]]
    if 2 * len(longer) > len(body):
        firsts = [row[0].strip() for _, row, _ in body]
        if firsts not in ([str(each + start) for each in range(len(body))] for start in (0, 1)):
            raise InputError(f"line {longer[0]} {_TOO_LONG}")
        body = [(number, row[1:], columns) for number, row, columns in body]  # R and pandas number their rows.
    kept = []
    for number, row, columns in body:
        if _width(row) > len(columns.headings):
            found.skipped.append(Skipped(number, f"it {_TOO_LONG}"))
        else:
            kept.append((number, row, columns))
    return kept


def _width(row: list[str]) -> int:
    return next((place for place in range(len(row), 0, -1) if row[place - 1].strip()), 0)


def _check_named(header: list[str], given: Given) -> None:
    headings = [each.strip().casefold() for each in header]
    if missing := [each for each in (given.columns or {}).values() if each.casefold() not in headings]:
        raise InputError(f"it has no column {echo(missing[0])}. {allowed(missing[0], filter(None, headings))}.")


def _is_margin(row: list[str]) -> bool:
    filled = list(filter(str.strip, row))
    return bool(len(filled) <= 3 and (titles.date_lines([row]) or _BLOCK_TITLE.match(filled[0].strip())))


def _cell(row: list[str], places: dict[str, int], meaning: str) -> str:
    place = places.get(meaning)
    return row[place].strip() if place is not None and place < len(row) else ""


def _other_right(contract: Contract) -> Contract:
    return contract._replace(right="P" if contract.right == "C" else "C")


def _sides_are_swapped(series: list[ChainSeries]) -> bool:
    """A call gets cheaper as its strike rises, and a put dearer. Here nine in ten do the opposite."""
    offers = sorted(
        (each.contract.root, each.contract.expiry, each.contract.right, each.contract.strike, each.ask)
        for each in series
        if each.ask
    )
    wrong = [
        (higher[4] > lower[4]) == (lower[2] == "C")
        for lower, higher in pairwise(offers)
        if lower[:3] == higher[:3] and lower[4] != higher[4]
    ]
    return len(wrong) >= 2 and sum(wrong) >= 0.9 * len(wrong)


class _UnsaidError(InputError):
    """A row needs what only a flag can give. That stops the reading only if no other row names its own series."""


class _Body:
    """The rows under the headers."""

    def __init__(
        self,
        found: Findings,
        given: Given,
        decimal_comma: bool,
        rows: list[tuple[int, list[str], Columns]],
        margins: list[list[str]],
    ) -> None:
        self.found, self.given, self.decimal_comma, self.rows = found, given, decimal_comma, rows
        self.date_lines = titles.date_lines(margins)
        self.days: dict[str, date | None] = {}
        self.day_first = given.day_first
        if self.day_first is None:
            self.day_first = cells.day_comes_first([*self._column("expiry"), *self._column("date"), *self.date_lines])
        self.chosen: dict[Contract, tuple[int, ChainSeries, bool]] = {}
        self.lacks: _UnsaidError | None = None
        self.strike_unit = 1
        self.times: dict[int, tuple[float, ...]] = {}
        """When in its day each line was quoted."""
        self.has_snapshots = False

    def _column(self, meaning: str) -> list[str]:
        return list(dict.fromkeys(filter(None, (_cell(row, columns.shared, meaning) for _, row, columns in self.rows))))

    def _day(self, cell: str) -> date | None:
        if cell not in self.days:
            when = cells.moment(cell, self.day_first)
            self.days[cell] = when.day if when else None
        return self.days[cell]

    def read(self) -> None:
        found = self.found
        self._read_date()
        self.strike_unit = 1_000 if self._has_thousandths() else 1
        several_days, rows = len(set(map(self._day, self._column("date")))) > 1, []
        for number, row, columns in self.rows:
            if several_days and self._day(_cell(row, columns.shared, "date")) not in (None, found.day):
                found.skipped.append(Skipped(number, f"it was quoted on another day than {found.day}"))
            else:
                rows.append((number, row, columns))
        self._check_one_expiry(rows)
        for number, row, columns in self._latest_first(rows):
            reasons = []
            for right, own in columns.sides:
                try:
                    self._series(number, row, columns, right, own)
                except _UnsaidError as error:
                    self.lacks = error
                    reasons.append("it has no option symbol that can be read")
                except ValueError as error:
                    reasons.append(str(error))
            found.skipped += [Skipped(number, reason) for reason in dict.fromkeys(reasons)]
        self._keep_last_snapshot()
        found.series = [series for _, series, _ in sorted(self.chosen.values(), key=lambda each: each[0])]
        found.skipped.sort(key=lambda each: each.line)
        if self.lacks and not found.series:
            raise self.lacks
        if self.given.expiry and {each.contract.expiry for each in found.series} != {self.given.expiry}:
            found.notes.append(
                f"The file gives its own expiries, so {self.given.expiry} stands only where it has none."
            )
        if found.day is None:
            self._guess_date()
        by_position = all(len(columns.sides) > 1 and "symbol" not in columns.sides[0][1] for _, _, columns in self.rows)
        if by_position and _sides_are_swapped(found.series):
            found.series = [each._replace(contract=_other_right(each.contract)) for each in found.series]
            found.notes.append("The prices show that puts stand where calls usually do, and they were read so.")

    def _read_date(self) -> None:
        found = self.found
        if self.given.date:
            found.day = self.given.date
            return
        for line in self.date_lines:
            # These two vendors write the month first in every country, and a spreadsheet leaves a sentence alone.
            american = re.search("barchart|quote for", line, re.IGNORECASE)
            if when := cells.moment(line, False if american else self.day_first):
                found.day, found.clock = when
                return
        if days := set(filter(None, map(self._day, self._column("date")))):
            found.day = max(days)
            if len(days) > 1:
                found.notes.append(
                    f"The file has {len(days)} quote dates; this is the last. Choose another with --date."
                )
        if times := [when for cell in self._column("quoted") if (when := cells.moment(cell, self.day_first))]:
            latest = max(times, key=lambda when: (when.day, when.clock or 0))
            found.day, found.clock = latest if found.day in (None, latest.day) else (found.day, None)

    def _guess_date(self) -> None:
        found = self.found
        found.day = spare_columns.quote_date(found, self.day_first)
        if found.day is None and (trades := self._column("last_trade")):
            order = cells.day_comes_first(trades) if self.day_first is None else self.day_first
            found.day = max((when.day for cell in trades if (when := cells.moment(cell, order))), default=None)
            found.notes.append("The file has no quote date; this is the day of its latest trade. Set it with --date.")

    def _check_one_expiry(self, rows: list[tuple[int, list[str], Columns]]) -> None:
        """One expiry for the whole file would fold several into one, so it is neither advised nor taken."""
        seen = set[tuple[str, ...]]()
        for number, row, (shared, sides, *_) in rows:
            named = (_cell(row, sides[0][1], "symbol"), _cell(row, shared, "name"), _cell(row, shared, "underlying"))
            with suppress(ValueError):
                if "expiry" in shared or any(map(names.option, named)):
                    return
            key = (*named, *(_cell(row, shared, each) for each in ("strike", "right", "root", "date", "time")))
            if key in seen and any(each.isdigit() for each in _cell(row, shared, "strike")):
                raise InputError(f"line {number} repeats a strike, so it holds several expiries. {self._name_expiry()}")
            seen.add(key)
        if rows and any(len(each) > 1 for each in self._spare_expiries().values()):
            raise InputError(f"it seems to hold several expiries. {self._name_expiry()}")

    def _spare_expiries(self) -> dict[str, set[date]]:
        today = self.found.day or date.min
        return {
            name: days for name, days in spare_columns.days(self.found, self.day_first).items() if max(days) > today
        }

    def _name_expiry(self) -> str:
        heading = next(iter(self._spare_expiries()), None)
        return f"Name their column with --columns expiry={printable(heading or 'HEADING')}, or save each one alone."

    def _latest_first(self, rows: list[tuple[int, list[str], Columns]]) -> list[tuple[int, list[str], Columns]]:
        order = cache(cells.order_in_day)
        for number, row, columns in rows:
            self.times[number] = tuple(order(_cell(row, columns.shared, each)) for each in ("date", "quoted", "time"))
        return sorted(rows, key=lambda each: self.times[each[0]], reverse=True)

    def _keep_last_snapshot(self) -> None:
        """A series that only an earlier snapshot has would be priced for another moment."""
        if self.has_snapshots:
            last = max(self.times.values())
            stale = {each: number for each, (number, _, _) in self.chosen.items() if self.times[number] != last}
            for contract, number in stale.items() if 2 * len(stale) < len(self.chosen) else ():
                del self.chosen[contract]
                self.found.skipped.append(Skipped(number, _EARLIER))
            self.found.notes.append("The file has several snapshots of the day; this is the last.")

    def _series(self, number: int, row: list[str], columns: Columns, right: str | None, own: dict[str, int]) -> None:
        if len(columns.sides) > 1 and not any(_cell(row, own, meaning) for meaning in own):
            return
        contract, national = self._contract(row, columns.shared, right, own)
        if max(own["bid"], own["ask"]) >= len(row) and not _cell(row, own, "bid"):
            raise ValueError("the row stops before its bid and ask")
        bid, ask = (cells.amount(_cell(row, own, side), self.decimal_comma) for side in ("bid", "ask"))
        earlier = self.chosen.get(contract)
        if earlier is None or (national and not earlier[2]):
            self.chosen[contract] = number, ChainSeries(contract, bid, ask), national
        elif national and self.times[number] != self.times[earlier[0]]:
            self.has_snapshots = True
            raise ValueError(_EARLIER)
        elif national:
            raise ValueError(f"{contract.osi} was read at line {earlier[0]} already")
        if not (self.found.prices.get(contract.root) or _ABOUT_UNDERLYING.isdisjoint(columns.shared)):
            self._note_underlying(contract.root, row, columns.shared)

    def _note_underlying(self, root: str, row: list[str], shared: dict[str, int]) -> None:
        with suppress(ValueError):
            last, bid, ask = (
                cells.amount(_cell(row, shared, each), self.decimal_comma)
                for each in ("price", "underlying_bid", "underlying_ask")
            )
            self.found.prices[root] = last or ((bid + ask) // 2 if bid and ask else 0)
        if owner := names.ticker(_cell(row, shared, "underlying")) or names.ticker(_cell(row, shared, "name")):
            self.found.owners[root] = owner
        if _cell(row, shared, "security").lower() in ("index", "isindex", "1"):
            self.found.indexes.add(root)

    def _has_thousandths(self) -> bool:
        """OptionMetrics writes strikes times 1,000, unless its user has mended that.

        Prices then hardly move with them.
        """
        if not (self.rows and "optionmetrics" in self.rows[0][2].shared):
            return False
        offers: dict[tuple[str, ...], list[tuple[float, float]]] = {}
        for _, row, (shared, sides, *_) in self.rows:
            with suppress(ValueError):
                strike, ask = (
                    float(each.replace(",", "."))
                    for each in (_cell(row, shared, "strike"), _cell(row, sides[0][1], "ask"))
                )
                key = tuple(_cell(row, shared, each) for each in ("underlying", "date", "expiry", "right"))
                offers.setdefault(key, []).append((strike, ask))
        ends = [(min(each), max(each)) for each in offers.values()]
        slopes = [abs(high[1] - low[1]) / (high[0] - low[0]) for low, high in ends if high[0] > low[0]]
        return all(low[0] >= 500 for low, _ in ends) and (not slopes or median(slopes) < 0.005)

    def _strike(self, row: list[str], shared: dict[str, int]) -> int:
        written = _cell(row, shared, "strike")
        if self.strike_unit > 1 and re.fullmatch(r"\d+(?:\.\d*)?", written):
            return cells.amount(str(Decimal(written) / self.strike_unit))
        return cells.amount(written, self.decimal_comma)

    def _contract(
        self, row: list[str], shared: dict[str, int], right: str | None, own: dict[str, int]
    ) -> tuple[Contract, bool]:
        """The series that a row names, and whether its prices are national and not one exchange's."""
        symbol, name, underlying = (
            _cell(row, own, "symbol"),
            _cell(row, shared, "name"),
            _cell(row, shared, "underlying"),
        )
        named = names.option(symbol) or names.option(name) or names.option(underlying)
        if named and not ("optionmetrics" in shared and "strike" in shared):
            return named
        strike, right = self._strike(row, shared), right or _RIGHTS.get(_cell(row, shared, "right").lower())
        if not 0 < strike < 1_000_000_000 or strike % 10 or not right:
            raise ValueError(
                f"{echo(symbol)} is no option symbol" if symbol else "it names no strike, or no call or put"
            )
        written = _cell(row, shared, "expiry")
        day = self._day(written) if written else self.given.expiry
        if day is None and "expiry" not in shared:
            raise _UnsaidError("it does not say when its series expire. Give the day with --expiry YYYY-MM-DD.")
        if day is None:
            raise ValueError(f"{echo(written)} is not an expiry date")
        # Before 2010 a class had many roots, which nobody knows it by.
        own_root = "" if _cell(row, shared, "old_code") and underlying else _cell(row, shared, "root")
        spelled = _ROOT_FIRST.match(name) if "optionmetrics" in shared else None
        known = (names.ticker(each) for each in (spelled[1] if spelled else "", own_root, underlying, name))
        root = next(filter(None, known), None) or self.given.symbol or self.found.symbol
        if root is None:
            raise _UnsaidError("it does not name its underlying. Give the ticker with --symbol.")
        if root in MORNING_ROOTS and _cell(row, shared, "settles").lower() in ("pm", "0"):
            root += "P" if root == "NDX" else "W"
        return Contract(names.root_of(root), day, right, strike), True
