"""The terminal itself: bytes from it that are no text, and leaving when it has gone."""

import asyncio
import signal
from collections.abc import Callable
from contextlib import suppress
from typing import Final

UNREADABLE: Final = "\N{REPLACEMENT CHARACTER}"
GRACE: Final = 5
"""Seconds. Textual can wait for ever to write to a terminal that has gone, and the journal is safe under a kill."""


def leave_on_signals(leave: Callable[[], None]) -> None:
    loop = asyncio.get_running_loop()

    def hung_up(*_: object) -> None:
        signal.alarm(GRACE)
        with suppress(RuntimeError):  # The loop has ended already.
            loop.call_soon_threadsafe(leave)

    # Windows has neither SIGHUP nor the loop's handlers, and only the main thread may set any.
    with suppress(AttributeError, NotImplementedError, RuntimeError, ValueError):
        loop.add_signal_handler(signal.SIGINT, leave)
        loop.add_signal_handler(signal.SIGTERM, leave)
        signal.signal(signal.SIGHUP, hung_up)  # Not through the loop, which may be the one that waits.
