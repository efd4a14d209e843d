"""Keys typed faster than the screen reacts still act in order.

Textual sends a key to whatever has the focus when it arrives. Without this, the letters typed just after `:`
would reach the chain before the command line had the focus, and each would be taken for a quoting key.

When the screen falls behind, a held key stops counting, and the keys that are the way out overtake all others.
"""

import asyncio
from collections import deque
from collections.abc import Callable, Collection
from contextlib import suppress
from typing import Any, Final

from textual import events
from textual.app import App
from textual.message_pump import MessagePump
from textual.widgets import Input

_PATIENCE: Final = 0.25
_PASSES: Final = 3
"""A key goes up to the app, a message that it causes does the same, and a screen that this opens takes the focus."""
_BEHIND: Final = 0.3
"""Seconds that a key has waited when the screen counts as having fallen behind."""


def _has_waited(event: events.Event) -> bool:
    # A new event carries the time on Textual's own clock.
    return events.Event().time - event.time > _BEHIND


class Typeahead:
    def __init__(self, app: App[Any], urgent: Collection[str], on_overtaken: Callable[[int], None]) -> None:
        """`on_overtaken` is told how many keys an urgent one has discarded."""
        self._app, self._urgent, self._on_overtaken = app, urgent, on_overtaken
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
        if not self._is_held(event):
            self._waiting.append(event)
        return False

    def _is_held(self, event: events.Key | events.Paste) -> bool:
        """Whether nothing waits but this same key, and for too long. Text and digits are never dropped."""
        if not isinstance(event, events.Key) or event.key.isdigit() or isinstance(self._app.focused, Input):
            return False
        is_behind = bool(self._waiting) and _has_waited(self._waiting[0])
        return is_behind and all(getattr(each, "key", None) == event.key for each in self._waiting)

    def _next(self) -> events.Event:
        urgent = (place for place, each in enumerate(self._waiting) if getattr(each, "key", None) in self._urgent)
        if (place := next(urgent, 0)) and _has_waited(self._waiting[place]):
            for _ in range(place):
                self._waiting.popleft()
            self._on_overtaken(place)
        return self._waiting.popleft()

    async def idle(self) -> None:
        if self._task is not None and not self._task.done():
            await asyncio.wait([self._task])

    async def _feed(self) -> None:
        while self._app.is_running:
            await self._drain(self._app)
            for _ in range(_PASSES):
                start = self._app.focused or (self._app.screen_stack[-1] if self._app.screen_stack else self._app)
                for pump in start.ancestors_with_self:
                    await self._drain(pump)
            if not self._waiting:
                return
            self._released = self._next()
            self._app.post_message(self._released)

    @staticmethod
    async def _drain(pump: MessagePump) -> None:
        reached = asyncio.Event()
        if pump.call_later(reached.set):
            with suppress(TimeoutError):
                async with asyncio.timeout(_PATIENCE):
                    await reached.wait()
