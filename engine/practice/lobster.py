"""Reads a LOBSTER message file and its book file."""

import csv
import re
from collections.abc import Iterator
from datetime import date
from decimal import Decimal, InvalidOperation
from itertools import zip_longest
from pathlib import Path
from typing import Final

from engine.model.calendar import DAY, FIRST_DAY, LAST_DAY, SECOND, is_business_day
from engine.model.prices import PRICE_CEILING
from engine.model.rules import MAX_SHARES
from engine.model.text import MEGABYTE, InputError, delimiter_of, echo, read_text
from engine.practice.scenario import TAPE_ROW, Tape

LARGEST_FILE: Final = 500 * MEGABYTE
_NAME = re.compile(r"([A-Za-z.]+)_(\d{4}-\d\d-\d\d)_")
_KIND = re.compile(r"(?i)(?s:(.*))(message|orderbook)")


def _rows(path: Path, columns: int) -> Iterator[tuple[int, list[Decimal]]]:
    """Numbered rows of numbers. Lines of words before the first are a header that a spreadsheet added."""
    text, started = read_text(path, LARGEST_FILE), False
    delimiter = delimiter_of(text[-2_000:].strip().rpartition("\n")[2])
    for number, line in enumerate((found[0] for found in re.finditer(r"(?m)^.*$", text)), 1):
        row = next(csv.reader([line[:10_000]], delimiter=delimiter)) if '"' in line else line.split(delimiter)
        if not any(cell.strip() for cell in row):
            continue
        try:
            values = [Decimal(cell.replace(",", ".")) for cell in row[:columns]]
        except InvalidOperation:
            values = []
        if len(values) == columns and all(each.is_finite() and abs(each) < 10**15 for each in values):
            started = True
            yield number, values
        elif started:
            raise InputError(
                f"{path}:{number}: {echo(line)} is not {columns} numbers. Mend or remove that row in both files."
            )


def _pair(path: Path) -> tuple[Path, Path]:
    found = _KIND.match(path.name)
    if not found:
        raise InputError(
            f"{path}: its name has no `message` in it, so its book file cannot be found. Keep LOBSTER's own names."
        )
    other = path.with_name(
        found[1] + ("orderbook" if found[2].lower() == "message" else "message") + path.name[found.end() :]
    )
    return (path, other) if found[2].lower() == "message" else (other, path)


def _side(price: Decimal, size: Decimal) -> tuple[int, int]:
    return (int(price), min(int(size), MAX_SHARES)) if size > 0 and 0 < price < 9_999_999_999 else (0, 0)


def read_lobster(path: Path, symbol: str | None = None, day: date | None = None) -> Tape:
    """The symbol and the date come from the file's name, unless they are given."""
    message_file, book_file = _pair(path)
    if named := _NAME.match(message_file.name):
        try:
            symbol, day = symbol or named[1].upper(), day or date.fromisoformat(named[2])
        except ValueError:
            day = None
    if not (symbol and day):
        raise InputError(
            f"{path}: only its name can say the ticker and the day, as in AMZN_2012-06-21_. Give --symbol and --date."
        )
    if not (FIRST_DAY <= day <= LAST_DAY and is_business_day(day)):
        raise InputError(f"{path}: the market was closed on {day}. Give the right day with --date.")
    packed, counts, before = bytearray(), [0, 0], 0
    for message, book in zip_longest(_rows(message_file, 6), _rows(book_file, 4)):
        counts = [counts[0] + bool(message), counts[1] + bool(book)]
        if not (message and book):
            continue
        (number, (time, kind, _, size, price, side)), (_, (ask, ask_size, bid, bid_size)) = message, book
        if not before <= (clock := int(time * SECOND)) < DAY:
            raise InputError(
                f"{message_file}:{number}: the time {time} goes back, or past midnight. Keep the rows in their order."
            )
        if (kind in (4, 5) or (kind == 6 and size)) and not (0 < size <= MAX_SHARES and 0 < price < PRICE_CEILING):
            raise InputError(
                f"{message_file}:{number}: an execution of {size} at {price} cannot be. Check the columns' order."
            )
        terms = (
            int(kind) if 0 <= kind <= 7 else 0,
            min(max(int(size), 0), MAX_SHARES),
            int(price),
            1 if side > 0 else -1,
        )
        packed += TAPE_ROW.pack(before := clock, *terms, *_side(bid, bid_size), *_side(ask, ask_size))
    if counts[0] != counts[1] or not packed:
        raise InputError(
            f"{message_file} has {counts[0]:,} rows and {book_file.name} has {counts[1]:,}. They must match row for"
            " row."
        )
    return Tape(symbol, day, packed=bytes(packed))
