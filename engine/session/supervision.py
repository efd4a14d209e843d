"""Measures each player against its limits and obligations: for ceilings, warnings, and the day's report."""

from collections.abc import Iterator
from datetime import date
from typing import Final

from msgspec import Struct

from engine.accounts import obligations, positions
from engine.model import commands as cmd
from engine.model.calendar import MINUTE
from engine.model.prices import DOLLAR, share
from engine.model.rules import CONTRACT_SHARES
from engine.model.symbols import label
from engine.practice.market import Market
from engine.session import exposure
from engine.state import Member, State
from engine.trading import risk
from engine.trading.ceilings import JUDGED

WARN_AT: Final = 0.8
_WARN_AGAIN_UNDER: Final = 0.7
_BACK_ON_COURSE: Final = 1_00


class Use(Struct, frozen=True):
    """How much of a limit is used, where that is most."""

    name: str
    amount: float
    limit: int
    subject: str = ""

    @property
    def share(self) -> float:
        return self.amount / self.limit


class Day(Struct):
    trips: int = 0
    breaches: int = 0
    peaks: dict[str, float] = {}
    """By limit, the most of it that was used."""
    profit: int | None = None
    """Since the session began, once the day has ended."""

    def note(self, name: str, used: float) -> None:
        self.peaks[name] = max(self.peaks.get(name, 0.0), used)


class Supervision(Struct):
    days: dict[date, Day] = {}
    warned: set[str] = set()
    periods_seen: int = 0

    def day(self, today: date) -> Day:
        return self.days.get(today) or self.days.setdefault(today, Day())


class Outlook(Struct, frozen=True):
    """An obligation's share so far, what it must be, and what the rest of the period needs for that."""

    rule: str
    share: int
    required: int
    needs: int | None
    """None if the period has no time left, or is measured by volume."""

    @property
    def text(self) -> str:
        rule, needs = self.rule.replace("_", "-"), self.needs
        rest = (
            ""
            if needs is None
            else ", and can no longer meet it"
            if needs > 100_00
            else f"; the rest of the period needs {max(needs, 0) / 100:.2f}%"
        )
        return f"{rule} obligation at {self.share / 100:.2f}% of the {self.required / 100:g}% required{rest}"


def uses(state: State, market: Market | None, member: Member) -> list[Use]:
    """Of the ceilings on the member's state."""
    ceilings, measured = member.controls.ceilings, dict[str, tuple[float, str]]()
    if "loss" in ceilings:
        measured["loss"] = max(-positions.profit(state, member), 0) / DOLLAR, ""
    if not ceilings.keys().isdisjoint(JUDGED[1:]):
        greeks = exposure.exposures(state, market, member).items()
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


def _is_news(watch: Supervision, name: str, is_near: bool, is_clear: bool) -> bool:
    """A warning is given once, and again only after its figure has been well clear."""
    is_new = is_near and name not in watch.warned
    if is_near or is_clear:
        (watch.warned.add if is_near else watch.warned.discard)(name)
    return is_new


def ceiling_warnings(watch: Supervision, found: list[Use]) -> Iterator[str]:
    for each in found:
        is_news = _is_news(watch, each.name, each.share >= WARN_AT, each.share < _WARN_AGAIN_UNDER)
        if is_news and each.name != reached(found):
            where = f" in {label(each.subject)}" * bool(each.subject)
            used = f"{each.amount:,.0f} of {each.limit:,}"
            yield f"is at {int(100 * each.share)}% of the ceiling on {each.name}{where}: {used}"


def obligation_warnings(watch: Supervision, found: list[Outlook]) -> Iterator[str]:
    for each in found:
        if _is_news(
            watch, each.rule, each.share < each.required, each.share >= min(each.required + _BACK_ON_COURSE, 100_00)
        ):
            yield f"is on course to miss: {each.text}"


def missed_periods(watch: Supervision, member: Member) -> Iterator[str]:
    ended, watch.periods_seen = member.conduct.periods[watch.periods_seen :], len(member.conduct.periods)
    for each in ended:
        watch.warned.discard(each.rule)
        if each.share < each.required:
            yield (
                f"missed the {each.rule.replace('_', '-')} obligation for the period to {each.last_day}:"
                f" {each.share / 100:.2f}% of the {each.required / 100:g}% required"
            )
