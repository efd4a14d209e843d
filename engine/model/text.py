"""Text from outside: reading files as people save them, and showing what they typed safely."""

import codecs
import re
import stat
import unicodedata
from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path
from typing import Final

MEGABYTE: Final = 1_000_000
LONGEST_ECHO: Final = 60

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"%PDF": "a PDF",
    b"\x1f\x8b": "compressed",
}


class InputError(Exception):
    """Something that a user gave cannot be used. The message names the cause and the way out."""


def decode(data: bytes) -> str:
    """UTF-8, UTF-16 or Windows-1252, with or without a byte-order mark or a code fence. Lines end in `\\n`."""
    for magic, kind in _NOT_TEXT.items():
        if data.startswith(magic):
            raise InputError(f"it is {kind}, not text. Save it as plain text or CSV.")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:400]
    if encoding is None and head.count(0) > len(head) // 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        text = data.decode(encoding or "cp1252", errors="replace")
    if "\0" in text[:64] or text.count("\0") > 1 + len(text) // 1_000:  # Fixed-width exports leave the odd one.
        raise InputError("it is not a text file. Save it as plain text or CSV.")
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "").replace("\0", "").rstrip("\x1a")
    return re.sub(r"(?m)^```\w*[ \t]*$", "", text) if text.lstrip().startswith("```") else text


def read_text(path: Path, limit: int = 50 * MEGABYTE) -> str:
    try:
        if stat.S_ISDIR(path.stat().st_mode):
            raise InputError("it is a folder. Name a file in it.")
        with path.open("rb") as file:
            data = file.read(limit + 1)
        if len(data) > limit:
            raise InputError(f"it is larger than {limit // MEGABYTE} MB. Split it.")
        return decode(data)
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Check the name.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', None) or error}. Check the file.") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def printable(text: str) -> str:
    """`text` with control characters spelled out, so that a terminal shows them and does not obey them."""
    if text.isprintable():
        return text
    return "".join(each if each.isprintable() else each.encode("unicode_escape").decode() for each in text)


def echo(text: str) -> str:
    """A user's word, quoted for a message."""
    return f"`{printable(text if len(text) <= LONGEST_ECHO else text[:LONGEST_ECHO] + '…')}`"


def plain(text: str) -> str:
    """Lower case without accents, for comparing names."""
    return "".join(each for each in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(each))


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The nearest valid word as a question, or all of them if none is near and they are few."""
    choices = list(choices)
    word = word.lower()[:LONGEST_ECHO]
    shuffled = [choice for choice in choices if sorted(choice) == sorted(word)]
    if nearest := shuffled or get_close_matches(word, choices, n=1):
        return f"Did you mean `{nearest[0]}`?"
    return f"Use one of: {', '.join(choices)}." if len(choices) <= 25 else "Check the spelling."


def allowed(word: str, choices: Iterable[str]) -> str:
    """The nearest valid word if one is near, and then all of them."""
    choices = list(choices)
    hint = suggestion(word, choices)
    return f"{hint} " * hint.endswith("?") + f"Allowed: {', '.join(choices)}"


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 or noun.endswith('s') else 's'}"
