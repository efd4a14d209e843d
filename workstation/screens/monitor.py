"""The risk monitor: all members against all underlyings, worst first; alerts; and a drill's leaderboard."""

import time
from collections.abc import Hashable
from typing import Final

from textual import events
from textual.app import ComposeResult
from textual.containers import Vertical

from engine.model import commands as cmd
from engine.model.calendar import clock_text
from engine.model.prices import DOLLAR
from engine.model.text import plural
from engine.model.vocabulary import Role
from engine.script import words
from engine.session.alerts import Alert
from engine.session.messages import GetRiskOverview, MemberRisk, RiskOverview, RiskRow
from engine.trading.ceilings import CEILINGS
from workstation.desk import figures
from workstation.drills.files import drill_paths
from workstation.screens.dialog import Dialog, PageDialog
from workstation.screens.form import Field, Form, Outcome, Values
from workstation.screens.tools import whole
from workstation.widgets.line import Cell, Column, Line, Table, clip
from workstation.widgets.pane import Pane, Rows
from workstation.widgets.status import ALARM

_COLUMNS: Final = (
    Column("member", -11),
    Column("link", -7),
    Column("MMRL", 7),
    Column("state", -8),
    Column("trips", 5, 2),
    Column("held", 6, 1),
    Column("delta", 7),
    Column("gamma", 7, 4),
    Column("vega", 7, 3),
    Column("theta", 7, 5),
    Column("P&L", 8),
    Column("duty", 10),
    Column("ceilings", -12, 6),
)
_KEYS: Final = ("acknowledge", "kill", "release", "ceilings", "leaders", "drill", "play", "finish")
"""Each one's key is its first letter."""
_OPERATORS_KEYS: Final = "krcdpf"


def severity(member: MemberRisk) -> tuple[object, ...]:
    """Stopped, tripped or cut off; then nearest to a ceiling or a threshold; then short of a duty; then by loss."""
    counters = [row.counter for row in member.rows if row.counter]
    stopped = (
        bool(member.restricted)
        or member.connection in ("killed", "lost")
        or any(each.state == "tripped" for each in counters)
    )
    used = [each.count / each.threshold for each in counters]
    if ceiling := member.ceilings.get("delta"):
        used += [abs(row.greeks[0]) / ceiling for row in member.rows]
    if ceiling := member.ceilings.get("loss"):
        used.append(-member.profit / DOLLAR / ceiling)
    short = member.obligation is not None and member.obligation[0] < member.obligation[1]
    return not stopped, max(used, default=0) < 0.8, not short, member.profit, member.name


def _figures(rows: list[RiskRow], profit: int) -> list[Cell]:
    greeks = [figures.signed(sum(row.greeks[place] for row in rows)) for place in range(4)]
    return [f"{sum(row.contracts for row in rows):,}", *greeks, (figures.whole_dollars(profit), figures.tone(profit))]


def _counter(rows: list[RiskRow]) -> list[Cell]:
    worst = max(
        (row.counter for row in rows if row.counter),
        key=lambda each: (each.state != "live", each.count / each.threshold),
        default=None,
    )
    if worst is None:
        return ["", ""]
    return [
        f"{worst.count}/{worst.threshold}",
        {"live": ("live", "good"), "tripped": ("TRIPPED", "danger bold")}.get(worst.state, ("ENABLE", "warning")),
    ]


class _Members(Rows):
    def __init__(self, monitor: "Monitor") -> None:
        super().__init__("members")
        self.monitor = monitor
        self.chosen = ""
        """A name and not a row, so that the order changing cannot move a kill to someone else."""

    def _ranked(self) -> list[MemberRisk]:
        return sorted(self.monitor.overview.members, key=severity)

    def move(self, rows: int) -> None:
        if names := [each.name for each in self._ranked()]:
            self.chosen = names[
                min(max((names.index(self.chosen) if self.chosen in names else 0) + rows, 0), len(names) - 1)
            ]

    def clicked(self, target: Hashable, event: events.Click) -> None:
        self.chosen = str(target)

    def draw(self, width: int, height: int) -> list[Line]:
        self.move(0)
        members, table, lines = self._ranked(), Table(_COLUMNS, width), list[Line]()
        for member in members:
            rows, chosen, duty = list(member.rows), member.name == self.chosen, member.obligation
            self.cursor = len(lines) if chosen else self.cursor
            counter = (
                [_counter(rows)[0], (member.restricted.upper(), "danger bold")] if member.restricted else _counter(rows)
            )
            link = (
                (member.connection.upper(), "danger bold")
                if member.connection in ("lost", "killed")
                else (member.connection, "muted")
            )
            short = duty is not None and duty[0] < duty[1]
            owed = f"{duty[2][:4]} {figures.share(duty[0])}{'!' * short}" if duty else "", "danger" * short
            ceilings = " ".join(f"{name} {value:,}" for name, value in member.ceilings.items())
            cells = [(f"{'›' if chosen else ' '}{member.name}", "bold"), link, *counter, str(member.trips)]
            cells += [*_figures(rows, member.profit), owed, (ceilings, "muted")]
            lines.append(table.row(cells, "on-cursor" if chosen else "", member.name))
            for row in rows:
                cells = [f"   {row.underlying}", "", *_counter([row]), "", *_figures([row], row.profit), "", ""]
                lines.append(table.row(cells, "", member.name, "muted"))
        every = [row for member in members for row in member.rows]
        online, trips = sum(each.connection == "online" for each in members), sum(each.trips for each in members)
        total = ["desk", f"{online} on", "", "", str(trips)]
        totals = table.row(
            [*total, *_figures(every, sum(each.profit for each in members)), "", ""], "on-band", style="bold"
        )
        self.entitle(
            f"Risk monitor: {plural(len(members), 'member')}, worst first", "P&L after fees, as each member sees it"
        )
        return [table.header(), totals, *(lines[row] for row in self.window(len(lines), max(height - 2, 1)))]


class _Alerts(Pane):
    def __init__(self, monitor: "Monitor") -> None:
        super().__init__("alerts")
        self.monitor = monitor

    def draw(self, width: int, height: int) -> list[Line]:
        alerts = self.monitor.alerts
        self.set_class(bool(alerts), "alarm")
        self.entitle(f"Alerts {len(alerts)}", "a acknowledges the first, A all")
        lines = [
            Line(f"▲ {clock_text(each.time)} ", "danger bold").add(f"{each.member} ", "bold").add(each.text)
            for each in alerts[:height]
        ]
        return lines or [Line("None.", "muted")]


class _Bar(Pane):
    def clicked(self, target: Hashable, event: events.Click) -> None:
        self.app.simulate_key(str(target))

    def draw(self, width: int, height: int) -> list[Line]:
        desk, clock, drill = self.desk, self.desk.picture.clock, self.desk.picture.listing.drill
        state = "over" if clock.over else "paused" if clock.paused else f"{clock.speed:g}x"
        about = (
            f" {clock_text(clock.now)} {clock.phase} · {state}{f' · drill {drill.name}' if drill else ''} ·"
            f" {desk.log[-1].text if desk.log else ''}"
        )
        keys = Line(base="on-band")
        for key, does in ((each[0], each) for each in _KEYS):
            if desk.picture.listing.role == Role.OPERATOR or key not in _OPERATORS_KEYS:
                label = does[:3] if key == "a" and width < 100 else does
                label = "pause" if key == "p" and not clock.paused else label
                keys.add(f" {key}", "accent bold", key).add(f" {label} ", "muted", key)
        if desk.trouble:
            return [Line(clip(f" ▲ STALE: {desk.trouble}", width), base=ALARM), keys]
        return [Line(clip(about.replace("\n", " "), width)), keys]


class Monitor(Dialog[None]):
    BINDINGS = [*((each[0], each) for each in _KEYS), ("A", "acknowledge(True)")]

    def __init__(self) -> None:
        super().__init__(classes="whole")
        self.overview = RiskOverview((), ())
        self.members = _Members(self)
        self._dismissed: set[Alert] = set()
        self._asked_at = 0.0

    def compose(self) -> ComposeResult:
        yield Vertical(self.members, _Alerts(self), _Bar("bar"))

    def on_mount(self) -> None:
        self._poll()
        self.set_interval(0.5, self._poll)

    @property
    def alerts(self) -> list[Alert]:
        return sorted(
            (each for each in self.overview.alerts if each not in self._dismissed), key=lambda each: each.time
        )

    def _poll(self) -> None:
        if not self.desk.trouble and time.monotonic() - self._asked_at > 0.2:
            self._asked_at = time.monotonic()
            self.desk.start(self.fetch(), by_user=False)

    async def fetch(self) -> None:
        known = set(self.overview.alerts)
        self.overview = (await self.desk.link.ask(GetRiskOverview())).overview or self.overview
        if set(self.overview.alerts) - known:
            self.app.bell()
        self.changed()

    def _send(self, command: cmd.Command | None) -> None:
        async def send(command: cmd.Command) -> None:
            await self.desk.send(command)
            await self.fetch()

        if command is not None:
            self.desk.start(send(command))

    def action_acknowledge(self, every: bool = False) -> None:
        """The operator's acknowledgement clears an alert for everyone; a monitor's, on its own screen."""
        for alert in self.alerts[: None if every else 1]:
            self._dismissed.add(alert)
            if self.desk.picture.listing.role == Role.OPERATOR:
                self._send(cmd.Acknowledge(alert.member, alert.number))
        self.redraw()

    def action_kill(self) -> None:
        self._send(cmd.Kill(self.members.chosen) if self.members.chosen else None)

    def action_release(self) -> None:
        self._send(cmd.Release(self.members.chosen) if self.members.chosen else None)

    def action_play(self) -> None:
        self._send(cmd.Pause(not self.desk.picture.clock.paused))

    def action_finish(self) -> None:
        self._send(cmd.Finish())

    def action_ceilings(self) -> None:
        member = next((each for each in self.overview.members if each.name == self.members.chosen), None)
        if member is None:
            return

        def check(values: Values) -> Outcome[cmd.Command]:
            limits = {name: whole(values[name] or "0", name, 0, 10**9) for name in CEILINGS}
            return Outcome(
                cmd.Ceiling(None if values["for"] == "everyone" else member.name, **limits), "set these ceilings"
            )

        fields = [Field(name, str(member.ceilings.get(name, "")), hint="none") for name in CEILINGS]
        about = (
            "The exchange enforces them, and a member can only set tighter ones. Position is contracts in a series;"
            " loss is in dollars."
        )
        self.app.push_screen(
            Form("Ceilings", [*fields, Field("for", "", (member.name, "everyone"))], check, about), self._send
        )

    def action_drill(self) -> None:
        def check(values: Values) -> Outcome[cmd.Command]:
            seed = whole(values["seed"], "seed", 0, 10**15)
            return Outcome(
                cmd.StartDrill(words.name(values["drill"]), values["markets"] != "one for all", seed),
                "set it up; p then starts it",
            )

        fields = (
            Field("drill", "", tuple(drill_paths())),
            Field("markets", "", ("one each", "one for all")),
            Field("seed", "1"),
        )
        self.app.push_screen(
            Form("Start a drill", fields, check, "It takes the place of the present market, whose journal is kept."),
            self._send,
        )

    def action_leaders(self) -> None:
        def lines(width: int) -> list[Line]:
            table = Table(
                (Column("#", 3), Column("member", -20), Column("goals", -8), Column("trips", 6), Column("P&L", 12)),
                width,
            )
            ranked = sorted(self.overview.members, key=lambda each: (-sum(each.goals), -each.profit))
            rows = [table.header()]
            for place, each in enumerate(ranked, 1):
                goals = "".join("✓" if met else "○" for met in each.goals)
                rows.append(table.row([str(place), each.name, goals, str(each.trips), figures.gain(each.profit)]))
            return rows

        self.app.push_screen(PageDialog("Leaderboard: goals met, then P&L", lines))
