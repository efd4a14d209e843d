"""A recorded hour's speed against the practice market's, and how its cost grows with the file."""

import asyncio
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path
from typing import Final

from workstation import Client

_HOUR: Final = 3_600


async def _play(client: Client, sheet: str, seconds: float) -> None:
    async with client:
        await client.send(sheet)
        await client.advance(seconds)


def _seconds(make: Callable[[], Client], sheet: str, seconds: float) -> float:
    start = time.process_time()
    asyncio.run(_play(make(), sheet, seconds))
    return time.process_time() - start


def _cost(path: Path) -> tuple[float, float]:
    """Of reading a file and playing all of it with a following sheet: seconds, and the most megabytes."""
    rows = path.read_text(encoding="utf-8").split()
    length = float(rows[-1].partition(",")[0]) - float(rows[0].partition(",")[0])
    terms = lambda: Client.embedded(lobster=path, stepped=True), "sheet size=100", length
    seconds = min(_seconds(*terms) for _ in range(2))
    tracemalloc.start()
    _seconds(*terms)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 1e6


def main(path: Path) -> bool:
    """`path` is a message file of an hour, with no book file."""
    practice = min(
        _seconds(lambda: Client.embedded(classes=["XYZ"], stepped=True), "sheet class", _HOUR) for _ in range(2)
    )
    rows = path.read_text(encoding="utf-8").split()
    with tempfile.TemporaryDirectory() as folder:
        (tenth := Path(folder) / path.name).write_text("\n".join(rows[: len(rows) // 10]), encoding="utf-8")
        small, whole = _cost(tenth), _cost(path)
    print(f"An hour with a following sheet: {whole[0]:.1f} s for {len(rows):,} messages, and {practice:.1f} s for XYZ")
    ratios = whole[0] / small[0], whole[1] / small[1]
    print(f"Ten times the messages take {ratios[0]:.1f} times as long, and {ratios[1]:.1f} times the memory; goal 10")
    return whole[0] <= practice and max(ratios) <= 10
