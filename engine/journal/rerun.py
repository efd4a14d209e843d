"""From a journal back to a session: its last checkpoint, then what came after."""

from collections.abc import Iterator
from contextlib import closing
from enum import IntEnum
from itertools import islice
from pathlib import Path
from typing import Any

from engine.journal.checkpoint import restore, unpack
from engine.journal.entries import APPLIED, STEPPED, Entry, unseal
from engine.journal.outcomes import apply_recorded
from engine.journal.store import JournalReader
from engine.model import commands as cmd
from engine.model import events as ev
from engine.practice.scenario import STEPS_A_SECOND, Scenario
from engine.session.session import Listener, Session


def entries(reader: JournalReader, after: int = 0) -> Iterator[Entry]:
    with reader.guarded():
        for data, done in reader.batches(after):
            for batch in [unpack(data, list[Entry])] if done is None else islice(unseal(data), done, None):
                yield from batch


def member_names(path: Path) -> list[str]:
    """Who has been admitted, found without running the journal again."""
    with closing(JournalReader(path)) as reader, reader.guarded():
        after, session, _ = reader.checkpoint()
        commands = (
            part for each in entries(reader, after) for part in getattr(each.command, "commands", [each.command])
        )
        return [
            *unpack(session, dict[str, Any])["state"]["members"],
            *(each.name for each in commands if isinstance(each, cmd.Admit)),
        ]


def _inputs(reader: JournalReader, after: int) -> Iterator[list[Entry]]:
    """Each input with all that it led to."""
    group: list[Entry] = []
    for entry in entries(reader, after):
        if entry.kind != APPLIED and group:
            yield group
            group = []
        group.append(entry)
    if group:
        yield group


class Way(IntEnum):
    """How the inputs are run again. Each way asks less of today's code than the one before."""

    WITH_THE_MARKET = 0
    """The practice market plays again, which also brings it back to where it was."""
    MATCHED = 1
    """The recorded commands are matched again."""
    AS_RECORDED = 2
    """The recorded outcomes are taken as they are."""


class Rerun:
    """Runs the inputs again, and compares each outcome with the journal's.

    If one differs, because the practice market or a rule has changed since, the journal is right. The rerun then
    starts over, and from that input on uses the next way.
    """

    def __init__(self, reader: JournalReader, not_after: int | None = None) -> None:
        self.reader, self._not_after = reader, not_after
        self._differences: list[int] = []
        """The inputs at which a way failed."""
        with reader.guarded():
            self.scenario = unpack(reader.scenario(), Scenario)
        self._load()

    @property
    def way(self) -> Way:
        return Way(sum(place <= self._done for place in self._differences))

    def _load(self) -> None:
        with self.reader.guarded():
            after, session, parts = self.reader.checkpoint(self._not_after)
            self.session = restore(self.scenario, session, parts)
        self.fills_saved = len(self.session.state.ledger)
        self._inputs, self._done = _inputs(self.reader, after), 0

    def advance(self) -> Entry | None:
        """Runs the next input and returns it; None at the end. `session` may be a new object afterwards."""
        group = next(self._inputs, None)
        if group is None:
            return None
        self._done += 1
        if not (self._play(group) if self.way is Way.WITH_THE_MARKET else self._follow(group)):
            done = self._done
            self._differences.append(done)
            self._load()
            for _ in range(done):
                self.advance()
        return group[0]

    def finish(self) -> Session:
        while self.advance():
            pass
        return self.session

    def _play(self, group: list[Entry]) -> bool:
        session, produced = self.session, list[tuple[cmd.Command, list[ev.Event]]]()
        listener: Listener = lambda command, events: produced.append((command, events)) if command else None  # noqa: E731
        session.listeners.append(listener)
        if group[0].kind == STEPPED:
            session.step()
        elif command := next((entry.command for entry in group if entry.command), None):
            session.submit(command)
        session.listeners.remove(listener)
        return produced == [(entry.command, entry.events) for entry in group[1:]]

    def _follow(self, group: list[Entry]) -> bool:
        session, first = self.session, group[0]
        if isinstance(first.command, cmd.Speed | cmd.Pause | cmd.Acknowledge | cmd.Finish):
            session.submit(first.command)
        session.paused |= isinstance(first.command, cmd.Step)
        for entry in group[1:]:
            assert entry.command is not None
            if self.way is Way.AS_RECORDED:
                apply_recorded(session.state, entry.command, entry.events)
            elif not _is_inert(entry) and session.exchange.apply(entry.command) != entry.events:
                return False
            session.witness(entry.command, list(entry.events))
            session.take_note(entry.command, entry.events)
        for _ in range(STEPS_A_SECOND if isinstance(first.command, cmd.Step) else first.kind == STEPPED):
            session.count_recorded_step()
        return True


def _is_inert(entry: Entry) -> bool:
    """A report or a refused order changed nothing, so it does not matter if today's code would word it otherwise."""
    refused = isinstance(entry.command, cmd.Order | cmd.Replace) and isinstance(entry.events[0], ev.Rejected)
    return refused or isinstance(entry.command, cmd.Show | cmd.ShowCapital)
