"""The operator's screen: list, appoint, halt, open, move the clock and switch roles, with no script."""

import re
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
    """`line` is a command in which `{name}` stands for the value of a field. `_fields` describes those that need it."""

    title: str
    line: str
    about: str


TASKS: Final = (
    Task("Switch roles", "{member}", "Take another member's seat: its screen, its keys and its account."),
    Task("Halt a class", "halt {class}", "Stops trading and pulls every quote. Orders queue for the reopening."),
    Task("Resume a class", "resume {class}", "It reopens by auction after a fresh trade in the underlying."),
    Task("Open a class", "open {class}", "Waives the underlying's trade and the legal-width quote."),
    Task("Move the clock", "at {to}", "Runs all that is scheduled on the way. 16:00 is the close."),
    Task("Wait", "wait {for}", "Moves the clock forward by 250ms, 2s, 5m or 1h."),
    Task("Go to another day", "date {day}\nat {time}", "Day orders expire, gtc orders stay, and series open anew."),
    Task("List a class", "list {name} ticks={ticks} guarantee={guarantee} {of}", "Then list its series, and trade it."),
    Task("List series", "series {symbols}", "Short or OSI symbols, with spaces between."),
    Task("List a stock", "stock {name} close={close}", "It opens at once if a session is on."),
    Task("Register in a stock", "register {member} {stock} {as}", "It must then show a round lot on both sides."),
    Task("Short sale limit", "ssr {stock} {turn}", "Short orders are then priced above the national best bid."),
    Task("Stage an event", "provoke {what} {member} {series}", "The practice market sends it now, in this series."),
    Task("Price a claim", "theo {trade} {price}", "For a claim that had no away market to go by."),
    Task("Decide an appeal", "panel {trade} {verdict}", "If the ruling is upheld, the appellant pays $500."),
    Task("Admit a member", "member {name} {kind}", "A customer goes ahead of the lead; only a market maker quotes."),
    Task("Appoint", "appoint {member} {class} {as}", "A lead has a guarantee, and must quote more of the time."),
    Task("Withdraw", "withdraw {member} {class}", "Takes effect on the third business day."),
    Task("Send as a member", "{member}: {command}", "Any member command, such as: sell 10@mkt, or takedown all."),
    Task("Trade the underlying", "underlying {class} {last}", "Opens series, and elects stock-contingent orders."),
    Task("Post an away quote", "away {venue} {series} {bid} {offer}", "A side is SIZE@PRICE, or - for none."),
    Task("Print an away trade", "print {series} {sale}", "Elects stops, and keeps a series active."),
    Task("Break news", "shock {class} {percent} {first}", "Moves the underlying. With a sweep, someone knew first."),
    Task("Call for a quote", "call {member} {series} {mode}", "It stays on the member's meter until answered."),
    Task("Corporate action", "adjust {class}", "Cancels the class's gtc orders."),
    Task("Outage", "outage {when}", "Time in an outage counts for no obligation."),
    Task("Kill or release", "{do} {member}", "A kill pulls quotes, cancels orders and refuses new ones."),
    Task("Change a rule", "set {setting} {value}", "Fees, obligations, the opening range and more."),
)


def _fields(desk: Desk, task: Task) -> list[Field]:
    picture, selection = desk.picture, desk.selection
    series = selection.stock or (contract(selection.symbol).short if selection.symbol else "")
    texts = {"to": "16:00", "for": "5m", "time": "09:29", "close": "10.00", "percent": "1", "venue": "PHLX"}
    texts |= {"bid": "-", "offer": "-", "command": "sell 10@mkt", "guarantee": str(LEAD_GUARANTEE)}
    texts |= {"series": series, "symbols": series, "day": str(business_days_after(day_of(picture.clock.now), 1))}
    texts |= {"class": selection.underlying, "stock": selection.underlying, "member": picture.me}
    texts["last"] = money(picture.ticker(selection.underlying).last // CENT * CENT)
    choices = {"ticks": " ".join(TICK_TABLES), "of": "stock index", "as": "mm lead", "setting": " ".join(SETTINGS)}
    choices |= {"turn": "on off", "what": "cross spread mistake", "verdict": "uphold overturn", "when": "start end"}
    choices |= {"kind": "customer broker mm", "first": "sweep quiet", "mode": "once continuous off"}
    choices |= {"class": " ".join(picture.chains | picture.stocks), "stock": " ".join(picture.stocks)}
    choices |= {"member": " ".join(each.name for each in picture.listing.members), "do": "kill release"}
    names = re.findall(r"\{(\w+)\}", task.line)
    return [
        Field(each, texts.get(each, ""), choices.get(each, "").split(), "SIZE@PRICE" * (each == "sale"))
        for each in names
    ]


_UNSAID: Final = {("of", "stock"), ("as", "mm"), ("first", "quiet"), ("mode", "once")}
"""Choices that are a command's default, and have no word."""


def _check(desk: Desk, task: Task, values: Values) -> Outcome[list[cmd.Command] | Become]:
    if task is TASKS[0]:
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
            yield _Menu([task.title for task in TASKS], self._choose)
            yield Page("The exchange", self._state)

    def _choose(self, number: int) -> None:
        task = TASKS[number]
        form = Form(task.title, _fields(self.desk, task), partial(_check, self.desk, task), task.about)
        self.app.push_screen(form, self._chosen)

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
        now = iso(picture.clock.now)[:19].replace("T", " ")
        lines = [Line(f"{now} Eastern · {picture.clock.phase} · {picture.listing.venue}", "bold")]
        lines += paragraphs(desk.log[-1].text, width, LEVEL_STYLES[desk.log[-1].level])[:2] if desk.log else []
        table = Table(
            (Column("class", -6), Column("last", 8), Column("open", 13), Column("ticks", -8, 1), Column("", -6)), width
        )
        lines.append(table.header())
        for name, chain in picture.chains.items():
            ticker = picture.ticker(name)
            counts = f"{ticker.open_count}/{len(chain.listing.symbols)}"
            halted = "HALTED" * ticker.halted, "warning bold"
            lines.append(table.row([(name, "bold"), money(ticker.last), counts, chain.listing.tick_table, halted]))
        table = Table((Column("member", -9), Column("kind", -8), Column("appointments", -12)), width)
        lines.append(table.header())
        for each in sorted(picture.listing.members, key=lambda each: each.name != picture.me):
            held = " ".join(name + "*" * (role == "lead") for name, role in each.appointments.items())
            lines.append(table.row([each.name, each.kind, held], style="mine bold" if each.name == picture.me else ""))
        return [*lines, Line("* leads the class", "muted")]
