"""Keys typed faster than the screen reacts still act in order.

Textual sends a key to whatever has the focus when it arrives. Without this, the letters typed just after `:`
would reach the chain before the command line had the focus, and each would be taken for a quoting key.
"""

import asyncio
from collections import deque
from contextlib import suppress
from typing import Any, Final

from textual import events
from textual.app import App
from textual.message_pump import MessagePump

_PATIENCE: Final = 0.25
_PASSES: Final = 3
"""A key goes up to the app, a message that it causes does the same, and a screen that this opens takes the focus."""


class Typeahead:
    def __init__(self, app: App[Any]) -> None:
        self._app = app
        self._waiting: deque[events.Event] = deque()
        self._released: events.Event | None = None
        self._task: asyncio.Task[None] | None = None

    def admits(self, event: events.Event) -> bool:
        """Whether the app may handle an event now. A key that must wait is posted again in its turn."""
        if not isinstance(event, events.Key | events.Paste) or event.is_forwarded or event is self._released:
            return True
        if self._task is None or self._task.done():
            self._task = asyncio.create_task(self._feed())
            return True
        self._waiting.append(event)
        return False

    async def idle(self) -> None:
        if self._task is not None:
            await self._task

    async def _feed(self) -> None:
        while self._app.is_running:
            await self._drain(self._app)
            for _ in range(_PASSES):
                start = self._app.focused or (self._app.screen_stack[-1] if self._app.screen_stack else self._app)
                for pump in start.ancestors_with_self:
                    await self._drain(pump)
            if not self._waiting:
                return
            self._released = self._waiting.popleft()
            self._app.post_message(self._released)

    @staticmethod
    async def _drain(pump: MessagePump) -> None:
        reached = asyncio.Event()
        if pump.call_later(reached.set):
            with suppress(TimeoutError):
                async with asyncio.timeout(_PATIENCE):
                    await reached.wait()
