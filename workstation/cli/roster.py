"""A class roster: a table with a row for each member."""

import csv
import re
from functools import partial
from pathlib import Path
from typing import Final, NamedTuple

from engine.gateway.tokens import OFFICES
from engine.model import commands as cmd
from engine.model.text import DELIMITERS, MEGABYTE, InputError, delimiter_of, echo, plain, read_text, suggestion
from engine.model.vocabulary import Kind
from engine.script import words

_SPELLINGS: Final = {"name": "name member id student", "kind": "kind", "classes": "classes class", "lead": "lead leads"}
_HEADINGS: Final = {word: column for column, words in _SPELLINGS.items() for word in words.split()}


class Seat(NamedTuple):
    name: str
    kind: Kind
    classes: tuple[str, ...]
    leads: tuple[str, ...]

    def commands(self, usual_class: str | None) -> list[cmd.AnyCommand]:
        """A market maker that names no class gets the market's first."""
        classes = dict.fromkeys((*self.leads, *self.classes)) or (
            [usual_class] if usual_class and self.kind == Kind.MARKET_MAKER else []
        )
        return [
            cmd.Admit(self.name, self.kind, permits=4),
            *(cmd.Appoint(self.name, name, name in self.leads) for name in classes),
        ]


def _seat(row: dict[str, str]) -> Seat:
    name = words.name("_".join(row.get("name", "").split()))
    if name.casefold() in (*OFFICES, "all"):
        raise InputError(f"{echo(name)} is a reserved word. Choose another name.")
    kind = words.one_of(Kind.MARKET_MAKER, Kind.CUSTOMER, Kind.BROKER)(row.get("kind") or "mm")
    classes, leads = (
        tuple(map(words.ticker, row.get(column, "").replace(",", " ").replace(";", " ").split()))
        for column in ("classes", "lead")
    )
    return Seat(name, kind, classes, leads)


def read_roster(path: Path) -> list[Seat]:
    lines = read_text(path, MEGABYTE).split("\n")
    cells = ([plain(cell).strip(' "') for cell in re.split(f"[{DELIMITERS}]", line)] for line in lines)
    start = next((number for number, row in enumerate(cells) if "name" in map(_HEADINGS.get, row)), None)
    if start is None:
        raise InputError(f"{path}: no header row has a `name` column. Start the file with: name,kind,classes,lead")
    split = partial(csv.reader, delimiter=delimiter_of(lines[start]), skipinitialspace=True)
    table = [[cell.strip() for cell in next(split([line[:10_000]]), [])] for line in lines]
    header = [plain(cell) for cell in table[start]]
    for heading in header:
        if heading and heading not in _HEADINGS and "?" in (hint := suggestion(heading, _HEADINGS)):
            raise InputError(f"{path}:{start + 1}: there is no column {echo(heading)}. {hint}")
    seats: dict[str, Seat] = {}
    for number, row in enumerate(table[start + 1 :], start + 2):
        if any(row) and not row[0].startswith("#"):
            try:
                named = zip(header, row, strict=False)
                seat = _seat({_HEADINGS[heading]: cell for heading, cell in named if heading in _HEADINGS})
                if seats.setdefault(seat.name.casefold(), seat) is not seat:
                    raise InputError(f"{echo(seat.name)} is in the roster twice. Keep one.")
            except InputError as error:
                raise InputError(f"{path}:{number}: {error}") from None
    if not seats:
        raise InputError(f"{path}: it names nobody. Add a row for each member, under the header.")
    return list(seats.values())
