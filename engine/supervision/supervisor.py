"""Watches a session's players: judges the ceilings that need a model, and raises alerts."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Final

from engine.accounts import positions
from engine.book.interest import QUOTE_ID
from engine.messages import Alert, Outlook, Use
from engine.model import commands as cmd
from engine.model import events as ev
from engine.model.pace import STEPS_A_SECOND
from engine.state import Member
from engine.supervision import limits, watch
from engine.supervision.alerts import alert_text
from engine.supervision.watch import Watch
from engine.trading.ceilings import JUDGED
from engine.views.public import Public

_OUTLOOK_STEPS: Final = 10 * STEPS_A_SECOND


class Supervisor:
    """An alert takes its number from `event_count`, so that the number of an acknowledged one never comes again."""

    def __init__(self, public: Public, event_count: Callable[[], int]) -> None:
        self.public, self._state, self._event_count = public, public.state, event_count
        self.alerts: list[Alert] = []
        self.watches: defaultdict[str, Watch] = defaultdict(Watch)
        self.today = self._state.today
        self._exposed: dict[str, None] = {}
        """The members with ceilings to whom something has happened since they were last judged."""

    def hear_own(self, member: Member, event: ev.MemberEvent) -> None:
        if isinstance(event, ev.RiskAlert):
            self._day(member).trips += 1
        elif isinstance(event, ev.Breach):
            self._day(member).breaches += 1
        elif isinstance(event, ev.Execution) and event.id == QUOTE_ID:
            self._note_uses(member, limits.counter_uses(self._state, member))
        if text := alert_text(event):
            self._alert(member, text, event.trades if isinstance(event, ev.RiskAlert) else ())
        if member.controls.ceilings:
            self._exposed[member.name] = None

    def note_command(self, command: cmd.MemberCommand) -> None:
        member = self._state.find_member(command.member)
        if member and not (member.house or isinstance(command, cmd.Explain | cmd.Disconnect)):
            self.watches[member.name].has_come = True
            if member.controls.ceilings and isinstance(command, cmd.Order | cmd.Quote):
                self._note_uses(member, limits.order_uses(self._state, member, command))

    def _has_come(self, member: Member) -> bool:
        """Whoever never came misses every obligation, and that is no news."""
        return self.watches[member.name].has_come or any(each.part for each in member.conduct.tallies.values())

    def uses(self, member: Member) -> list[Use]:
        return limits.uses(self.public, member, self.watches[member.name].profit_before(self.today))

    def acknowledge(self, command: cmd.Acknowledge) -> None:
        name, number = command.name and command.name.casefold(), command.number
        self.alerts = [
            each
            for each in self.alerts
            if name not in (None, each.member.casefold()) or number not in (None, each.number)
        ]

    def end_day(self) -> None:
        ended, self.today = self.today, self._state.today
        for member in self._state.players():
            kept = self.watches[member.name]
            if member.account.holdings or ended in kept.days or member.conduct.days:
                kept.day(ended).profit = positions.profit(self._state, member)
            for text in watch.missed_periods(kept, member):
                if self._has_come(member):
                    self._alert(member, text)

    def outlooks(self, member: Member) -> list[Outlook]:
        return limits.outlooks(self._state, member, self.public.time_left)

    def step(self) -> list[cmd.Restrict]:
        """Ceilings are judged after each fill, and once a second."""
        steps = self.public.steps
        if not self._exposed and steps % STEPS_A_SECOND:
            return []
        return self.judge(steps % STEPS_A_SECOND == 0, steps % _OUTLOOK_STEPS == 0)

    def judge(self, everyone: bool, obligations: bool) -> list[cmd.Restrict]:
        """Gives the warnings that are due. Returns the restrictions that must now begin or end."""
        changes, members = [], self._state.members
        for member in self._state.players() if everyone else [members[name] for name in self._exposed]:
            texts, uses = list[str](), self.uses(member) if member.controls.ceilings else []
            in_breach = [each.name for each in uses if each.share > 1 or (each.share == 1 and each.name in JUDGED)]
            self.watches[member.name].note_spells(in_breach + [watch.KILL] * member.controls.killed, self._state.now)
            if uses:
                self._note_uses(member, uses)
                texts += watch.ceiling_warnings(self.watches[member.name], uses)
            if obligations and member.posts() and self._has_come(member):
                texts += watch.obligation_warnings(self.watches[member.name], self.outlooks(member))
            for text in texts:
                self._alert(member, text, is_warning=True)
            if (limit := limits.reached(uses)) != member.controls.restricted:
                changes.append(cmd.Restrict(member.name, limit))
        self._exposed.clear()
        return changes

    def _day(self, member: Member) -> watch.Day:
        return self.watches[member.name].day(self._state.today)

    def _note_uses(self, member: Member, uses: Iterable[Use]) -> None:
        for each in uses:
            self._day(member).note(each.name, each.share)

    def _alert(self, member: Member, text: str, trades: tuple[int, ...] = (), is_warning: bool = False) -> None:
        number = max(self._event_count(), self.alerts[-1].number + 1 if self.alerts else 0)
        self.alerts.append(
            Alert(number, self._state.now, member.name, text, len(member.executions), trades, is_warning)
        )
