"""The desk's work in the background."""

import asyncio
import time
from collections.abc import Callable, Coroutine
from typing import Any, Final

from workstation.link.base import Link, LinkError

_KEY_TIME: Final = 0.025
"""Seconds. It is about what drawing and painting the answer to a key takes on a large chain."""


class Tasks:
    def __init__(self, link: Link, on_refusal: Callable[[str], None]) -> None:
        self._link, self._on_refusal = link, on_refusal
        self.running: set[asyncio.Task[Any]] = set()
        self.acted_at = self._quiet_until = 0.0
        self.on_failure: Callable[[BaseException], None] | None = None

    def start(self, action: Coroutine[Any, Any, Any], by_user: bool = True) -> asyncio.Task[Any]:
        """Actions begin in the order in which they were started."""
        if by_user:
            self.acted_at = time.monotonic()
        task = asyncio.create_task(action)
        self.running.add(task)
        task.add_done_callback(self._finished)
        return task

    def _finished(self, task: asyncio.Task[Any]) -> None:
        self.running.discard(task)
        error = None if task.cancelled() else task.exception()
        if isinstance(error, LinkError):
            self._on_refusal(str(error))
        elif error is not None:
            if self.on_failure is None:
                raise error
            self.on_failure(error)

    def give_way(self) -> None:
        """After a key press the market and the sheets wait, so that the screen answers before they run again.

        While a key is held they wait only half of the time.
        """
        now = time.monotonic()
        if now >= self._quiet_until + _KEY_TIME:
            self._quiet_until = now + _KEY_TIME
            self._link.give_way(self._quiet_until)

    async def after_keys(self) -> None:
        await asyncio.sleep(0)
        if (wait := self._quiet_until - time.monotonic()) > 0:
            await asyncio.sleep(wait)

    async def settled(self) -> None:
        """Waits until every action that was started is done."""
        while self.running:
            await asyncio.wait(self.running)

    async def cancel(self) -> None:
        for task in self.running:
            task.cancel()
        await asyncio.gather(*self.running, return_exceptions=True)
