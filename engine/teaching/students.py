"""The students of a server's folder, in a file that `quotedesk roster` writes and the server reads."""

from collections.abc import Iterable
from pathlib import Path
from typing import Final

import msgspec

from engine.journal.store import damaged, replace_durably, unwritable
from engine.model import commands as cmd
from engine.model.vocabulary import Kind

FILE: Final = "students.json"


class Seat(msgspec.Struct, frozen=True):
    name: str
    kind: Kind = Kind.MARKET_MAKER
    classes: tuple[str, ...] = ()
    leads: tuple[str, ...] = ()
    details: dict[str, str] = {}
    """The roster's other columns, which go into the marks."""

    def commands(self, usual_class: str | None) -> list[cmd.AnyCommand]:
        """A market maker that names no class gets the market's first."""
        classes = dict.fromkeys((*self.leads, *self.classes)) or (
            [usual_class] if usual_class and self.kind == Kind.MARKET_MAKER else []
        )
        return [
            cmd.Admit(self.name, self.kind, permits=4),
            *(cmd.Appoint(self.name, name, name in self.leads) for name in classes),
        ]


def students_in(folder: Path) -> list[Seat]:
    try:
        return msgspec.json.decode((folder / FILE).read_bytes(), type=list[Seat])
    except FileNotFoundError:
        return []
    except (OSError, ValueError) as error:
        raise damaged(folder / FILE, error) from None


def enrol(folder: Path, seats: Iterable[Seat]) -> None:
    """Adds new students, and takes the latest details of the others. Nobody is removed."""
    known = {each.name.casefold(): each for each in students_in(folder)}
    for seat in seats:
        old = known.get(seat.name.casefold(), seat)
        known[seat.name.casefold()] = msgspec.structs.replace(old, details=old.details | seat.details)
    try:
        (draft := folder / f"{FILE}.new").write_bytes(msgspec.json.encode(list(known.values())))
        replace_durably(draft, folder / FILE)
    except OSError as error:
        raise unwritable(folder / FILE, error) from None
