"""The command line: the command language, plus a word for each of the desk's own actions."""

from pathlib import Path
from typing import Final

from engine.model import commands as cmd
from engine.model import events as ev
from engine.model.flags import OPTION_FLAGS, STOCK_FLAGS
from engine.model.prices import DOLLAR
from engine.model.rules import SETTINGS
from engine.model.symbols import contract, is_series, label
from engine.model.text import echo
from engine.script import words
from engine.script.grammar import MEMBER_REPORTS, MEMBER_VERBS, OPERATOR_VERBS, SCRIPT_VERBS, SERIES_REPORTS
from engine.script.printer import command_text, event_text
from engine.script.reader import Reader
from engine.script.words import ScriptError
from workstation.desk.desk import Desk
from workstation.desk.selection import SCOPES
from workstation.desk.sheet import SheetTerms

_ACTIONS: Final = {
    "join": "join", "improve": "improve", "widen": "widen", "narrow": "narrow",
    "raise": "shift_up", "lower": "shift_down", "topup": "top_up", "resize": "resize",
}  # fmt: skip
USAGE: Final[dict[str, tuple[str, str]]] = {
    **{name: (verb.usage, verb.does) for name, verb in MEMBER_VERBS.items()},
    **{
        name: (f"{name} [series|expiry|class]", f"The desk's {action.replace('_', ' ')} action")
        for name, action in _ACTIONS.items()
    },
    "size": ("size N", "The size of new quotes and ladder orders"),
    "sheet": (
        "sheet [width=P] [size=N] [vol=POINTS] [lean=CENTS] [class] [once]",
        "Quote this expiry from the sheet, and follow",
    ),
    "unfollow": ("unfollow", "Stop every sheet following"),
    "flatten": ("flatten", "Hedge this underlying's delta"),
    "restore": ("restore", "Put pulled quotes back, at the market now"),
    **{name: (verb.usage, verb.does) for name, verb in OPERATOR_VERBS.items()},
    **{name: SCRIPT_VERBS[name] for name in ("use", "include", "chain")},
}
MOST_COMPLETIONS: Final = 40


def run(desk: Desk, text: str) -> None:
    """Starts what a typed line asks. Raises ScriptError, having done nothing, if it cannot be parsed."""
    verb, *rest = text.split() or [""]
    verb = verb.lower()
    if verb in (*_ACTIONS, "size", "restore", "use", "sheet", "unfollow", "flatten"):
        line = words.Words(rest, USAGE[verb][0], "", None)
        _own_action(desk, verb, line)
        return
    if verb in ("claim", "agree", "appeal") and rest[:1] == ["last"] and (fill := desk.picture.contested_fill()):
        text = " ".join([verb, str(fill.trade), *rest[1:]])
    try:
        reader = Reader(Path(), desk.picture.me, desk.selection.symbol)
        commands = [line.command for line in reader.read(text, "")]
    except ScriptError as error:
        raise ScriptError(str(error) if error.source else error.problem) from None
    desk.start(_send(desk, commands))


def _own_action(desk: Desk, verb: str, line: words.Words) -> None:
    if verb == "use":
        symbol = line.take(words.symbol)
        line.end()
        if symbol in desk.picture.chains and not desk.selection.stock:
            desk.selection.go_to_class(symbol)
        elif not desk.selection.go_to(symbol):
            raise ScriptError(f"{echo(label(symbol))} is not listed. Check the symbol.")
    elif verb == "size":
        size = line.take(words.integer)
        line.end()
        if not 1 <= size <= 1_000_000:
            raise ScriptError("A size is 1 to 1,000,000.")
        desk.size = size
    elif verb == "sheet":
        found = line.options(
            ["class", "once"], width=words.exact, size=words.integer, vol=words.exact, lean=words.exact
        )
        terms = SheetTerms(
            found.get("width"),
            found.get("size", desk.size),
            found.get("vol", 0) / DOLLAR,
            found.get("lean", 0) / DOLLAR,
        )
        desk.quoter.start_sheet("class" if "class" in found else "expiry", terms, follow="once" not in found)
    elif verb == "unfollow":
        line.end()
        for sheet in desk.quoter.sheets:
            desk.quoter.follow(sheet, False)
    elif verb in ("restore", "flatten"):
        line.end()
        desk.start(desk.quoter.restore() if verb == "restore" else desk.hedge(desk.selection.underlying))
    else:
        scope = line.take(words.one_of(*SCOPES)) if line.left else None
        line.end()
        desk.start(desk.quoter.act(_ACTIONS[verb], *desk.selection.reach(scope)))


async def _send(desk: Desk, commands: list[cmd.Command]) -> None:
    for command in commands:
        notices = len(desk.log), desk.log[-1] if desk.log else None
        events = await desk.send(command)
        if isinstance(command, cmd.Show | cmd.ShowCapital) and not any(
            isinstance(event, ev.Rejected) for event in events
        ):
            desk.say(
                "\n".join(" ".join(event_text(event).split()) for event in events) or "There is nothing to show",
                "report",
            )
        elif notices == (len(desk.log), desk.log[-1] if desk.log else None) and len(commands) == 1:
            desk.say(f"Done: {command_text(command)[:200]}")


def _arguments(desk: Desk, verb: str, stem: str) -> list[str]:
    picture = desk.picture
    if verb in _ACTIONS:
        return list(SCOPES)
    if verb == "set":
        return list(SETTINGS)
    known = [*SERIES_REPORTS, *MEMBER_REPORTS] if verb == "show" else []
    if verb in ("cancel", "replace"):
        known += [order.id for order in picture.orders]
    if verb in ("buy", "sell"):
        known += [*OPTION_FLAGS, *STOCK_FLAGS, "id=", "show=", "stop=", "if=", "oco=", "session=", "g="]
    usage = USAGE.get(verb, ("", ""))[0]
    known += [
        word
        for word in usage.replace("|", " ").replace("[", " ").replace("]", " ").split()[1:]
        if word.isalpha() and word.islower()
    ]
    if "ID" in usage and verb in OPERATOR_VERBS:
        known += [each.name for each in picture.listing.members]
    if "XYZ" in usage or "ABC" in usage or "SYMBOL" in usage:
        known += [*picture.chains, *picture.stocks]
    if "SYMBOL" in usage and any(stem.upper().startswith(name) for name in picture.chains):
        near = (
            symbol
            for symbol in picture.underlying_of
            if symbol.startswith(stem.upper()[: len(symbol) - 8]) and is_series(symbol)
        )
        shorts = (short for symbol in near if (short := contract(symbol).short).startswith(stem.upper()))
        known += [short for short, _ in zip(shorts, range(MOST_COMPLETIONS), strict=False)]
    return known


def completions(desk: Desk, text: str) -> list[str]:
    """The words that could finish the one being typed."""
    *before, stem = text.split(" ")
    before = [word for word in before if word and not word.endswith(":")]
    known = _arguments(desk, before[0].lower(), stem) if before else list(USAGE)
    return [word for word in dict.fromkeys(known) if word.lower().startswith(stem.lower())][:MOST_COMPLETIONS]
