"""A link to a market whose time stands still until its one user asks for more."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import TypeVar

from engine.gateway.room import Room
from engine.model.vocabulary import Role
from workstation.link.embedded import EmbeddedLink

T = TypeVar("T")


class SteppedLink(EmbeddedLink):
    """Nothing here waits on a real clock, so the same program always meets the same market."""

    def __init__(self, room: Room, member: str, role: Role = Role.OPERATOR, latency: int = 0) -> None:
        super().__init__(room, member, role, runs=False, latency=latency)
        room.on_real_clock = False
        self._stepping = asyncio.Lock()
        self.before_step: Callable[[], Awaitable[None]] | None = None

    async def breathe(self) -> None:
        await asyncio.sleep(0)

    async def run_until(self, step: int) -> None:
        """Runs the market to a step. Several tasks may each wait for a step of their own."""
        session = self._room.session
        while session.steps < step and session.can_step:
            async with self._stepping:
                if session.steps < step:
                    await self._step()
        if session.over and self.before_step:
            await self.before_step()
        self._room.publish()

    async def _step(self) -> None:
        await self._between_steps()
        if self.before_step:
            await self.before_step()
        self._room.step()
        await self._between_steps()

    async def complete(self, action: Awaitable[T]) -> T:
        """Awaits an action, and runs the market for as long as its commands are on their way."""
        if not self._latency.steps:
            result = await action
        else:
            task = asyncio.ensure_future(action)
            try:
                while True:
                    await self._until_all_wait()
                    if task.done():
                        break
                    if self._latency.waiting:
                        async with self._stepping:
                            await self._step()
            finally:
                task.cancel()
            result = task.result()
        self._room.publish()
        return result
