"""The operator's ceilings on a member's risk, and its grants to name other members."""

from typing import Any, Final

from engine.model import commands as cmd
from engine.model import events as ev
from engine.model.prices import CENT, DOLLAR, money
from engine.model.refusal import Refusal
from engine.model.rules import CONTRACT_SHARES, THRESHOLDS
from engine.model.symbols import label
from engine.model.vocabulary import OnBreach, RefusalReason, RiskCause
from engine.state import Instrument, Member, State
from engine.state.risk import Controls
from engine.trading import reducing
from engine.trading.resting import stop_for_risk

JUDGED: Final = ("loss", "day-loss", "delta", "vega", "gamma")
"""The ceilings that need a pricing model, so that a session judges them."""
CEILINGS: Final = (
    "mmrl",
    "position",
    "delta",
    "loss",
    "day-loss",
    "vega",
    "gamma",
    "order-size",
    "order-value",
    "through",
)
_LEAST_THROUGH: Final = 25 * CENT


def ceiling_text(name: str, value: int) -> str:
    return f"{value / 100:g}%" if name == "through" else f"{value:,}"


def set_ceilings(state: State, command: cmd.Ceiling) -> None:
    """`all` covers members admitted later too, and leaves out the practice market's own."""
    given = {name: value for name in CEILINGS if (value := getattr(command, name.replace("-", "_"))) is not None}
    if any(value < 0 for value in given.values()) or (command.mmrl and command.mmrl not in THRESHOLDS):
        raise Refusal(
            RefusalReason.THRESHOLD, "A ceiling is a whole number or `off`, and that on MMRL is 5 to 100. Give another."
        )
    holders: list[State | Controls] = (
        [state, *(member.controls for member in state.members.values() if not member.house)]
        if command.name is None
        else [state.member(command.name).controls]
    )
    for each in holders:
        keeps = command.tighten and each is not state
        kept = {name: each.ceilings[name] for name in loosened(each.ceilings, given) if keeps}
        each.ceilings = {name: value for name, value in (each.ceilings | given | kept).items() if value}
        if command.breach and not (keeps and is_milder(command.breach, each.breach)):
            each.breach = command.breach


def loosened(ceilings: dict[str, int], given: dict[str, int]) -> list[str]:
    """Those of a member's ceilings that new ones would raise or end."""
    return [name for name, value in given.items() if name in ceilings and not 0 < value <= ceilings[name]]


def is_milder(breach: OnBreach, than: OnBreach) -> bool:
    order = OnBreach.ALERT, OnBreach.BLOCK, OnBreach.CANCEL
    return order.index(breach) < order.index(than)


def as_command(name: str | None, ceilings: dict[str, int], breach: OnBreach) -> cmd.Ceiling:
    given: dict[str, Any] = {key.replace("-", "_"): value for key, value in ceilings.items()}
    return cmd.Ceiling(name, breach=breach, **given)


def restrict(state: State, command: cmd.Restrict) -> None:
    """Sends `breach`, and as the operator has chosen pulls quotes and cancels orders; or ends the restriction."""
    member = state.member(command.name)
    member.controls.restricted = command.limit
    if command.limit is not None:
        state.events.append(
            ev.Breach(state.now, member.name, command.limit, member.controls.ceilings.get(command.limit, 0))
        )
        if member.controls.breach == OnBreach.CANCEL:
            stop_for_risk(state, member, member.posts(), member.orders.values(), RiskCause.CEILING)


def check_size(member: Member, multiplier: int, size: int) -> None:
    most = member.controls.ceilings.get("order-size", 0) * CONTRACT_SHARES // multiplier
    if 0 < most < size:
        raise Refusal(RefusalReason.SIZE, f"The operator's ceiling on one order is {most:,}, not {size:,}. Send less.")


def check_value(member: Member, value: int) -> None:
    if 0 < (most := member.controls.ceilings.get("order-value", 0)) * DOLLAR < value:
        raise Refusal(
            RefusalReason.PRICE,
            f"This is worth ${value / DOLLAR:,.2f}, and the operator's ceiling on one order is ${most:,}. Send less.",
        )


def check_order(member: Member, instrument: Instrument, side: int, size: int, price: int | None) -> None:
    """The ceilings on one order, or on one side of a quote."""
    if member.controls.ceilings:
        check_terms(member, instrument.multiplier, instrument.national_best(-side), side, size, price)


def check_terms(member: Member, multiplier: int, best: int, side: int, size: int, price: int | None) -> None:
    """`best` is the price on the other side."""
    through = member.controls.ceilings.get("through", 0)
    check_size(member, multiplier, size)
    check_value(member, size * multiplier * (best if price is None else price))
    beyond = (price - best) * side if price and best else 0
    if through and beyond >= _LEAST_THROUGH and beyond * 100_00 > best * through:
        raise Refusal(
            RefusalReason.PRICE,
            f"{money(price or 0)} is more than the operator's {through / 100:g}% through the national best of"
            f" {money(best)}. Check the price.",
        )


def check_permitted(
    state: State, member: Member, symbol: str, side: int, size: int, replaces: str = "", is_hedge: bool = False
) -> None:
    """Refuses what a kill or a ceiling forbids. `replaces` is the id of what it takes the place of."""
    controls = member.controls
    if controls.killed:
        raise Refusal(RefusalReason.NOT_PERMITTED, "The operator has stopped this member's trading. Ask for `release`.")
    if is_hedge or not size or not (controls.blocked_by or "position" in controls.ceilings):
        return
    held = reducing.held(member, symbol)
    if controls.blocked_by and size + reducing.working(state, member, symbol, side, replaces) > -held * side:
        raise Refusal(
            RefusalReason.NOT_PERMITTED,
            f"The operator's ceiling on {controls.restricted} is reached. With your working orders counted, only reduce"
            " a position, or hedge so that delta comes nearer to zero.",
        )
    ceiling = controls.ceilings.get("position", 0) * CONTRACT_SHARES // state.multiplier(symbol)
    if ceiling and size > -held * side and abs(held + side * size) > ceiling:
        raise Refusal(
            RefusalReason.NOT_PERMITTED,
            f"Filled, this would pass the operator's ceiling of {ceiling:,} in {label(symbol)}. Send less.",
        )


def grant(state: State, command: cmd.Grant) -> None:
    member, other = state.member(command.name), state.member(command.other)
    member.controls.grants = [name for name in member.controls.grants if name != other.name] + [other.name] * command.on
