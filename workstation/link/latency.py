"""Holds commands back for some market time, as distance from an exchange would."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_SENT_AT: ContextVar[int | None] = ContextVar("sent_at", default=None)


@contextmanager
def sent_together(step: int) -> Iterator[None]:
    """The commands that this task sends in here all count as having left at one step."""
    token = _SENT_AT.set(step)
    try:
        yield
    finally:
        _SENT_AT.reset(token)


class Latency:
    def __init__(self, steps: int) -> None:
        self.steps = steps
        self.waiting: list[tuple[int, asyncio.Future[None]]] = []

    async def travel(self, now: int) -> None:
        """Returns when a command that is sent at step `now` reaches the exchange."""
        sent_at = _SENT_AT.get()
        if (due := (now if sent_at is None else sent_at) + self.steps) > now:
            self.waiting.append((due, arrival := asyncio.get_running_loop().create_future()))
            await arrival

    def release(self, now: int) -> bool:
        """Lets the commands arrive that are due. Says whether there were any."""
        arrivals = [arrival for due, arrival in self.waiting if due <= now and not arrival.done()]
        self.waiting = [(due, arrival) for due, arrival in self.waiting if due > now and not arrival.done()]
        for arrival in arrivals:
            arrival.set_result(None)
        return bool(arrivals)
