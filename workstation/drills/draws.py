"""What a drill file leaves to the seed: whether a cue comes, when, which way and how much."""

import re
from random import Random
from typing import Final

_CHOICE: Final = re.compile(r"\{([^{}|]*(?:\|[^{}|]*)+)\}")
_RANGE: Final = re.compile(r"\{\s*(-?\d{1,9}(?:\.(\d{1,4}))?)\s*\.\.\s*(-?\d{1,9}(?:\.(\d{1,4}))?)\s*\}")
Seconds = float | tuple[float, float]


def ways(text: str) -> int:
    """How many different places the choices in a text can take."""
    return max((len(found.split("|")) for found in _CHOICE.findall(text)), default=1)


def filled(text: str, way: int, part: float) -> str:
    """Each `{a|b}` becomes the one at place `way`, and each `{1.0..2.5}` the number that `part` of the way along."""

    def number(found: re.Match[str]) -> str:
        low, high, places = float(found[1]), float(found[3]), max(len(found[2] or ""), len(found[4] or ""))
        return f"{low + part * (high - low):.{places}f}"

    def choice(found: re.Match[str]) -> str:
        options = found[1].split("|")
        return options[way % len(options)]

    return _CHOICE.sub(choice, _RANGE.sub(number, text))


def times(at: Seconds, count: int, random: Random) -> list[float]:
    """One in each of `count` equal parts of a range. Each is a whole number of seconds after the range's start."""
    first, last = (at, at) if isinstance(at, float | int) else at
    return [first + int((place + random.random()) / count * (last - first)) for place in range(count)]
