"""A class roster: a table with a row for each member."""

import csv
from pathlib import Path
from typing import Final, NamedTuple

from engine.model import commands as cmd
from engine.model.text import MEGABYTE, InputError, echo, plain, read_text, suggestion
from engine.script import words
from engine.server.tokens import OFFICES

_HEADINGS: Final = {
    "name": "name",
    "member": "name",
    "id": "name",
    "student": "name",
    "kind": "kind",
    "classes": "classes",
    "class": "classes",
    "lead": "lead",
    "leads": "lead",
}


class Seat(NamedTuple):
    name: str
    kind: str
    classes: tuple[str, ...]
    leads: tuple[str, ...]

    def commands(self, usual_class: str | None) -> list[cmd.AnyCommand]:
        """A market maker that names no class gets the market's first."""
        classes = dict.fromkeys((*self.leads, *self.classes)) or (
            [usual_class] if usual_class and self.kind == "mm" else []
        )
        return [
            cmd.Admit(self.name, self.kind, permits=4),
            *(cmd.Appoint(self.name, name, name in self.leads) for name in classes),
        ]


def _seat(row: dict[str, str]) -> Seat:
    name = words.name("_".join(row.get("name", "").split()))
    if name.casefold() in (*OFFICES, "all"):
        raise InputError(f"{echo(name)} is a reserved word. Choose another name.")
    kind = words.one_of("mm", "customer", "broker")(row.get("kind") or "mm")
    classes, leads = (
        tuple(map(words.ticker, row.get(column, "").replace(",", " ").replace(";", " ").split()))
        for column in ("classes", "lead")
    )
    return Seat(name, kind, classes, leads)


def read_roster(path: Path) -> list[Seat]:
    lines = read_text(path, MEGABYTE).split("\n")
    tables = [
        [
            [cell.strip() for cell in next(csv.reader([line[:10_000]], delimiter=mark, skipinitialspace=True), [])]
            for line in lines
        ]
        for mark in ",;\t"
    ]
    headers = [
        (number, -sum(plain(cell) in _HEADINGS for cell in row), which)
        for which, table in enumerate(tables)
        for number, row in enumerate(table)
        if any(_HEADINGS.get(plain(cell)) == "name" for cell in row)
    ]
    if not headers:
        raise InputError(f"{path}: no header row has a `name` column. Start the file with: name,kind,classes,lead")
    start, _, which = min(headers)
    header = [plain(cell) for cell in tables[which][start]]
    for heading in header:
        if heading and heading not in _HEADINGS and "?" in (hint := suggestion(heading, _HEADINGS)):
            raise InputError(f"{path}:{start + 1}: there is no column {echo(heading)}. {hint}")
    seats: dict[str, Seat] = {}
    for number, row in enumerate(tables[which][start + 1 :], start + 2):
        if any(row) and not row[0].startswith("#"):
            try:
                seat = _seat(
                    {
                        _HEADINGS[heading]: cell
                        for heading, cell in zip(header, row, strict=False)
                        if heading in _HEADINGS
                    }
                )
                if seats.setdefault(seat.name.casefold(), seat) is not seat:
                    raise InputError(f"{echo(seat.name)} is in the roster twice. Keep one.")
            except InputError as error:
                raise InputError(f"{path}:{number}: {error}") from None
    if not seats:
        raise InputError(f"{path}: it names nobody. Add a row for each member, under the header.")
    return list(seats.values())
