"""Keeps text readable in a terminal that has only 16 or 256 colours."""

import math
from functools import cache
from typing import Final

from rich.color import Color as TerminalColour
from rich.color import ColorSystem
from textual.color import Color

LEAST_CONTRAST: Final = 3.0
_XTERM: Final = (
    "000000 cd0000 00cd00 cdcd00 0000ee cd00cd 00cdcd e5e5e5 7f7f7f ff0000 00ff00 ffff00 5c5cff ff00ff 00ffff ffffff"
)
_VGA: Final = (
    "000000 aa0000 00aa00 aa5500 0000aa aa00aa 00aaaa aaaaaa 555555 ff5555 55ff55 ffff55 5555ff ff55ff 55ffff ffffff"
)
"""Terminals differ on what the first sixteen look like, so a pair must be readable in both of these."""
_SYSTEMS: Final = {"standard": ColorSystem.STANDARD, "windows": ColorSystem.STANDARD, "256": ColorSystem.EIGHT_BIT}


def contrast(one: Color, other: Color) -> float:
    """As WCAG measures it, from 1 to 21."""

    def luminance(colour: Color) -> float:
        linear = (each / 12.92 if each <= 0.03928 else ((each + 0.055) / 1.055) ** 2.4 for each in colour.normalized)
        return sum(weight * each for weight, each in zip((0.2126, 0.7152, 0.0722), linear, strict=True)) + 0.05

    low, high = sorted(map(luminance, (one, other)))
    return high / low


@cache
def looks(number: int) -> tuple[Color, ...]:
    """How a numbered colour may be shown."""
    if number < 16:
        return tuple(Color.parse(f"#{each.split()[number]}") for each in (_XTERM, _VGA))
    return (Color.from_rich_color(TerminalColour.from_ansi(number)),) * 2


def number_of(colour: str, system: str) -> int:
    return TerminalColour.parse(colour).downgrade(_SYSTEMS[system]).number or 0


def _distance(wanted: Color, other: Color) -> float:
    """A colour's meaning is in its hue, so that counts for most."""
    (hue, _, light), (other_hue, _, other_light) = wanted.hsl, other.hsl
    chroma, other_chroma = ((max(each.rgb) - min(each.rgb)) / 255 for each in (wanted, other))
    turn = min(abs(hue - other_hue), 1 - abs(hue - other_hue))
    return (
        6 * turn * math.sqrt(min(chroma, other_chroma))
        + abs(min(chroma, 0.4) - min(other_chroma, 0.4)) * 4
        + abs(light - other_light) / 2
    )


@cache
def readable(colour: str, background: str, system: str | None) -> str:
    """The colour itself if the terminal can show that, and otherwise the nearest of its own that can be read."""
    if system not in _SYSTEMS:
        return colour
    behind, wanted = looks(number_of(background, system)), Color.parse(colour)

    def is_clear(number: int) -> bool:
        return all(contrast(*pair) >= LEAST_CONTRAST for pair in zip(looks(number), behind, strict=True))

    if system == "256" and is_clear(number_of(colour, system)):
        return colour
    numbers = range(16, 256) if system == "256" else range(16)
    choices = [each for each in numbers if is_clear(number_of(looks(each)[1].hex6, system))] or [0]
    return looks(min(choices, key=lambda each: _distance(wanted, looks(each)[1])))[1].hex6
