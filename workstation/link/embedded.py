"""A link to an exchange in this process, on this event loop."""

import asyncio
from collections.abc import Callable
from contextlib import suppress

from engine.model.commands import Command
from engine.model.text import InputError
from engine.session.messages import Answer, Question, Reply, Update
from engine.session.runner import Runner, Stopped
from engine.session.viewer import Viewer
from workstation.link.base import Link, LinkError


class EmbeddedLink(Link):
    """Whoever embeds an exchange is also its operator. With `runs` off, something else drives the runner."""

    _viewer: Viewer

    def __init__(self, runner: Runner, member: str, role: str = "operator", runs: bool = True) -> None:
        self._runner, self._member, self._role, self._runs = runner, member, role, runs
        self.name = runner.name
        self._task: asyncio.Task[None] | None = None

    async def open(self, deliver: Callable[[Update], None], trouble: Callable[[str | None], None]) -> None:
        self._viewer = self._runner.attach(self._member, self._role, deliver)
        await self._runner.durable()
        if self._runs:
            self._task = asyncio.create_task(self._runner.run())

            def stopped(task: asyncio.Task[None]) -> None:
                if not task.cancelled():
                    error = task.exception()
                    trouble(str(error) if isinstance(error, Stopped) else f"The exchange has stopped: {error!r}")

            self._task.add_done_callback(stopped)

    async def send(self, command: Command) -> Reply:
        try:
            return await self._runner.submit(self._viewer, command)
        except InputError as error:
            raise LinkError(str(error)) from None

    async def ask(self, question: Question) -> Answer:
        try:
            return await self._runner.answer(self._viewer, question)
        except InputError as error:
            raise LinkError(str(error)) from None

    def give_way(self, until: float) -> None:
        self._runner.quiet_until = until

    async def close(self) -> None:
        self._runner.detach(self._viewer)
        if self._task is not None and not self._task.done():
            self._task.cancel()
            with suppress(asyncio.CancelledError):
                await self._task
        if self._runs:
            await self._runner.close()
