"""An exchange with its practice market and its record of each player. Something else calls `step` on a real clock."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Sequence
from typing import Final, NamedTuple

from msgspec import Struct

from engine.accounts import positions
from engine.book.interest import QUOTE_ID
from engine.exchange.exchange import Exchange
from engine.model import commands as cmd
from engine.model import events as ev
from engine.model.refusal import Refusal
from engine.model.vocabulary import RefusalReason
from engine.practice.market import Market, MarketState
from engine.practice.scenario import STEP, STEPS_A_SECOND, Cue, Scenario
from engine.session import attempts, curves, notes, supervision
from engine.session import records as records
from engine.session.alerts import Alert, alert_text
from engine.session.attempts import Verdict
from engine.session.attribution import SETTLE_SECONDS, advance
from engine.session.records import Record
from engine.state import Member, State

Listener = Callable[[cmd.Command | None, list[ev.Event]], None]

_NOTED: Final = (cmd.Hedge, cmd.MoveCurve, cmd.Underlying, cmd.Burst)
_CLOCK: Final = (cmd.Date, cmd.At, cmd.Wait, cmd.Morning)
_OUTLOOK_STEPS: Final = 10 * STEPS_A_SECOND
MOST_SWEEPS: Final = 12
_PRICES_KEPT: Final = 6_000


class SetupRefusal(NamedTuple):
    place: int | None
    """That of the command in the scenario's setup. None is a rule setting."""
    message: str

    def text(self, source: object = "", lines: Sequence[int] = ()) -> str:
        """`lines` are the line numbers of the first commands of the setup, which came from the script `source`."""
        if self.place is not None and self.place < len(lines):
            return f"{source}:{lines[self.place]}: this line was refused, and the rest was run. {self.message}"
        return f"The setup was refused: {self.message}"


class SweepNote(Struct, frozen=True):
    """When an informed trader began to sweep a class that a player quoted. `cause` is the command that provoked it."""

    underlying: str
    time: int
    step: int
    cause: cmd.Provoke | None


class Saved(Struct):
    """A session as plain data, apart from its scenario."""

    state: State
    market: MarketState | None
    steps: int
    speed: float = 1.0
    paused: bool = False
    records: dict[str, Record] = {}
    alerts: list[Alert] = []
    event_count: int = 0
    finished: bool = False
    format: int = 1
    sweeps: list[SweepNote] = []
    unscored: str = ""
    verdicts: dict[str, Verdict] = {}


class Session:
    def __init__(self, scenario: Scenario, saved: Saved | None = None) -> None:
        self.scenario = scenario
        self.exchange = Exchange(saved.state if saved else None)
        self.state = self.exchange.state
        self.steps = saved.steps if saved else 0
        self.speed = saved.speed if saved else 1.0
        self.paused = saved.paused if saved else scenario.drill is not None
        self.records = saved.records if saved else {}
        self.alerts = saved.alerts if saved else []
        self.event_count = saved.event_count if saved else 0
        self.finished = saved.finished if saved else False
        self.sweeps = saved.sweeps if saved else []
        self.unscored = saved.unscored if saved else ""
        """Why this attempt at a drill gets no score."""
        self.verdicts = saved.verdicts if saved else {}
        self.refused_cues: list[tuple[Cue, cmd.Command, str]] = []
        self.on_input: Callable[[cmd.Command | None], None] = lambda command: None
        """Told of each command from outside, and with None of each step, before it runs."""
        self.prices: defaultdict[str, deque[tuple[int, int]]] = defaultdict(lambda: deque(maxlen=_PRICES_KEPT))
        """The middle of each underlying's market lately, each with the length of the ledger when it came."""
        self._exposed: dict[str, None] = {}
        self._today = self.state.today
        self.before_sweep: Callable[[SweepNote], None] = lambda sweep: None
        self.listeners: list[Listener] = []
        self.market: Market | None = None
        if saved and scenario.has_market:
            self.market = Market(scenario, self.state, self.apply, saved.market)

    def start(self) -> list[SetupRefusal]:
        """Sets up a new session. Returns whatever of the scenario's own commands was refused."""
        scenario = self.scenario
        events: list[tuple[int | None, ev.Event]] = [
            (None, each) for rule in scenario.rules for each in self.apply(rule)
        ]
        if scenario.has_market:
            self.market = Market(scenario, self.state, self.apply)
            self.market.list_classes()
            self.market.begin()
        events += [(place, each) for place, command in enumerate(scenario.setup) for each in self._submit(command)]
        for member in self.state.members.values() if scenario.drill else ():
            if attempts.is_player(member):
                records.settle(self.record(member.name), self.state, self.market, member)
        return [SetupRefusal(place, each.message) for place, each in events if isinstance(each, ev.Rejected)]

    def save(self) -> Saved:
        """Shares its parts with the live session, so encode it before the next command."""
        saved = Saved(self.state, self.market.save() if self.market else None, self.steps, self.speed, self.paused)
        saved.records, saved.alerts, saved.event_count = self.records, self.alerts, self.event_count
        saved.finished, saved.unscored, saved.verdicts = self.finished, self.unscored, self.verdicts
        saved.sweeps = self.sweeps
        return saved

    @property
    def over(self) -> bool:
        drill = self.scenario.drill
        return drill is not None and (self.finished or self.steps >= drill.steps)

    @property
    def is_scored(self) -> bool:
        """Whether an attempt that will get a score is under way. Until it ends, nothing that is secret is shown."""
        return self.scenario.drill is not None and not (self.over or self.unscored)

    def verdict(self, member: Member) -> Verdict | None:
        drill = self.scenario.drill
        if drill and self.over and member.name not in self.verdicts and attempts.is_player(member):
            facts = self.record(member.name), self.state, self.market, member
            early = self.steps < drill.steps
            self.verdicts[member.name] = attempts.judge(drill, self.scenario.seed, *facts, self.unscored, early)
        return self.verdicts.get(member.name)

    def goals(self, member: Member) -> tuple[tuple[float, bool], ...]:
        if verdict := self.verdict(member):
            return verdict.goals
        drill = self.scenario.drill
        return attempts.standing(drill, self.record(member.name), self.state, self.market, member) if drill else ()

    def _judge(self) -> None:
        for member in self.state.members.values() if self.over else ():
            self.verdict(member)

    @property
    def can_step(self) -> bool:
        return not self.over and bool(self.state.started or self.state.classes or self.state.stocks)

    def record(self, member: str) -> Record:
        """Whoever has no seat has an empty one, which is not kept."""
        if member not in self.state.members:
            return Record()
        if member not in self.records:
            self.records[member] = Record()
        return self.records[member]

    def apply(self, command: cmd.Command) -> list[ev.Event]:
        """The one way into the exchange, for members and simulated traders alike."""
        events = self.exchange.apply(command)
        self.witness(command, events)
        return events

    def witness(self, command: cmd.Command, events: list[ev.Event]) -> None:
        if type(command) is cmd.Quote and command.member not in self.state.house:
            self._note_quotes(command)
        if events:
            self.event_count += len(events)
            self._observe(events)
        if self.state.today != self._today:
            self._end_day()
        if type(command) is cmd.Underlying:
            middle = (command.bid + command.ask) // 2 if command.bid and command.ask else command.price
            self.prices[command.name].append((len(self.state.ledger), middle))
        for listener in self.listeners:
            listener(command, events)

    def _note_quotes(self, command: cmd.Quote) -> None:
        if member := self.state.find_member(command.member):
            records.note_quotes(self.record(member.name), self.state, self.market, member, command)

    def _observe(self, events: list[ev.Event]) -> None:
        if self.market:
            self.market.observe(events)
        for event in events:
            if isinstance(event, ev.MemberEvent):
                if not (member := self.state.members[event.member]).house:
                    is_quote = isinstance(event, ev.Execution) and event.id == QUOTE_ID
                    records.observe(self.record(event.member), self.state, self.market, event)
                    if text := alert_text(event):
                        self._alert(member, text, event.trades if isinstance(event, ev.RiskAlert) else ())
                    if is_quote:
                        self._note_uses(member, supervision.counter_uses(self.state, member))
                    if member.controls.ceilings:
                        self._exposed[member.name] = None
            elif isinstance(event, ev.Review | ev.Ruling):
                for name in set(event.parties) & self.records.keys():
                    self.records[name].disputes.append(event)
            elif isinstance(event, ev.Allocation):
                for name in {event.taker, *(each.member for each in event.queue)} & self.state.explained:
                    stories = self.record(name).stories
                    stories.append(event)
                    del stories[: -records.MOST_STORIES]

    def submit(self, command: cmd.Command) -> list[ev.Event]:
        """A command from outside, between steps."""
        drill = self.scenario.drill
        try:
            if drill:
                attempts.check_allowed(drill, self.state, self.over, command)
        except Refusal as refusal:
            return [ev.Rejected(self.state.now, refusal.reason, refusal.message, getattr(command, "member", None))]
        word = attempts.unfair_word(drill, self.state, command) if drill and self.is_scored else None
        self.on_input(command)
        events = self._submit(command)
        if (
            drill
            and not self.over
            and isinstance(command, cmd.MemberCommand)
            and (who := self.state.find_member(command.member))
        ):
            self.record(who.name).attended |= not isinstance(command, cmd.Explain | cmd.Disconnect)
        if word and not (events and all(isinstance(each, ev.Rejected) for each in events)):
            self.unscored = f"`{word}` was used, so this attempt is not scored."
        return events + self._supervise(
            not isinstance(command, cmd.MemberCommand | cmd.SessionCommand), isinstance(command, _CLOCK)
        )

    def _alert(self, member: Member, text: str, trades: tuple[int, ...] = (), is_warning: bool = False) -> None:
        number = max(self.event_count, self.alerts[-1].number + 1 if self.alerts else 0)
        self.alerts.append(Alert(number, self.state.now, member.name, text, len(member.executions), trades, is_warning))

    def _note_uses(self, member: Member, uses: Iterable[supervision.Use]) -> None:
        for each in uses:
            self.record(member.name).supervision.day(self.state.today).note(each.name, each.share)

    def _end_day(self) -> None:
        ended, self._today = self._today, self.state.today
        for member in self.players():
            watch = self.record(member.name).supervision
            if member.executions or ended in watch.days or member.conduct.days:
                watch.day(ended).profit = positions.profit(self.state, member)
            for text in supervision.missed_periods(watch, member):
                self._alert(member, text)

    def players(self) -> list[Member]:
        """Every member that is not simulated."""
        return [each for each in self.state.members.values() if not each.house]

    def outlooks(self, member: Member) -> list[supervision.Outlook]:
        drill = self.scenario.drill
        return supervision.outlooks(self.state, member, (drill.steps - self.steps) * STEP if drill else None)

    def _supervise(self, everyone: bool, obligations: bool = False, enforces: bool = True) -> list[ev.Event]:
        """Ceilings that need a model are judged here: after each fill, and once a second."""
        events: list[ev.Event] = []
        for member in self.players() if everyone else [self.state.members[name] for name in self._exposed]:
            texts, uses = list[str](), supervision.uses(self.state, self.market, member)
            if uses:
                self._note_uses(member, uses)
                texts += supervision.ceiling_warnings(self.record(member.name).supervision, uses)
            if obligations and member.posts():
                texts += supervision.obligation_warnings(self.record(member.name).supervision, self.outlooks(member))
            for text in texts:
                self._alert(member, text, is_warning=True)
            if enforces and (limit := supervision.reached(uses)) != member.controls.restricted:
                events += self.apply(cmd.Restrict(member.name, limit))
        self._exposed.clear()
        return events

    def _supervise_step(self, enforces: bool) -> None:
        if self._exposed or self.steps % STEPS_A_SECOND == 0:
            self._supervise(self.steps % STEPS_A_SECOND == 0, self.steps % _OUTLOOK_STEPS == 0, enforces)

    def _submit(self, command: cmd.Command) -> list[ev.Event]:
        if isinstance(command, cmd.Give) and (member := self.state.find_member(command.name)) and not member.house:
            record = self.record(member.name)
            before = advance(record.attribution, self.state, self.market, member, record.notes)
            events = self.apply(command)
            record.attribution = advance(before, self.state, self.market, member, record.notes).without_gap_since(
                before
            )
            return events
        if not isinstance(command, cmd.SessionCommand):
            events = self.apply(command)
            self.take_note(command, events)
            return events
        try:
            self._steer(command)
        except Refusal as refusal:
            return [ev.Rejected(self.state.now, refusal.reason, refusal.message)]
        return []

    def take_note(self, command: cmd.Command, events: Sequence[ev.Event]) -> None:
        """What the session keeps of a command that the exchange has accepted."""
        member = self.state.members.get(command.member) if isinstance(command, cmd.Order | cmd.Quote) else None
        if member and member.controls.ceilings and isinstance(command, cmd.Order | cmd.Quote):
            self._note_uses(member, supervision.order_uses(self.state, member, command))
        if not isinstance(command, _NOTED) or any(isinstance(each, ev.Rejected) for each in events):
            return
        match command:
            case cmd.Hedge():
                self.record(self.state.member(command.member).name).count("hedges")
            case cmd.MoveCurve():
                curves.move(self.record(self.state.member(command.member).name), self.state, self.market, command)
            case cmd.Underlying() if self.market:
                self.market.follow(command)
            case cmd.Burst():
                for each in command.commands:
                    if isinstance(each, cmd.MoveCurve):
                        self.take_note(each, ())

    def count_recorded_step(self) -> None:
        """For a step whose commands came from a journal."""
        if not self.over:
            self.steps += 1
            self._keep_records()
            self._supervise_step(enforces=False)
            self._judge()

    def _steer(self, command: cmd.SessionCommand) -> None:
        match command:
            case cmd.Speed():
                self.speed = command.factor
            case cmd.Pause():
                self.paused = command.on
            case cmd.Step():
                self.paused = True
                for _ in range(STEPS_A_SECOND):
                    self._step()
            case cmd.Acknowledge():
                name, number = command.name and command.name.casefold(), command.number
                self.alerts = [
                    each
                    for each in self.alerts
                    if name not in (None, each.member.casefold()) or number not in (None, each.number)
                ]
            case cmd.Finish() if self.scenario.drill:
                self.finished = True
                self._judge()
            case cmd.Retry():
                raise Refusal(RefusalReason.NOT_PERMITTED, "A retry is for a class on a server. Here, start over.")
            case cmd.Finish() | cmd.StartDrill():
                raise Refusal(
                    RefusalReason.NOT_PERMITTED,
                    "No drill is on. Start one with `quotedesk drill`, or on a server with `drill NAME`.",
                )
            case cmd.Provoke() if self.market:
                self.announce(self.market.provoke(command, lambda name: self._note_sweep(name, command)))
            case cmd.Morning() if self.market:
                self.announce(self.market.skip_to_morning())
            case cmd.Shock() if self.market:
                self.market.shock(command)
            case cmd.Institution() if self.market:
                self.market.start_institution(command)
            case _:
                raise Refusal(
                    RefusalReason.NOT_PERMITTED, "This exchange has no practice market. Send the orders yourself."
                )

    def step(self) -> None:
        """Moves the session on by a tenth of a simulated second."""
        if self.can_step:
            self.on_input(None)
            self._step()

    def _step(self) -> None:
        if self.over:
            return
        for name in self.market.coming_sweeps() if self.market else ():
            self._note_sweep(name, None)
        self.steps += 1
        for cue in self.scenario.cues:
            if cue.step == self.steps:
                self.announce(cue.say)
                for command in cue.commands:
                    refusals = (each for each in self._submit(command) if isinstance(each, ev.Rejected))
                    self.refused_cues += [(cue, command, each.message) for each in refusals]
        if self.market is None:
            self.apply(cmd.Wait(STEP))
        else:
            for headline in self.market.step(self.steps):
                self.announce(headline)
        self._keep_records()
        self._supervise_step(enforces=True)
        self._judge()

    def _note_sweep(self, underlying: str, cause: cmd.Provoke | None) -> None:
        self.before_sweep(sweep := SweepNote(underlying, self.state.now, self.steps, cause))
        self.sweeps = [*self.sweeps, sweep][-MOST_SWEEPS:]

    def announce(self, text: str) -> None:
        self.event_count += bool(text)
        for listener in self.listeners if text else ():
            listener(None, [ev.News(self.state.now, text)])

    def _keep_records(self) -> None:
        for name, record in self.records.items():
            if record.marked < len(record.notes):
                record.marked += notes.mark_out(record.notes[record.marked :], self.state, self.market, name)
            if self.steps % STEPS_A_SECOND == 0:
                facts = record, self.state, self.market, self.state.members[name]
                records.sample(*facts)
                if record.seconds % SETTLE_SECONDS == 0:
                    records.settle(*facts)
                if self.scenario.drill:
                    records.sample_risk(*facts)
