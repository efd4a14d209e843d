"""Plays a journal back to the same screens. It can be paused, stepped and sought, and nothing else."""

from engine.exchange.exchange import clock_target
from engine.gateway.room import Room
from engine.journal.entries import STEPPED
from engine.journal.rerun import Rerun
from engine.journal.store import JournalReader
from engine.messages import Hosting
from engine.model import commands as cmd
from engine.model import events as ev
from engine.model.calendar import SECOND, clock_text
from engine.model.vocabulary import RefusalReason

_REFUSAL = "A replay only shows what happened. Pause, step or seek with `at 10:15`; `quotedesk --resume` trades on."


class Replay(Room):
    def __init__(self, reader: JournalReader) -> None:
        self._reader = reader
        self.first, self.last = reader.span()
        self.hosting = Hosting("replay", read_only=True, span=(self.first, self.last))
        self.rerun = Rerun(reader, self.first)
        self.rerun.session.speed, self.rerun.session.paused = 1.0, True
        super().__init__(self.rerun.session)

    @property
    def has_history(self) -> bool:
        return True

    def reader(self) -> JournalReader:
        return self._reader

    def step(self) -> None:
        self._play(self.session.state.now + 1)

    def _play(self, until: int) -> None:
        speed, paused = self.session.speed, self.session.paused
        while entry := self.rerun.advance():
            if self.rerun.session.state.now >= until and (entry.kind == STEPPED or entry.command == cmd.Morning()):
                break
        self.rerun.session.speed, self.rerun.session.paused = speed, paused or entry is None
        if self.rerun.session is not self.session:
            self.adopt(self.rerun.session)
        if entry is None:
            self.session.announce(f"The recording ends here, at {clock_text(self.last)}")

    def seek(self, time: int) -> None:
        """From the nearest checkpoint before it."""
        time = min(max(time, self.first), self.last)
        self.rerun = Rerun(self._reader, time)
        if self.rerun.session.state.now < time:
            self._play(time)
        else:
            self.rerun.session.speed, self.rerun.session.paused = self.session.speed, self.session.paused
            self.adopt(self.rerun.session)

    def execute(self, command: cmd.Command) -> list[ev.Event]:
        session = self.session
        self.changed()
        match command:
            case cmd.Speed():
                session.speed = command.factor
            case cmd.Pause():
                session.paused = command.on
            case cmd.Step():
                session.paused = True
                self._play(session.state.now + SECOND)
            case cmd.Date() | cmd.At() | cmd.Wait():
                self.seek(clock_target(session.state, command))
            case cmd.Show() | cmd.ShowCapital():
                return session.exchange.apply(command)
            case _:
                return [ev.Rejected(session.state.now, RefusalReason.NOT_PERMITTED, _REFUSAL)]
        return []

    def start_over(self) -> None:
        self.seek(self.first)
