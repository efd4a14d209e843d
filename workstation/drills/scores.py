"""Past attempts at drills, one JSON object a line. Lines are only ever added."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import msgspec


class Attempt(msgspec.Struct):
    drill: str
    when: str
    seed: int
    met: int
    goals: int
    profit: int
    format: int = 1

    @property
    def passed(self) -> bool:
        return self.met == self.goals


class ScoreBook:
    def __init__(self, path: Path) -> None:
        self.path = path

    def attempts(self, drill: str) -> list[Attempt]:
        """Oldest first. A line that cannot be read is passed over, and left as it is."""
        found = []
        with suppress(OSError):
            for line in self.path.read_bytes().splitlines():
                with suppress(msgspec.DecodeError, UnicodeDecodeError):
                    found.append(msgspec.json.decode(line, type=Attempt))
        return [each for each in found if each.drill == drill]

    def add(self, drill: str, seed: int, goals: Sequence[tuple[float, bool]], profit: int) -> str | None:
        """Returns what went wrong, if the attempt could not be kept."""
        attempt = Attempt(
            drill, f"{datetime.now():%Y-%m-%d %H:%M}", seed, sum(met for _, met in goals), len(goals), profit
        )
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with self.path.open("ab") as file:
                file.write(msgspec.json.encode(attempt) + b"\n")
        except OSError as error:
            return f"This score could not be saved in {self.path}: {error.strerror}"
        return None
