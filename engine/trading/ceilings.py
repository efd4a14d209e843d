"""The operator's ceilings on a member's risk, and its grants to name other members."""

from engine.model import commands as cmd
from engine.model import events as ev
from engine.model.refusal import Refusal
from engine.model.rules import THRESHOLDS
from engine.model.symbols import label
from engine.model.vocabulary import CancelReason, PullReason, RefusalReason
from engine.state import Member, State
from engine.trading.resting import cancel_each, pull_quotes

CEILINGS = ("mmrl", "position", "delta", "loss")


def set_ceilings(state: State, command: cmd.Ceiling) -> None:
    """`all` covers members admitted later too, and leaves out the practice market's own."""
    given = {name: value for name in CEILINGS if (value := getattr(command, name)) is not None}
    if any(value < 0 for value in given.values()) or (command.mmrl and command.mmrl not in THRESHOLDS):
        raise Refusal(
            RefusalReason.THRESHOLD, "A ceiling is a whole number or `off`, and that on MMRL is 5 to 100. Give another."
        )
    if command.name is None:
        tables = [state.ceilings, *(member.controls.ceilings for member in state.members.values() if not member.house)]
    else:
        tables = [state.member(command.name).controls.ceilings]
    for table in tables:
        table.update(given)
        for name in [name for name, value in table.items() if not value]:
            del table[name]


def restrict(state: State, command: cmd.Restrict) -> None:
    """Sends `breach`, pulls the member's quotes and cancels its orders; or ends the restriction."""
    member = state.member(command.name)
    member.controls.restricted = command.limit
    if command.limit is not None:
        state.events.append(
            ev.Breach(state.now, member.name, command.limit, member.controls.ceilings.get(command.limit, 0))
        )
        pull_quotes(state, member, member.posts(), PullReason.RISK)
        cancel_each(state, member.orders.values(), CancelReason.RISK)


def check_permitted(member: Member, symbol: str, side: int, size: int, unit: int = 1, hedges: bool = False) -> None:
    """Refuses what a kill or a ceiling forbids. `unit` is how many shares count as one contract."""
    if member.controls.killed:
        raise Refusal(RefusalReason.NOT_PERMITTED, "The operator has stopped this member's trading. Ask for `release`.")
    holding = member.account.holdings.get(symbol)
    held = holding.size if holding else 0
    reduces = hedges or not size or (held * side < 0 and size <= abs(held))
    if member.controls.restricted and not reduces:
        raise Refusal(
            RefusalReason.NOT_PERMITTED,
            f"The operator's ceiling on {member.controls.restricted} is reached. Only hedge, or reduce a position.",
        )
    ceiling = member.controls.ceilings.get("position", 0) * unit
    if ceiling and not reduces and abs(held + side * size) > ceiling:
        raise Refusal(
            RefusalReason.NOT_PERMITTED,
            f"Filled, this would pass the operator's ceiling of {ceiling:,} in {label(symbol)}. Send less.",
        )


def grant(state: State, command: cmd.Grant) -> None:
    member, other = state.member(command.name), state.member(command.other)
    member.controls.grants = [name for name in member.controls.grants if name != other.name] + [other.name] * command.on
