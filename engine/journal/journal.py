"""Writes a live session to its journal, in grouped commits, off the event loop."""

import asyncio
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Final

import msgspec
from msgspec import structs

from engine.journal.rerun import APPLIED, STEPPED, SUBMITTED, Entry, Rerun
from engine.journal.store import JournalError, Lock, Reader, Write, Writer
from engine.model import commands as cmd
from engine.model import events as ev
from engine.practice.scenario import Scenario
from engine.session.session import Session

WORK_A_CHECKPOINT: Final = 200_000
"""In quote entries, which take some 5 to 10 microseconds each to run again. It bounds the time of a restart."""
_COMMAND_WORK: Final = 4
_STEP_WORK: Final = 50


class Journal:
    _writer: Writer
    reader: Reader

    def __init__(self, path: Path, session: Session, lock: Lock) -> None:
        self.path, self.session, self._lock = path, session, lock
        self.refused: list[ev.Rejected] = []
        self.failure: str | None = None
        self._entries: list[Entry] = []
        self._answers: dict[tuple[str, str], tuple[bytes, bytes]] = {}
        self._writing: dict[tuple[str, str], tuple[bytes, bytes]] = {}
        self._work = self._fills_saved = 0
        self._thread = ThreadPoolExecutor(1, "journal")
        session.listeners.append(self._applied)
        session.on_input = self._input

    @classmethod
    def start(cls, path: Path, scenario: Scenario, member: str = "", speed: float = 1.0) -> "Journal":
        """A new session, set up and on disk. `refused` holds whatever of its setup was refused."""
        journal = cls(path, Session(scenario), Lock(path))
        if path.exists():
            journal._lock.release()
            raise JournalError(f"{path} holds a session already. Resume it, or choose another folder.")
        journal.session.speed = speed
        journal.refused = journal.session.start()
        try:
            journal._writer = Writer.create(
                path, scenario.title, member, msgspec.msgpack.encode(scenario), journal._take(True)
            )
        except (OSError, sqlite3.Error) as error:
            journal._lock.release()
            raise JournalError(
                f"Cannot write {path}: {error}. Free some space, or choose another folder with --data."
            ) from None
        journal.reader = Reader(path)
        return journal

    @classmethod
    def resume(cls, path: Path) -> "Journal":
        """The session as it stood at its last commit. Its players' quotes are pulled, as after a disconnect."""
        lock = Lock(path)
        try:
            reader = Reader(path)
            reader.verify()
            rerun = Rerun(reader)
            journal = cls(path, rerun.finish(), lock)
        except JournalError:
            lock.release()
            raise
        journal.reader, journal._writer, journal._fills_saved = reader, Writer(path), rerun.fills_saved
        for member in journal.session.state.members.values():
            was_quoting = any(each.quotes or member.online for each in member.posts())
            if was_quoting and member.connected and not member.house:
                journal.session.submit(cmd.Disconnect(member.name))
        journal._write(journal._take(True))
        return journal

    def _input(self, command: cmd.Command | None) -> None:
        if command is None:
            self._entries.append(Entry(STEPPED))
            self._work += _STEP_WORK
        else:
            self._entries.append(Entry(SUBMITTED, command if isinstance(command, cmd.SessionCommand) else None))  # type: ignore[arg-type]

    def _applied(self, command: cmd.Command | None, events: list[ev.Event]) -> None:
        if command is not None:
            self._entries.append(Entry(APPLIED, command, events))  # type: ignore[arg-type]
            self._work += _COMMAND_WORK + len(events) + len(getattr(command, "entries", ()))

    def remember(self, caller: str, key: str, digest: bytes, body: bytes) -> None:
        """Keeps a request's answer, in the same transaction as its commands."""
        self._answers[caller, key] = digest, body

    def recall(self, caller: str, key: str) -> tuple[bytes, bytes] | None:
        return self._answers.get((caller, key)) or self._writing.get((caller, key)) or self.reader.answer(caller, key)

    @property
    def pending(self) -> bool:
        return bool(self._entries or self._answers)

    def _take(self, checkpoint: bool) -> Write:
        encode, state, saved = msgspec.msgpack.encode, self.session.state, None
        if checkpoint:
            # The ledger only grows, so a checkpoint holds just its new part.
            bare = structs.replace(self.session.save(), state=structs.replace(state, ledger=[]))
            saved = encode(bare), encode(state.ledger[self._fills_saved :])
            self._work, self._fills_saved = 0, len(state.ledger)
        entries, self._entries = self._entries, []
        self._writing, self._answers = self._answers, {}
        return Write(state.now, encode(entries), [(*key, *answer) for key, answer in self._writing.items()], saved)

    def _write(self, write: Write) -> None:
        if self.failure is None:
            try:
                self._writer.write(write)
            except sqlite3.Error as error:
                self.failure = (
                    f"Trading has stopped: the journal cannot be written ({error}). All that was shown is safe in "
                    f"{self.path}. Free some disk space, then resume it."
                )
        if self.failure is not None:
            raise JournalError(self.failure)

    async def commit(self) -> None:
        """Returns when all that has happened so far is on disk. Call it from one task at a time."""
        if self.pending:
            write = self._take(self._work >= WORK_A_CHECKPOINT)
            await asyncio.get_running_loop().run_in_executor(self._thread, self._write, write)

    def close(self) -> None:
        """Ends with a checkpoint, so that a later release has nothing to run again."""
        self._thread.shutdown()
        try:
            if self.failure is None and (self.pending or self._work):
                self._write(self._take(True))
        finally:
            self.reader.close()
            self._writer.close()
            self._lock.release()
