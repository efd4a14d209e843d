"""Reads a LOBSTER message file, and its book file if there is one."""

import csv
import re
from collections.abc import Iterator
from datetime import date
from decimal import Decimal, InvalidOperation
from itertools import zip_longest
from pathlib import Path
from typing import Final

from engine.model.calendar import DAY, FIRST_DAY, LAST_DAY, SECOND, is_business_day
from engine.model.prices import BUY, PRICE_CEILING, SELL
from engine.model.rules import MAX_SHARES
from engine.model.text import MEGABYTE, InputError, delimiter_of, echo, read_text
from engine.practice.recorded.rebuilding import MOST_SHARES, Levels, Message, Rebuilder
from engine.practice.scenario import Tape

LARGEST_FILE: Final = 500 * MEGABYTE
_NAME = re.compile(r"([A-Za-z.]+)_(\d{4}-\d\d-\d\d)_")
_KIND = re.compile(r"(?i)(?s:(.*))(message|orderbook)")


_NO_PRICE: Final = 9_999_999_999
_AS_DOWNLOADED: Final = "Use the files as they were downloaded"


def _whole(cell: str) -> int:
    """A spreadsheet may have written it as 100.0, or with its thousands marked."""
    number = Decimal(re.sub(r"(?<=\d)[,. \u00a0](?=\d{3}\b)", "", cell).replace(",", "."))
    if not (number.is_finite() and abs(number) < 10**18 and number == int(number)):
        raise InvalidOperation
    if "e" in cell.lower() and abs(number) < _NO_PRICE:  # Such as 1.61E+07, which has lost its last digits.
        raise InvalidOperation
    return int(number)


def _holds_numbers(row: list[str]) -> bool:
    """A row with one spoilt cell does too, so that it is refused and not taken for a header."""
    is_number = [bool(re.fullmatch(r"\s*-?\d[\d\s.,eE+-]*", cell)) for cell in row[:4]]
    return all(is_number) or sum(is_number) == 3


def _rows(path: Path) -> Iterator[tuple[str, list[str]]]:
    """Each row's place and its cells. Lines of words before the first are a header that a spreadsheet added."""
    text, started = read_text(path, LARGEST_FILE), False
    delimiter = delimiter_of(text[-2_000:].strip().rpartition("\n")[2])
    for number, line in enumerate((found[0] for found in re.finditer(r"(?m)^.*$", text)), 1):
        line = line[:100_000].rstrip(delimiter + " \r")
        row = next(csv.reader([line], delimiter=delimiter)) if '"' in line else line.split(delimiter)
        started = started or _holds_numbers(row)
        if started and line:
            yield f"{path}:{number}", row


def _numbers(place: str, cells: list[str]) -> list[int]:
    try:
        return list(map(int, cells))
    except ValueError:
        pass
    found = []
    for cell in cells:
        try:
            found.append(_whole(cell))
        except InvalidOperation:
            raise InputError(
                f"{place}: {echo(cell)} is not a whole number with all its digits. Prices are dollars times 10,000."
                f" {_AS_DOWNLOADED}."
            ) from None
    return found


def _message(place: str, cells: list[str], before: int) -> Message:
    try:
        clock = int(Decimal(cells[0].replace(",", ".")).min(Decimal(DAY)).max(-1) * SECOND)
    except InvalidOperation:
        clock = None
    if clock is None or len(cells) < 6:
        raise InputError(f"{place}: {echo(','.join(cells))} is not 6 numbers. Mend or remove that row in both files.")
    if not before <= clock < DAY:
        raise InputError(f"{place}: the time {echo(cells[0])} goes back, or past midnight. {_AS_DOWNLOADED}.")
    kind, name, size, price, side = _numbers(place, cells[1:6])
    is_sized = kind < 6 or (kind == 6 and size != 0)
    if (
        not 1 <= kind <= 7
        or (is_sized and not (0 < size <= MOST_SHARES and 0 < price < PRICE_CEILING))
        or (kind < 6 and side**2 != 1)
    ):
        raise InputError(
            f"{place}: a message of type {kind}, for {size} at {price} on side {side}, cannot be. The columns are time,"
            " type, order id, size, price and side."
        )
    return Message(clock, kind, name, size, price, BUY if side > 0 else SELL)


def _levels(place: str, cells: list[str]) -> Levels:
    numbers = _numbers(place, cells)
    if len(numbers) % 4:
        raise InputError(f"{place}: a level has 4 columns, and this row has {len(numbers)}. {_AS_DOWNLOADED}.")
    return {
        side: {
            price: min(size, MAX_SHARES)
            for price, size in zip(numbers[first::4], numbers[first + 1 :: 4], strict=True)
            if size > 0 and 0 < price < _NO_PRICE
        }
        for side, first in ((SELL, 0), (BUY, 2))
    }


def _pair(path: Path) -> tuple[Path, Path | None]:
    """The message file, and the book file if there is one."""
    if not (found := _KIND.match(path.name)):
        return path, None
    is_messages = found[2].lower() == "message"
    other = path.with_name(found[1] + ("orderbook" if is_messages else "message") + path.name[found.end() :])
    return (path, other if other.exists() else None) if is_messages else (other, path)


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
    rebuilder, counts, before = Rebuilder(), [0, 0], 0
    for row, book in zip_longest(_rows(message_file), _rows(book_file) if book_file else ()):
        counts = [counts[0] + bool(row), counts[1] + bool(book)]
        if row and (book or not book_file):
            message = _message(row[0], row[1], before)
            if message.kind == 1 and not book_file and rebuilder.is_live(message):
                raise InputError(f"{row[0]}: order {message.id} is added twice, so ids were rounded. {_AS_DOWNLOADED}.")
            rebuilder.take(message, _levels(*book) if book else None)
            before = message.clock
    if book_file and counts[0] != counts[1]:
        raise InputError(
            f"{message_file} has {counts[0]:,} rows and {book_file.name} has {counts[1]:,}. They must match row for"
            " row."
        )
    if not (orders := rebuilder.finish()):
        raise InputError(f"{message_file} has no row of numbers that is an order or a trade. Choose a message file.")
    return Tape(symbol, day, orders=orders, has_book=book_file is not None)
