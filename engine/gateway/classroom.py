"""The markets that one server runs: one for everyone, or for a class drill a private copy for each member."""

import asyncio
import json
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from engine.gateway.room import Room
from engine.journal.journal import Journal
from engine.journal.store import JournalError, Lock, damaged, replace_durably, unwritable
from engine.model import commands as cmd
from engine.model.text import InputError
from engine.model.vocabulary import Kind
from engine.practice.scenario import Scenario, new_seed
from engine.session.messages import Hosting
from engine.session.session import SetupRefusal

Curriculum = Callable[[str, int, Sequence[str], bool], Scenario]
"""Makes the scenario of a named drill, for a seed and some players, as an exam or not.

Raises InputError for an unknown name.
"""

EVERYONE = ""
FIRST_JOURNAL = "journal.db"
_FILES_A_ROOM, _SOCKETS_A_PLAYER, _OTHER_FILES = 6, 3, 100


def journals_in(folder: Path) -> dict[str, str]:
    """Each room's journal, by its member in lower case. `rooms.json` exists once a drill has been started."""
    index = folder / "rooms.json"
    if not index.exists():
        return {EVERYONE: FIRST_JOURNAL} if (folder / FIRST_JOURNAL).exists() else {}
    try:
        return dict(json.loads(index.read_text(encoding="utf-8"))["rooms"])
    except (ValueError, KeyError, TypeError) as error:
        raise damaged(index, error) from None


def _check_open_files(rooms: int, players: int) -> None:
    """Raises the limit on open files if a class needs it and the system allows it, or else raises InputError."""
    if sys.platform == "win32":
        return
    import resource

    needed = _FILES_A_ROOM * rooms + _SOCKETS_A_PLAYER * players + _OTHER_FILES
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if needed > hard != resource.RLIM_INFINITY:
        raise InputError(
            f"{rooms} markets for {players} players need {needed:,} open files, and this server may have {hard:,}."
            " Start it with a higher `ulimit -n`, or run the drill in one market."
        )
    if needed > soft != resource.RLIM_INFINITY:
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (needed, hard))


class Classroom:
    """The rooms behind one gateway. An embedded exchange has just one."""

    def __init__(self, rooms: dict[str, Room]) -> None:
        self.rooms = rooms
        self.on_stop: Callable[[str], None] = lambda message: None
        self._clocks: dict[Room, asyncio.Task[None]] = {}

    def room(self, member: str) -> Room:
        return self.rooms.get(member.casefold()) or next(iter(self.rooms.values()))

    def rooms_for(self, command: cmd.Command) -> list[Room]:
        """An operator's command goes to the room of the member that it names, or else to all."""
        named = getattr(command, "member", None) or getattr(command, "name", None) or getattr(command, "subject", "")
        return [self.rooms[named.casefold()]] if named.casefold() in self.rooms else list(self.rooms.values())

    async def start(self) -> None:
        """Closes the rooms that a drill has replaced, and then starts the clocks of the others."""
        for room in [each for each in self._clocks if each not in self.rooms.values()]:
            if clock := self._clocks.pop(room, None):
                clock.cancel()
                await room.close()
        for room in self.rooms.values():
            self._clocks[room] = self._clocks.get(room) or asyncio.create_task(self._run(room))

    async def _run(self, room: Room) -> None:
        try:
            await room.run()
        except Exception as error:
            room.failure = room.failure or f"The exchange has stopped: {error!r}"
            self.on_stop(room.failure)

    async def close(self) -> None:
        for clock in self._clocks.values():
            clock.cancel()
        for room in self._clocks:
            await room.close()


class ServedClassroom(Classroom):
    """Its rooms are kept in a folder, and a drill replaces them."""

    def __init__(self, folder: Path, curriculum: Curriculum) -> None:
        self.folder, self.curriculum = folder, curriculum
        self._lock = Lock(folder / "server")
        journals = journals_in(folder)
        _check_open_files(len(journals), len(journals))
        super().__init__({key: _served(Journal.resume(folder / name)) for key, name in journals.items()})

    def begin(self, scenario: Scenario, speed: float = 1.0) -> list[SetupRefusal]:
        journal = Journal.start(self.folder / FIRST_JOURNAL, scenario, speed=speed)
        self.rooms = {EVERYONE: _served(journal)}
        return journal.refused

    def start_drill(self, command: cmd.StartDrill) -> None:
        """Makes paused rooms for the market makers of the present ones. They open no files until `start`."""
        old = list(self.rooms.values())
        everyone = (each for room in old for each in room.session.state.members.values())
        members = [each for each in everyone if each.kind == Kind.MARKET_MAKER and not each.house]
        members.sort(key=lambda member: not any(each.lead for each in member.appointments.values()))
        players = list(dict.fromkeys(member.name for member in members))
        seed = new_seed() if command.seed is None else command.seed
        groups = {name.casefold(): [name] for name in players} if command.private and players else {EVERYONE: players}
        _check_open_files(len(groups), len(players))
        scenarios = {key: self.curriculum(command.drill, seed, group, command.exam) for key, group in groups.items()}
        number = 1 + max(
            (int(path.stem.split("-")[1]) for path in self.folder.glob("drill-[0-9]*-[0-9]*.db")), default=0
        )
        names = {key: f"drill-{number}-{place}.db" for place, key in enumerate(groups, 1)}
        journals: dict[str, Journal] = {}
        try:
            for key, group in groups.items():
                journals[key] = Journal.start(self.folder / names[key], scenarios[key], "".join(group[:1]))
            draft = self.folder / "rooms.json.new"
            draft.write_text(json.dumps({"format": 1, "rooms": names}), encoding="utf-8")
            replace_durably(draft, self.folder / "rooms.json")
        except (OSError, JournalError) as error:
            for journal in journals.values():
                journal.close()
                journal.path.unlink()
            raise (unwritable(self.folder / "rooms.json", error) if isinstance(error, OSError) else error) from None
        self.rooms = {key: _served(journal) for key, journal in journals.items()}

    async def close(self) -> None:
        await super().close()
        self._lock.release()


def _served(journal: Journal) -> Room:
    room = Room(journal.session, journal)
    room.hosting = Hosting("remote", shared=True)
    return room
