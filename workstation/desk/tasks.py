"""The desk's work in the background."""

import asyncio
from collections.abc import Callable, Coroutine
from typing import Any

from workstation.link.base import LinkError


class Tasks:
    def __init__(self, on_refusal: Callable[[str], None]) -> None:
        self._on_refusal = on_refusal
        self.running: set[asyncio.Task[Any]] = set()
        self.acting: set[asyncio.Task[Any]] = set()
        """Those that the user started."""
        self.on_acted: Callable[[], None] = lambda: None
        self.on_failure: Callable[[BaseException], None] | None = None

    def start(self, action: Coroutine[Any, Any, Any], by_user: bool = True) -> asyncio.Task[Any]:
        """Actions begin in the order in which they were started."""
        task = asyncio.create_task(action)
        if by_user:
            self.acting.add(task)
        self.running.add(task)
        task.add_done_callback(self._finished)
        return task

    def _finished(self, task: asyncio.Task[Any]) -> None:
        self.running.discard(task)
        if task in self.acting:
            self.acting.remove(task)
            self.on_acted()
        error = None if task.cancelled() else task.exception()
        if isinstance(error, LinkError):
            self._on_refusal(str(error))
        elif error is not None:
            if self.on_failure is None:
                raise error
            self.on_failure(error)

    async def settled(self) -> None:
        """Waits until every action that was started is done."""
        while self.running:
            await asyncio.wait(self.running)

    async def cancel(self) -> None:
        for task in self.running:
            task.cancel()
        self.acting.clear()
        await asyncio.gather(*self.running, return_exceptions=True)
