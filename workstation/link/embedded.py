"""A link to an exchange in this process, on this event loop."""

import asyncio
from collections.abc import Callable
from contextlib import suppress

from engine.model.commands import Command
from engine.session.messages import Answer, Question, Reply, Update
from engine.session.runner import Runner
from engine.session.viewer import Viewer
from workstation.link.base import Link


class EmbeddedLink(Link):
    """Whoever embeds an exchange is also its operator. With `runs` off, something else drives the runner."""

    name = "embedded"
    _viewer: Viewer

    def __init__(self, runner: Runner, member: str, role: str = "operator", runs: bool = True) -> None:
        self._runner, self._member, self._role, self._runs = runner, member, role, runs
        self._task: asyncio.Task[None] | None = None

    async def open(self, deliver: Callable[[Update], None], trouble: Callable[[str | None], None]) -> None:
        self._viewer = self._runner.attach(self._member, self._role, deliver)
        if self._runs:
            self._task = asyncio.create_task(self._runner.run())

            def stopped(task: asyncio.Task[None]) -> None:
                if not task.cancelled():
                    trouble(f"The exchange has stopped: {task.exception()}")

            self._task.add_done_callback(stopped)

    async def send(self, command: Command) -> Reply:
        return await self._runner.submit(self._viewer, command)

    async def ask(self, question: Question) -> Answer:
        return await self._runner.answer(self._viewer, question)

    async def close(self) -> None:
        self._runner.detach(self._viewer)
        if self._task is not None and not self._task.done():
            self._task.cancel()
            with suppress(asyncio.CancelledError):
                await self._task
