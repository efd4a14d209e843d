"""The operator's ceilings on a member's risk, and its grants to name other members."""

from typing import Final

from engine.model import commands as cmd
from engine.model import events as ev
from engine.model.prices import CENT, DOLLAR, money
from engine.model.refusal import Refusal
from engine.model.rules import CONTRACT_SHARES, THRESHOLDS
from engine.model.symbols import label
from engine.model.vocabulary import OnBreach, RefusalReason, RiskCause
from engine.state import Instrument, Member, State
from engine.state.risk import Controls
from engine.trading.resting import stop_for_risk

JUDGED: Final = ("loss", "delta", "vega", "gamma")
"""The ceilings that need a pricing model, so that a session judges them."""
CEILINGS: Final = ("mmrl", "position", "delta", "loss", "vega", "gamma", "order-size", "order-value", "through")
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
        each.ceilings = {name: value for name, value in (each.ceilings | given).items() if value}
        each.breach = command.breach or each.breach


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


def check_size(member: Member, instrument: Instrument, size: int) -> None:
    most = member.controls.ceilings.get("order-size", 0) * CONTRACT_SHARES // instrument.multiplier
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
        best, through = instrument.national_best(-side), member.controls.ceilings.get("through", 0)
        check_size(member, instrument, size)
        check_value(member, size * instrument.multiplier * (best if price is None else price))
        beyond = (price - best) * side if price and best else 0
        if through and beyond >= _LEAST_THROUGH and beyond * 100_00 > best * through:
            raise Refusal(
                RefusalReason.PRICE,
                f"{money(price or 0)} is more than the operator's {through / 100:g}% through the national best of"
                f" {money(best)}. Check the price.",
            )


def check_permitted(member: Member, symbol: str, side: int, size: int, unit: int = 1, hedges: bool = False) -> None:
    """Refuses what a kill or a ceiling forbids. `unit` is how many shares count as one contract."""
    if member.controls.killed:
        raise Refusal(RefusalReason.NOT_PERMITTED, "The operator has stopped this member's trading. Ask for `release`.")
    holding = member.account.holdings.get(symbol)
    held = holding.size if holding else 0
    reduces = hedges or not size or (held * side < 0 and size <= abs(held))
    if member.controls.blocked_by and not reduces:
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
