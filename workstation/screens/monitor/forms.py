"""The monitor's forms."""

from typing import Final

from engine.messages import MemberRisk
from engine.model import commands as cmd
from engine.model.text import InputError
from engine.model.vocabulary import OnBreach
from engine.script import words
from engine.script.reader import ScriptReader
from engine.trading.ceilings import CEILINGS, ceiling_text
from workstation.drills.files import drill_paths
from workstation.screens.form import Field, Form, Outcome, Values
from workstation.screens.tools import whole

_MEANS: Final = {
    "mmrl": "The highest MMRL threshold that the member may set, 5 to 100.",
    "position": "Contracts in one series, or round lots in one stock. An order that could pass it is refused.",
    "delta": "Shares, in each underlying.",
    "loss": "Dollars, after fees.",
    "vega": "Dollars for each point of volatility, in each underlying.",
    "gamma": "Shares of delta for each dollar, in each underlying.",
    "order-size": "Contracts or round lots in one order, or one side of a quote.",
    "order-value": "Dollars in one order, or one side of a quote.",
    "through": "How far through the national best a price may be, in percent. Under 0.25 is always allowed.",
}


def ceilings_form(member: MemberRisk) -> Form[cmd.Command]:
    def check(values: Values) -> Outcome[cmd.Command]:
        given = " ".join(f"{name}={values[name].replace(' ', '') or 'off'}" for name in (*CEILINGS, "breach"))
        try:
            (line,) = ScriptReader(None).read(
                f"ceiling {'all' if values['for'] == 'everyone' else member.name} {given}", ""
            )
        except words.ScriptError as error:
            raise InputError(error.problem) from None
        return Outcome(line.command, "set these ceilings")

    texts = {name: ceiling_text(name, value) for name, value in member.ceilings.items()}
    fields = [Field(name, texts.get(name, ""), hint="none", means=_MEANS[name]) for name in CEILINGS]
    means = "At a ceiling on loss or a greek: only alert you, also block new risk, or also cancel quotes and orders."
    fields += [
        Field("breach", member.breach, tuple(OnBreach), means=means),
        Field("for", "", (member.name, "everyone")),
    ]
    form = Form("Ceilings", fields, check, "The exchange enforces them.")
    form.add_class("whole")
    return form


def drill_form() -> Form[cmd.Command]:
    def check(values: Values) -> Outcome[cmd.Command]:
        seed = whole(values["seed"], "seed", 0, 10**15) if values["seed"] else None
        terms = words.name(values["drill"]), values["markets"] != "one for all", seed, values["as"] == "an exam"
        return Outcome(cmd.StartDrill(*terms), "set it up; p then starts it")

    fields = (
        Field("drill", "", tuple(drill_paths())),
        Field("markets", "", ("one each", "one for all")),
        Field("as", "", ("practice", "an exam"), means="In an exam the students never see the seed."),
        Field("seed", hint="a new one"),
    )
    return Form("Start a drill", fields, check, "It takes the place of the present market, whose journal is kept.")


def filter_form(wanted: str) -> Form[str]:
    def check(values: Values) -> Outcome[str]:
        return Outcome(values["show"], "show those that match" if values["show"] else "show everyone")

    about = "Part of a name, an underlying, or a state such as tripped, online or lost."
    return Form("Filter", [Field("show", wanted, hint="everyone")], check, about)
