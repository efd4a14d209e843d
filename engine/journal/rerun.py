"""From a journal back to a session: its last checkpoint, then what came after."""

from collections.abc import Iterator
from typing import Final

import msgspec
from msgspec import Struct

from engine.journal.store import Reader
from engine.model import commands as cmd
from engine.model import events as ev
from engine.practice.scenario import STEPS_A_SECOND, Scenario
from engine.recorded import apply_recorded
from engine.session.session import Listener, Saved, Session
from engine.state import Fill

SUBMITTED: Final = 0
STEPPED: Final = 1
APPLIED: Final = 2


class Entry(Struct, array_like=True, gc=False, omit_defaults=True):
    """An input to the session, or one of the commands that it led to, with that command's outcome.

    A SUBMITTED entry holds its command only if that steers the session. Otherwise the next entry has it.
    """

    kind: int
    command: cmd.AnyCommand | None = None
    events: list[ev.AnyEvent] = []


_ENTRIES: Final = msgspec.msgpack.Decoder(list[Entry])


def entries(reader: Reader, after: int = 0) -> Iterator[Entry]:
    with reader.guarded():
        for batch in reader.batches(after):
            yield from _ENTRIES.decode(batch)


def _inputs(reader: Reader, after: int) -> Iterator[list[Entry]]:
    """Each input with all that it led to."""
    group: list[Entry] = []
    for entry in entries(reader, after):
        if entry.kind != APPLIED and group:
            yield group
            group = []
        group.append(entry)
    if group:
        yield group


class Rerun:
    """Runs the inputs again, which also brings the crowd back to where it was.

    Each outcome is compared with the journal's. If one differs, because a rule or the crowd has changed since,
    the journal is right: the rerun starts over, and takes every outcome as recorded.
    """

    def __init__(self, reader: Reader, not_after: int | None = None) -> None:
        self.reader, self._not_after = reader, not_after
        self.as_recorded = False
        with reader.guarded():
            self.scenario = msgspec.msgpack.decode(reader.scenario(), type=Scenario)
        self._load()

    def _load(self) -> None:
        with self.reader.guarded():
            after, session, parts = self.reader.checkpoint(self._not_after)
            saved = msgspec.msgpack.decode(session, type=Saved)
            for part in parts:
                saved.state.ledger += msgspec.msgpack.decode(part, type=list[Fill])
        self.fills_saved = len(saved.state.ledger)
        self.session = Session(self.scenario, saved)
        self._inputs, self._done = _inputs(self.reader, after), 0

    def advance(self) -> Entry | None:
        """Runs the next input and returns it; None at the end. `session` may be a new object afterwards."""
        group = next(self._inputs, None)
        if group is None:
            return None
        self._done += 1
        if self.as_recorded:
            self._take_as_recorded(group)
        elif not self._run_again(group):
            done, self.as_recorded = self._done, True
            self._load()
            for _ in range(done):
                self.advance()
        return group[0]

    def finish(self) -> Session:
        while self.advance():
            pass
        return self.session

    def _run_again(self, group: list[Entry]) -> bool:
        session, produced = self.session, list[tuple[cmd.Command, list[ev.Event]]]()
        listener: Listener = lambda command, events: produced.append((command, events)) if command else None  # noqa: E731
        session.listeners.append(listener)
        if group[0].kind == STEPPED:
            session.step()
        else:
            session.submit(group[0].command or group[1].command)  # type: ignore[arg-type]
        session.listeners.remove(listener)
        return produced == [(entry.command, entry.events) for entry in group[1:]]

    def _take_as_recorded(self, group: list[Entry]) -> None:
        session, first = self.session, group[0]
        if isinstance(first.command, cmd.Speed | cmd.Pause | cmd.Acknowledge | cmd.Finish):
            session.submit(first.command)
        for entry in group[1:]:
            assert entry.command is not None
            apply_recorded(session.state, entry.command, entry.events)
            session.witness(entry.command, list(entry.events))
            if session.market and isinstance(entry.command, cmd.Underlying):
                session.market.follow(entry.command)
        session.steps += STEPS_A_SECOND if isinstance(first.command, cmd.Step) else first.kind == STEPPED
