"""The markets that one server runs: one for everyone, or for a class drill a private copy for each member."""

import re
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Final

import msgspec

from engine.gateway.room import Room
from engine.gateway.rooms import EVERYONE, Rooms
from engine.journal.journal import Journal
from engine.journal.store import JournalError, Lock, damaged, replace_durably, unwritable
from engine.messages import Hosting
from engine.model import commands as cmd
from engine.model.text import InputError, echo
from engine.model.vocabulary import Kind
from engine.practice.scenario import Scenario, new_seed
from engine.scoring.fair_play import is_player
from engine.session.session import SetupRefusal
from engine.teaching import students

Curriculum = Callable[[str, int, Sequence[str], bool], Scenario]
"""Makes the scenario of a named drill, for a seed and some players, as an exam or not.

Raises InputError for an unknown name.
"""

FIRST_JOURNAL = "journal.db"
_FILES_A_ROOM, _SOCKETS_A_PLAYER, _OTHER_FILES = 6, 3, 100


_DRILL_JOURNAL: Final = re.compile(r"drill-([0-9]+)-([0-9]+)\.db")


class _Index(msgspec.Struct):
    """`rooms.json`, which exists once a drill has been started."""

    rooms: dict[str, str]
    """Each room's journal, by its member in lower case."""
    format: int = 1
    seeds: list[int] = []
    """Of the class's first attempt at this drill, and of each retry."""
    retries: dict[str, int] = {}


def _index_of(folder: Path) -> _Index:
    path = folder / "rooms.json"
    if not path.exists():
        return _Index({EVERYONE: FIRST_JOURNAL} if (folder / FIRST_JOURNAL).exists() else {})
    try:
        return msgspec.json.decode(path.read_bytes(), type=_Index)
    except (OSError, ValueError) as error:
        raise damaged(path, error) from None


def journals_in(folder: Path) -> dict[str, str]:
    """Those of the rooms that a server would open."""
    return _index_of(folder).rooms


def drill_journals(folder: Path) -> dict[tuple[int, int], Path]:
    """Oldest first, by the number of the class's sitting and the place in it."""
    found = ((_DRILL_JOURNAL.fullmatch(path.name), path) for path in folder.glob("drill-*.db"))
    return dict(sorted(((int(name[1]), int(name[2])), path) for name, path in found if name))


def every_journal(folder: Path) -> list[Path]:
    return [path for path in (folder / FIRST_JOURNAL, *drill_journals(folder).values()) if path.exists()]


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


class Classroom(Rooms):
    """Its rooms are kept in a folder, and a drill replaces them."""

    def __init__(self, folder: Path, curriculum: Curriculum) -> None:
        self.folder, self.curriculum = folder, curriculum
        self._lock = Lock(folder / "server")
        self._index, self._roster_time = _index_of(folder), 0
        journals = self._index.rooms
        _check_open_files(len(journals), len(journals))
        super().__init__({key: _served(Journal.resume(folder / name)) for key, name in journals.items()})

    def journals(self) -> list[Path]:
        return every_journal(self.folder)

    def begin(self, scenario: Scenario, speed: float = 1.0) -> list[SetupRefusal]:
        journal = Journal.start(self.folder / FIRST_JOURNAL, scenario, speed=speed)
        self.all = {EVERYONE: _served(journal)}
        return journal.refused

    @property
    def _first(self) -> Room:
        return next(iter(self.all.values()))

    def steers(self, command: cmd.Command) -> bool:
        """Raises InputError if it cannot be done."""
        match command:
            case cmd.StartDrill():
                self._start_drill(command)
            case cmd.Retry():
                self._retry(command)
            case cmd.Admit(kind=Kind.MARKET_MAKER, house=False) if EVERYONE not in self.all and self._is_new(
                command.name
            ):
                self._seat_late(command.name)
            case _:
                return False
        return True

    def _is_new(self, name: str) -> bool:
        return self.room(name).session.state.find_member(name) is None

    def admit_late(self) -> None:
        path = self.folder / students.FILE
        if path.exists() and self._roster_time != (changed := path.stat().st_mtime_ns):
            self._roster_time = changed
            for seat in (each for each in students.students_in(self.folder) if self._is_new(each.name)):
                if shared := self.all.get(EVERYONE):
                    plans, is_drill = shared.session.scenario.classes, shared.session.scenario.drill
                    commands = seat.commands(plans[0].listing.name if plans else None)
                    if is_drill and seat.kind == Kind.MARKET_MAKER:
                        commands[1:] = [plans[0].seat(seat.name, False)]
                    for command in commands:
                        self.execute([shared], "roster", command)
                elif seat.kind == Kind.MARKET_MAKER:
                    self._seat_late(seat.name)
                    self.audit(self.room(seat.name), "roster", f"member {seat.name} mm", "done")

    def _seat_late(self, name: str) -> None:
        """The student gets the class's seed, from its start. The clock runs if the class's does."""
        running = any(not (each.session.paused or each.session.over) for each in self.all.values())
        self._add_room(name, (self._index.seeds or [self._first.session.scenario.seed])[0], self._index)
        self.room(name).execute(cmd.Pause(not running))
        if self._clocks:
            self._start_clocks()

    def _retry(self, command: cmd.Retry) -> None:
        """Those who are on the same attempt share its seed."""
        session = self.room(command.name).session
        member, key = session.state.find_member(command.name), command.name.casefold()
        if session.scenario.drill is None:
            raise InputError("No drill is on, so there is nothing to retry. Start one with `drill NAME`.")
        if member is None or not is_player(member):
            raise InputError(f"{echo(command.name)} is not a student in this drill. Check the name.")
        number, seeds = self._index.retries.get(key, 0) + 1, self._index.seeds or [session.scenario.seed]
        seeds = seeds + [new_seed() if command.seed is None else command.seed] * (number >= len(seeds))
        index = _Index(self._index.rooms, 1, seeds, self._index.retries | {key: number})
        self._add_room(member.name, seeds[number] if command.seed is None else command.seed, index)

    def _add_room(self, name: str, seed: int, index: _Index) -> None:
        drill = self._first.session.scenario.drill
        assert drill is not None
        _check_open_files(len(self.all) + 1, len(self.all) + 1)
        sitting, place = max(drill_journals(self.folder))
        scenario = self.curriculum(drill.name, seed, [name], drill.exam)
        speed = self._first.session.speed
        self.all = self.all | self._open({name.casefold(): (scenario, name)}, sitting, place + 1, index, speed)
        self.on_rooms()

    def _start_drill(self, command: cmd.StartDrill) -> None:
        """Makes paused rooms for the market makers of the present ones."""
        members = [each for _, each in self.seats() if is_player(each)]
        members.sort(key=lambda member: not any(each.lead for each in member.appointments.values()))
        players, seed = [member.name for member in members], new_seed() if command.seed is None else command.seed
        groups = {name.casefold(): [name] for name in players} if command.private and players else {EVERYONE: players}
        _check_open_files(len(groups), len(players))
        plans = {
            key: (self.curriculum(command.drill, seed, group, command.exam), "".join(group[:1]))
            for key, group in groups.items()
        }
        sitting = 1 + max(drill_journals(self.folder), default=(0, 0))[0]
        self.all = self._open(plans, sitting, 1, _Index({}, seeds=[seed]))
        self.on_rooms()

    def _open(
        self, plans: dict[str, tuple[Scenario, str]], sitting: int, first: int, index: _Index, speed: float = 1.0
    ) -> dict[str, Room]:
        """Makes all the journals and the new index, or none of them. The rooms open no files until they are used."""
        names = {key: f"drill-{sitting}-{place}.db" for place, key in enumerate(plans, first)}
        index, journals = msgspec.structs.replace(index, rooms=index.rooms | names), dict[str, Journal]()
        try:
            for key, (scenario, member) in plans.items():
                journals[key] = Journal.start(self.folder / names[key], scenario, member, speed)
            draft = self.folder / "rooms.json.new"
            draft.write_bytes(msgspec.json.encode(index))
            replace_durably(draft, self.folder / "rooms.json")
        except (OSError, JournalError) as error:
            for journal in journals.values():
                journal.close()
                journal.path.unlink()
            raise (unwritable(self.folder / "rooms.json", error) if isinstance(error, OSError) else error) from None
        self._index = index
        return {key: _served(journal) for key, journal in journals.items()}

    async def close(self) -> None:
        await super().close()
        self._lock.release()


def _served(journal: Journal) -> Room:
    room = Room(journal.session, journal)
    room.hosting = Hosting("remote", shared=True)
    return room
