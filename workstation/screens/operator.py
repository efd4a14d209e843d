"""The operator's screen: list, appoint, halt, open, move the clock and switch roles, with no script."""

from collections.abc import Callable, Hashable
from functools import partial
from typing import Final, NamedTuple

from textual import events
from textual.app import ComposeResult
from textual.containers import Horizontal

from engine.model import commands as cmd
from engine.model.calendar import business_days_after, day_of, iso
from engine.model.prices import CENT, TICK_TABLES, money
from engine.model.rules import LEAD_GUARANTEE, SETTINGS
from engine.model.symbols import contract
from engine.script.reader import ScriptReader
from engine.script.words import ScriptError
from engine.session.messages import Become
from workstation.desk import notices
from workstation.desk.desk import Desk
from workstation.screens.dialog import Dialog, Page
from workstation.screens.form import Field, Form, Outcome, Values
from workstation.widgets.line import Column, Line, Table, paragraphs
from workstation.widgets.pane import Rows
from workstation.widgets.status import LEVEL_STYLES


class Task(NamedTuple):
    """`line` is a command in which `{name}` stands for a field's value."""

    title: str
    about: str
    line: str
    fields: tuple[Field, ...] = ()


def tasks(desk: Desk) -> list[Task]:
    picture, selection = desk.picture, desk.selection
    short = selection.stock or (contract(selection.symbol).short if selection.symbol else "")
    classes = Field("class", selection.underlying, tuple(picture.chains | picture.stocks) or ("XYZ",))
    stocks = Field("stock", selection.underlying, tuple(picture.stocks) or ("ABC",))
    members = Field("member", picture.me, tuple(each.name for each in picture.listing.members) or ("ME",))
    series, last = Field("series", short), money(picture.ticker(selection.underlying).last // CENT * CENT)
    tomorrow = str(business_days_after(day_of(picture.clock.now), 1))
    return [
        Task("Switch roles", "Take another member's seat: its screen, its keys and its account.", "", (members,)),
        Task(
            "Halt a class",
            "Stops trading and pulls every quote. Orders queue for the reopening.",
            "halt {class}",
            (classes,),
        ),
        Task(
            "Resume a class",
            "It reopens by auction after a fresh trade in the underlying.",
            "resume {class}",
            (classes,),
        ),
        Task("Open a class", "Waives the underlying's trade and the legal-width quote.", "open {class}", (classes,)),
        Task(
            "Move the clock",
            "Runs all that is scheduled on the way. 16:00 is the close.",
            "at {to}",
            (Field("to", "16:00"),),
        ),
        Task("Wait", "Moves the clock forward by 250ms, 2s, 5m or 1h.", "wait {for}", (Field("for", "5m"),)),
        Task(
            "Go to another day",
            "Day orders expire, gtc orders stay, and series open anew.",
            "date {day}\nat {time}",
            (Field("day", tomorrow), Field("time", "09:29")),
        ),
        Task(
            "List a class",
            "Then list its series, and trade its underlying.",
            "list {name} ticks={ticks} guarantee={guarantee} {kind}",
            (
                Field("name"),
                Field("ticks", "", TICK_TABLES),
                Field("guarantee", str(LEAD_GUARANTEE)),
                Field("kind", "", ("stock", "index")),
            ),
        ),
        Task(
            "List series", "Short or OSI symbols, with spaces between.", "series {symbols}", (Field("symbols", short),)
        ),
        Task(
            "List a stock",
            "It opens at once if a session is on.",
            "stock {name} close={close}",
            (Field("name"), Field("close", "10.00")),
        ),
        Task(
            "Register in a stock",
            "It must then show a round lot on both sides.",
            "register {member} {stock} {as}",
            (members, stocks, Field("as", "", ("mm", "lead"))),
        ),
        Task(
            "Short sale limit",
            "Short orders are then priced above the national best bid.",
            "ssr {stock} {turn}",
            (stocks, Field("turn", "", ("on", "off"))),
        ),
        Task(
            "Stage an event",
            "The practice market sends it now, in this series.",
            "provoke {what} {member} {series}",
            (Field("what", "", ("cross", "spread", "mistake")), members, series),
        ),
        Task(
            "Price a claim",
            "For a claim that had no away market to go by.",
            "theo {trade} {price}",
            (Field("trade"), Field("price")),
        ),
        Task(
            "Decide an appeal",
            "If the ruling is upheld, the appellant pays $500.",
            "panel {trade} {verdict}",
            (Field("trade"), Field("verdict", "", ("uphold", "overturn"))),
        ),
        Task(
            "Admit a member",
            "A customer goes ahead of the lead; only a market maker quotes.",
            "member {name} {kind}",
            (Field("name"), Field("kind", "", ("customer", "broker", "mm"))),
        ),
        Task(
            "Appoint",
            f"A lead has a guarantee, and must quote {picture.listing.lead_required / 100:g}% of the time.",
            "appoint {member} {class} {as}",
            (members, classes, Field("as", "", ("mm", "lead"))),
        ),
        Task("Withdraw", "Takes effect on the third business day.", "withdraw {member} {class}", (members, classes)),
        Task(
            "Send as a member",
            "Any member command, such as: sell 10@mkt, or quote 5@1.00 5@1.10.",
            "{member}: {command}",
            (members, Field("command", "sell 10@mkt")),
        ),
        Task(
            "Trade the underlying",
            "Opens series, and elects stock-contingent orders.",
            "underlying {class} {price}",
            (classes, Field("price", last)),
        ),
        Task(
            "Post an away quote",
            "A side is SIZE@PRICE, or - for none.",
            "away {venue} {series} {bid} {offer}",
            (Field("venue", "PHLX"), series, Field("bid", "-"), Field("offer", "-")),
        ),
        Task(
            "Print an away trade",
            "Elects stops, and keeps a series active.",
            "print {series} {trade}",
            (series, Field("trade", hint="SIZE@PRICE")),
        ),
        Task(
            "Break news",
            "Moves the underlying by a percentage. With a sweep, someone knew first.",
            "shock {class} {percent} {first}",
            (classes, Field("percent", "1"), Field("first", "", ("sweep", "quiet"))),
        ),
        Task(
            "Call for a quote",
            "It stays on the member's meter until answered.",
            "call {member} {series} {mode}",
            (members, series, Field("mode", "", ("once", "continuous", "off"))),
        ),
        Task("Corporate action", "Cancels the class's gtc orders.", "adjust {class}", (classes,)),
        Task(
            "Outage",
            "Time in an outage counts for no obligation.",
            "outage {when}",
            (Field("when", "", ("start", "end")),),
        ),
        Task(
            "Kill or release",
            "A kill pulls quotes, cancels orders and refuses new ones.",
            "{do} {member}",
            (Field("do", "", ("kill", "release")), members),
        ),
        Task(
            "Change a rule",
            "Fees, obligations, the opening range and more.",
            "set {setting} {value}",
            (Field("setting", "", tuple(SETTINGS)), Field("value")),
        ),
    ]


_UNSAID: Final = {("kind", "stock"), ("as", "mm"), ("first", "quiet"), ("mode", "once")}
"""Choices that are a command's default, and have no word."""


def _check(desk: Desk, task: Task, values: Values) -> Outcome[list[cmd.Command] | Become]:
    if not task.line:
        return Outcome(Become(values["member"]), f"become {values['member']}")
    if empty := next((name for name, value in values.items() if not value), None):
        raise ScriptError(f"Fill in the {empty}.")
    text = task.line.format_map({name: "" if (name, value) in _UNSAID else value for name, value in values.items()})
    try:
        lines = ScriptReader(None, desk.picture.me, desk.selection.symbol).read(text, "")
    except ScriptError as error:
        raise ScriptError(error.problem) from None
    return Outcome([line.command for line in lines], " ".join(text.replace("\n", "; ").split()))


class _Menu(Rows):
    BINDINGS = [("enter", "choose")]

    def __init__(self, titles: list[str], choose: Callable[[int], None]) -> None:
        super().__init__("menu")
        self.titles, self.choose = titles, choose

    def action_choose(self) -> None:
        self.choose(self.cursor)

    def clicked(self, target: Hashable, event: events.Click) -> None:
        if isinstance(target, int):
            self.cursor = target
            self.choose(target)

    def draw(self, width: int, height: int) -> list[Line]:
        rows = self.window(len(self.titles), height)
        self.entitle("Operator", "↓ more" if rows.stop < len(self.titles) else "Enter chooses")
        return [
            Line(base="on-cursor bold" if row == self.cursor else "").add(
                f"{'›' if row == self.cursor else ' '}{self.titles[row]}".ljust(width), "", row
            )
            for row in rows
        ]


class Operator(Dialog[None]):
    def compose(self) -> ComposeResult:
        with Horizontal():
            yield _Menu([task.title for task in tasks(self.desk)], self._choose)
            yield Page("The exchange", self._state)

    def _choose(self, number: int) -> None:
        desk = self.desk
        task = tasks(desk)[number]
        self.app.push_screen(Form(task.title, task.fields, partial(_check, desk, task), task.about), self._chosen)

    def _chosen(self, result: list[cmd.Command] | Become | None) -> None:
        if result is not None:
            self.desk.start(self._carry_out(result))

    async def _carry_out(self, result: list[cmd.Command] | Become) -> None:
        desk = self.desk
        if isinstance(result, Become):
            answer = await desk.outbox.ask(result)
            desk.say(answer.refusal or f"You are now {desk.picture.me}", "refusal" if answer.refusal else "good")
            return
        for command in result:
            if refusal := notices.refusals(await desk.outbox.send(command)):
                desk.post(refusal)
                return
        desk.say("Done", "good")

    def _state(self, width: int) -> list[Line]:
        desk, picture = self.desk, self.desk.picture
        lines = [
            Line(
                f"{iso(picture.clock.now)[:19].replace('T', ' ')} Eastern · {picture.clock.phase} ·"
                f" {picture.listing.venue}",
                "bold",
            )
        ]
        lines += paragraphs(desk.log[-1].text, width, LEVEL_STYLES[desk.log[-1].level])[:2] if desk.log else []
        table = Table(
            (Column("class", -6), Column("last", 8), Column("open", 13), Column("ticks", -8, 1), Column("", -6)), width
        )
        lines.append(table.header())
        for name, chain in picture.chains.items():
            ticker = picture.ticker(name)
            counts = f"{ticker.open_count}/{len(chain.listing.symbols)}"
            lines.append(
                table.row(
                    [
                        (name, "bold"),
                        money(ticker.last),
                        counts,
                        chain.listing.tick_table,
                        ("HALTED" * ticker.halted, "warning bold"),
                    ]
                )
            )
        table = Table((Column("member", -9), Column("kind", -8), Column("appointments", -12)), width)
        lines.append(table.header())
        for each in sorted(picture.listing.members, key=lambda each: each.name != picture.me):
            held = " ".join(name + "*" * (role == "lead") for name, role in each.appointments.items())
            lines.append(table.row([each.name, each.kind, held], style="mine bold" if each.name == picture.me else ""))
        return [*lines, Line("* leads the class", "muted")]
