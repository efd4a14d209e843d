"""`quotedesk roster`: reads a class's roster, as a teacher types it or a school exports it, and issues its tokens."""

import csv
import re
import sys
from argparse import Namespace
from collections.abc import Collection, Iterable
from difflib import get_close_matches
from pathlib import Path
from typing import Final, NamedTuple

from engine.gateway.tokens import OFFICES, Tokens
from engine.journal.export import as_text
from engine.model.text import DELIMITERS, MEGABYTE, InputError, delimiter_of, echo, plain, plural, printable, read_text
from engine.model.vocabulary import Kind
from engine.practice.classes import MADE_UP
from engine.script import words
from engine.teaching.folder import journals_in
from engine.teaching.students import Seat, enrol
from workstation.cli.token import server_folder

_SPELLINGS: Final = {
    "name": ("name", "full name", "student name", "member", "student"),
    "first": ("first name", "firstname", "given name", "forename"),
    "last": ("last name", "lastname", "surname", "family name"),
    "id": ("id", "student id", "username", "orgdefinedid", "org defined id"),
    "kind": ("kind",),
    "classes": ("classes", "class"),
    "lead": ("lead", "leads"),
}
"""For each column, its headings, the best first."""
_NAMING: Final = {word for column in ("name", "last", "id") for word in _SPELLINGS[column]}
_SETTINGS: Final = ("kind", "classes", "lead")
_NO_STUDENT: Final = {
    "points possible": "it describes the columns",
    **dict.fromkeys(("student, test", "test student"), "it is Canvas's test account"),
}
"""By what stands in place of a name."""


class Roster(NamedTuple):
    seats: list[Seat]
    left_out: list[str]
    """Each row that admits nobody, with its line and the reason."""


def _heading(cell: str) -> str:
    return " ".join(plain(cell).strip(' "').replace("_", " ").split())


def _tickers(cell: str) -> list[str]:
    return cell.upper().replace(",", " ").replace(";", " ").split()


def _written_name(row: dict[str, str]) -> str:
    return row.get("name") or f"{row.get('first', '')} {row.get('last', '')}".strip() or row.get("id", "")


def _seat(row: dict[str, str], details: dict[str, str]) -> Seat:
    name = words.name("_".join(re.sub("[#,:]", " ", _written_name(row)).split()))
    if name.casefold() in (*OFFICES, "all"):
        raise InputError(f"{echo(name)} is a reserved word. Choose another name.")
    kind = words.one_of(Kind.MARKET_MAKER, Kind.CUSTOMER, Kind.BROKER)(row.get("kind") or "mm")
    classes, leads = (tuple(map(words.ticker, _tickers(row.get(column, "")))) for column in ("classes", "lead"))
    return Seat(name, kind, classes, leads, details)


def _columns(header: list[str], rows: list[list[str]], listed: Collection[str]) -> dict[str, int]:
    """A school's `class` is a group of students, so that heading counts only if the column holds listed classes."""
    found = {}
    for column, spellings in _SPELLINGS.items():
        if heading := next((each for each in spellings if each in header), None):
            place = header.index(heading)
            named = {each for row in rows for cell in row[place : place + 1] for each in _tickers(cell)}
            if heading != "class" or named <= set(listed):
                found[column] = place
    for heading in set(header) - {word for spellings in _SPELLINGS.values() for word in spellings}:
        if near := get_close_matches(heading, [each for each in _SETTINGS if each not in found], 1, 0.8):
            raise InputError(f"there is no column {echo(heading)}. Did you mean `{near[0]}`?")
    return found


def read_roster(path: Path, listed: Collection[str] = MADE_UP) -> Roster:
    lines = read_text(path, MEGABYTE).split("\n")
    cells = (map(_heading, re.split(f"[{DELIMITERS}]", line)) for line in lines)
    start = next((number for number, row in enumerate(cells) if not _NAMING.isdisjoint(row)), None)
    if start is None:
        raise InputError(f"{path}: no header row has a `name` column. Start the file with: name,kind,classes,lead")
    reader = csv.reader(
        (f"{line}\n" for line in lines[start:]), delimiter=delimiter_of(lines[start]), skipinitialspace=True
    )
    number, seats, left_out = start + 1, dict[str, Seat](), dict[int, str]()
    left_out |= {line: "it is above the header" for line in range(1, start + 1) if lines[line - 1].strip(DELIMITERS)}
    try:
        (_, titles), *table = ((start + reader.line_num, [cell.strip() for cell in row]) for row in reader)
        header, table = list(map(_heading, titles)), [(number, row) for number, row in table if any(row)]
        # Brightspace starts every id, and ends every row, with the mark that elsewhere starts a comment.
        has_marked_ids = header[0] in _SPELLINGS["id"] and all(row[0].startswith("#") for _, row in table)
        is_brightspace = "end of line indicator" in (each.replace("-", " ") for each in header)
        comment = r"#\s" if is_brightspace else r"#(\s|$)" if has_marked_ids else "#"
        left_out |= {
            line: "it is a comment" for line, row in table if re.match(comment, row[0]) and not row[0] == row[-1] == "#"
        }
        table = [(line, row) for line, row in table if line not in left_out]
        columns = _columns(header, [row for _, row in table], listed)
        own = {place for column, place in columns.items() if column in _SETTINGS}
        for line, row in table:
            number, known = line, {column: row[place] for column, place in columns.items() if place < len(row)}
            if reason := _NO_STUDENT.get(_heading(name := _written_name(known)), "" if name else "it has no name"):
                left_out[line] = reason
                continue
            if any(row[len(titles) :]):
                raise InputError("this row has more cells than the header. Put a name that holds a comma in quotes.")
            if any("\n" in row[place] for place in columns.values() if place < len(row)):
                raise InputError(
                    "a cell runs over several lines, or a quotation mark in or above this row is never closed."
                    " Put the cell on one line, or close the mark."
                )
            details = {
                title: cell
                for place, (title, cell) in enumerate(zip(titles, row, strict=False))
                if title and place not in own
            }
            seat = _seat(known, details)
            if seats.setdefault(seat.name.casefold(), seat) is not seat:
                raise InputError(
                    f"{echo(seat.name)} is in the roster twice. Keep one, or add an initial to tell them apart."
                )
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}:{number}: {error}") from None
    if not seats:
        raise InputError(f"{path}: it names nobody. Add a row for each member, under the header.")
    reasons = (
        f"{path}:{line}: {echo(lines[line - 1].strip())} is left out: {left_out[line]}." for line in sorted(left_out)
    )
    return Roster(list(seats.values()), list(reasons))


def _write_tokens(tokens: Tokens, path: Path, names: Iterable[str], advice: str) -> list[str]:
    """Only hashes are kept, so this file is the one chance to see the tokens."""
    names = [name for name in names if not tokens.has(name)]
    if names:
        try:
            path.touch(0o600)
            with path.open("a", newline="", encoding="utf-8-sig") as file:
                rows = [(as_text(name), tokens.issue(name)) for name in names]
                csv.writer(file).writerows(rows if file.tell() > 3 else [("name", "token"), *rows])
        except OSError as error:
            raise InputError(
                f"Cannot write {path}: {error.strerror}. Close it if a spreadsheet has it open, and check its folder."
            ) from None
        if sys.platform == "win32":
            advice += " Whoever can read that folder can read the file."
        print(printable(f"{path} has {plural(len(names), 'new token')}. {advice}"), file=sys.stderr, flush=True)
    return names


def admit(folder: Path, tokens: Tokens, roster: Roster) -> str:
    """Says what was done. A server that is running seats the new ones with its next request."""
    enrol(folder, roster.seats)
    _write_tokens(tokens, folder / "staff-tokens.csv", OFFICES, "Keep them to yourself.")
    names = (seat.name for seat in roster.seats)
    new = _write_tokens(tokens, folder / "tokens-to-hand-out.csv", names, "Hand them out, then delete that file.")
    admitted = f"Admitted {', '.join(new)}: {len(new):,} new" if new else "Everyone is admitted already: 0 new"
    return "\n".join(map(printable, (f"{admitted} of {len(roster.seats):,} on the roster.", *roster.left_out)))


def main(arguments: Namespace) -> int:
    folder, roster = server_folder(arguments), read_roster(arguments.file)
    if not journals_in(folder):
        raise InputError(
            f"No class is kept in {folder}. Give its folder with --data, or start one with `serve --roster`."
        )
    print(admit(folder, Tokens(folder), roster))
    return 0
