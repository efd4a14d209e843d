"""A link to an exchange in this process, on this event loop."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Final

from engine.gateway.classroom import EVERYONE, Classroom
from engine.gateway.denial import Denied
from engine.gateway.gateway import Gateway
from engine.gateway.room import Room
from engine.gateway.tokens import Caller
from engine.model.commands import Command
from engine.model.events import Event
from engine.model.text import InputError
from engine.model.vocabulary import Role
from engine.session.messages import Answer, Question, Reply, Update
from workstation.link.base import Link, LinkError

_VIEW: Final = "embedded"


@contextmanager
def _as_link_errors() -> Iterator[None]:
    try:
        yield
    except (InputError, Denied) as error:
        raise LinkError(str(error)) from None


class EmbeddedLink(Link):
    """Whoever embeds an exchange is also its operator, unless `role` says less. With `runs` off, its clock stands."""

    def __init__(self, room: Room, member: str, role: Role = Role.OPERATOR, runs: bool = True) -> None:
        self._room, self._caller, self._runs = room, Caller(member, role), runs
        self._gateway = Gateway(Classroom({EVERYONE: room}))

    async def open(self, deliver: Callable[[Update], None], trouble: Callable[[str | None], None]) -> None:
        self._deliver, self._gateway.classroom.on_stop = deliver, trouble
        with _as_link_errors():
            self._gateway.connect(self._caller, self, view=_VIEW)
        await self._room.durable()
        if self._runs:
            await self._gateway.start()

    def update(self, update: Update) -> None:
        self._deliver(update)

    def events(self, numbered: list[tuple[int, Event]]) -> None:
        """A workstation gets its events inside its updates."""

    def end(self, replaced: bool) -> None:
        """Only `close` ends this connection."""

    async def send(self, command: Command) -> Reply:
        with _as_link_errors():
            return await self._gateway.submit(self._caller, command, _VIEW)

    async def ask(self, question: Question) -> Answer:
        with _as_link_errors():
            return await self._gateway.ask(self._caller, question, _VIEW)

    def give_way(self, until: float) -> None:
        self._room.quiet_until = until

    async def close(self) -> None:
        self._gateway.connections.close_all()
        await self._gateway.close()
