"""The forms of the desk's own tools: size and limits."""

from engine.model.rules import MAX_CONTRACTS
from engine.model.text import InputError
from engine.script import words
from workstation.desk.desk import Desk
from workstation.desk.guards import readings
from workstation.screens.form import Field, Form, Outcome, Values
from workstation.settings.preferences import DeskLimits

_LIMIT_HINTS = {
    "position": "contracts in any one series",
    "delta": "shares, for each underlying",
    "vega": "dollars a point, for each underlying",
    "loss": "dollars, after fees",
    "scenario": "dollars lost in an underlying's worst scenario",
}


def whole(text: str, name: str, least: int, most: int) -> int:
    number = words.integer(text) if text else least - 1
    if not least <= number <= most:
        raise InputError(f"The {name} is {least:,} to {most:,}.")
    return number


def size_form(desk: Desk) -> Form[int]:
    def check(values: Values) -> Outcome[int]:
        size, usual = whole(values["size"], "size", 1, MAX_CONTRACTS), desk.settings.checks.size
        caution = f"That is more than you usually send ({usual:,})." if 0 < usual < size else ""
        return Outcome(size, f"quote {size:,} a side in {desk.selection.reach()[1]}", caution)

    about = (
        "Resizes your quotes in the scope, which sends them to the back of the queue. New quotes and ladder orders use"
        " it too."
    )
    return Form("Size", [Field("size", str(desk.selection.size))], check, about)


def limits_form(desk: Desk) -> Form[DeskLimits]:
    now = desk.limits.limits
    fields = [
        Field(name, str(getattr(now, name) or ""), hint=f"{desk.picture.standing.ceilings.get(name, 'off')}; {hint}")
        for name, hint in _LIMIT_HINTS.items()
    ]

    def check(values: Values) -> Outcome[DeskLimits]:
        limits = DeskLimits(
            **{name: whole(values[name] or "0", name, 0, 10**9) for name in _LIMIT_HINTS}, warn_percent=now.warn_percent
        )
        for name, ceiling in desk.picture.standing.ceilings.items():
            if getattr(limits, name, 0) > ceiling:
                raise InputError(f"The operator's ceiling on {name} is {ceiling:,}. You can only tighten it.")
        over = [each.text for each in readings(desk.picture, desk.stress, limits) if each.used >= each.allowed]
        return Outcome(limits, "set these limits", f"Already over: {'; '.join(over)}." if over else "")

    about = (
        f"Your own limits, apart from the exchange's MMRL. At {now.warn_percent}% one warns; at 100% it takes your"
        " quotes down."
    )
    return Form("Desk limits", fields, check, about)
