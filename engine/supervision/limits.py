"""Measures each player against its limits and obligations."""

from collections.abc import Iterator

from engine.accounts import obligations, positions
from engine.messages import Outlook, Use
from engine.model import commands as cmd
from engine.model.calendar import MINUTE
from engine.model.prices import DOLLAR, share
from engine.model.rules import CONTRACT_SHARES
from engine.state import Member, State
from engine.trading import risk
from engine.trading.ceilings import JUDGED
from engine.views.public import Public


def uses(public: Public, member: Member, profit_before_today: int) -> list[Use]:
    """Of the ceilings on the member's state."""
    ceilings, measured = member.controls.ceilings, dict[str, tuple[float, str]]()
    if not ceilings.keys().isdisjoint(("loss", "day-loss")):
        profit = positions.profit(public.state, member)
        measured["loss"] = max(-profit, 0) / DOLLAR, ""
        measured["day-loss"] = max(profit_before_today - profit, 0) / DOLLAR, ""
    if not ceilings.keys().isdisjoint(("delta", "vega", "gamma")):
        greeks = public.exposures(member).items()
        for name, place in (("delta", 0), ("vega", 2), ("gamma", 1)):
            measured[name] = max(((abs(each[place]), underlying) for underlying, each in greeks), default=(0.0, ""))
    if "position" in ceilings:
        held = member.account.holdings.items()
        lots = ((abs(each.size) * each.multiplier / CONTRACT_SHARES, symbol) for symbol, each in held if each.size)
        measured["position"] = max(lots, default=(0.0, ""))
    return [
        Use(name, amount, ceilings[name], subject) for name, (amount, subject) in measured.items() if name in ceilings
    ]


def counter_uses(state: State, member: Member) -> list[Use]:
    """Of the member's own MMRL limits."""
    return [
        Use(name, amount, limit, each.underlying)
        for each in risk.report(state, member)
        for name, amount, limit in (
            ("mmrl", each.count, each.threshold),
            ("mmrl-contracts", each.contracts, each.contracts_limit),
            ("mmrl-percent", each.percent / 100, each.percent_limit),
        )
        if limit
    ]


def order_uses(state: State, member: Member, command: cmd.Order | cmd.Quote) -> Iterator[Use]:
    """Of the ceilings on one order."""
    if isinstance(command, cmd.Order):
        sent = [(command.symbol, command.side, command.size, command.price)]
    else:
        sides = ((each.symbol, side) for each in command.entries for side in (each.bid, each.ask))
        sent = [(symbol, 1, side.size, side.price) for symbol, side in sides if isinstance(side, cmd.Side)]
    for symbol, side, size, price in sent:
        if instrument := state.find(symbol):
            shares = size * instrument.multiplier
            value = shares * abs(instrument.national_best(-side) if price is None else price) / DOLLAR
            for name, amount in (("order-size", shares / CONTRACT_SHARES), ("order-value", value)):
                if amount <= (limit := member.controls.ceilings.get(name, -1)):
                    yield Use(name, amount, limit)


def reached(found: list[Use]) -> str | None:
    return next((each.name for each in found if each.name in JUDGED and each.share >= 1), None)


def outlooks(state: State, member: Member, time_left: int | None = None) -> list[Outlook]:
    """Those of which a minute has been measured. A drill's period is only the `time_left` in it."""
    found = []
    for rule, tally in obligations.tallies(state, member).items():
        posts = (each for each in member.appointments.values() if obligations.rule_of(each) == rule)
        count = (
            len(member.registrations)
            if rule == "two_sided"
            else sum(len(state.classes[each.underlying].series) for each in posts)
        )
        if tally.whole and tally.whole >= MINUTE * count:
            required = obligations.required(state, rule)
            ahead = count * (obligations.time_left(state, rule) if time_left is None else time_left)
            needs = -((100_00 * tally.part - required * (tally.whole + ahead)) // ahead) if ahead else None
            found.append(Outlook(rule, share(tally.part, tally.whole), required, needs))
    return found
