"""Keeps each player's record while a session runs."""

from collections.abc import Callable

from engine.model import commands as cmd
from engine.model import events as ev
from engine.model.pace import STEPS_A_SECOND
from engine.practice.market import Market
from engine.review import fills, records
from engine.review.attribution import SETTLE_SECONDS, advance
from engine.review.records import Record
from engine.state import Member
from engine.views import curves
from engine.views.public import Public


class Recorder:
    def __init__(self, public: Public, saved: dict[str, Record]) -> None:
        self.public, self.state, self.records = public, public.state, saved
        self.market: Market | None = None

    def record(self, member: str) -> Record:
        """Whoever has no seat has an empty one, which is not kept."""
        if member not in self.state.members:
            return Record()
        if member not in self.records:
            self.records[member] = Record()
        return self.records[member]

    def begin(self, member: Member) -> None:
        records.settle(self.record(member.name), self.public, self.market, member)

    def note_quotes(self, command: cmd.Quote) -> None:
        if member := self.state.find_member(command.member):
            records.note_quotes(self.record(member.name), self.public, self.market, member, command)

    def note_command(self, command: cmd.Command) -> None:
        """One that the exchange has accepted."""
        match command:
            case cmd.Hedge():
                self.record(self.state.member(command.member).name).count("hedges")
            case cmd.MoveCurve():
                record = self.record(self.state.member(command.member).name)
                record.curves = curves.moved(record.curves, self.public, command)
            case cmd.Burst():
                for each in command.commands:
                    if isinstance(each, cmd.MoveCurve):
                        self.note_command(each)

    def give(self, member: Member, apply: Callable[[], list[ev.Event]]) -> list[ev.Event]:
        record = self.record(member.name)
        before = advance(record.attribution, self.public, self.market, member, record.notes)
        events = apply()
        record.attribution = advance(before, self.public, self.market, member, record.notes).without_gap_since(before)
        return events

    def hear_own(self, event: ev.MemberEvent) -> None:
        records.observe(self.record(event.member), self.public, self.market, event)

    def hear_dispute(self, event: ev.Review | ev.Ruling) -> None:
        for name in set(event.parties) & self.records.keys():
            self.records[name].disputes.append(event)

    def hear_allocation(self, event: ev.Allocation) -> None:
        for name in {event.taker, *(each.member for each in event.queue)} & self.state.explained:
            stories = self.record(name).stories
            stories.append(event)
            del stories[: -records.MOST_STORIES]

    def step(self) -> None:
        for name, record in self.records.items():
            if record.marked < len(record.notes):
                record.marked += fills.mark_out(record.notes[record.marked :], self.public, self.market, name)
            if self.public.steps % STEPS_A_SECOND == 0:
                facts = record, self.public, self.market, self.state.members[name]
                records.sample(*facts)
                if record.seconds % SETTLE_SECONDS == 0:
                    records.settle(*facts)
                if self.public.drill:
                    records.sample_risk(*facts)
