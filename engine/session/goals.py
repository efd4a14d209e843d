"""The figures that a drill's goals can name, and whether the goals are met."""

from collections import Counter
from collections.abc import Sequence
from typing import Final

from msgspec import Struct

from engine.accounts import obligations, positions
from engine.model.prices import DOLLAR, share
from engine.model.symbols import contract, is_series
from engine.practice import underlying
from engine.practice.market import Market
from engine.practice.scenario import Drill, Goal
from engine.session import records as records
from engine.session.records import Record
from engine.state import Member, State

MEASURES: Final = {
    "fills": "option fills",
    "contracts": "contracts traded",
    "post_contracts": "contracts traded as the poster",
    "take_contracts": "contracts traded as the taker",
    "auction_contracts": "contracts traded in an opening auction",
    "swept_contracts": "contracts lost to sweeps",
    "time_fills": "fills won by place in the queue",
    "guarantee_fills": "fills won by the lead's guarantee",
    "floor_contracts": "contracts traded in floor crosses",
    "complex_fills": "legs filled as a waiting complex order",
    "spreads": "complex orders sent",
    "rulings": "fills corrected by a ruling",
    "shares": "shares traded",
    "auction_shares": "shares traded in an auction",
    "g_fills": "fills of G orders",
    "pl_fills": "fills of PL orders",
    "two_sided_today": "percent of today that met the two-sided obligation in stocks",
    "hedges": "hedges sent",
    "trips": "risk limit trips",
    "enables": "underlyings enabled again",
    "takedowns": "takedowns that pulled something",
    "logons": "logons after a disconnect",
    "quoted_now": "percent of open series quoted on both sides now",
    "quoted_today": "percent of today quoted, as the obligation counts it",
    "net_fees": "credits less charges, in dollars",
    "profit": "profit after fees, in dollars",
    "markout": "what fills were worth 5 seconds later, in dollars",
    "delta": "size of the net delta now, in shares",
    "average_delta": "size of the net delta on average, in shares",
    "vega": "size of the net vega now, in dollars a point",
    "average_vega": "size of the net vega on average, in dollars a point",
    "expiring": "contracts still held that expire today",
    "edge": "fills against true value, with fees, less the cost of closing what is left, in dollars",
}


class Edge(Struct, frozen=True):
    """What skill earned, with none of the luck of holding a position."""

    options: int = 0
    stocks: int = 0
    fees: int = 0
    closing: int = 0

    @property
    def total(self) -> int:
        return self.options + self.stocks + self.fees + self.closing


def _closing_cost(state: State, market: Market | None, member: Member) -> int:
    """Half of each position's usual market. A market that happens to be wide at the bell costs no more."""
    cost = 0.0
    for symbol, held in member.account.holdings.items():
        simulated = market.classes.get(positions.underlying_of(state, symbol)) if market else None
        if simulated and (row := simulated.valuer.row.get(symbol)) is not None:
            cost += abs(held.size) * held.multiplier * simulated.half_width.item(row)
        elif simulated:
            cost += abs(held.size) * held.multiplier * underlying.half_spread(simulated)
    return round(cost)


def edge(record: Record, state: State, market: Market | None, member: Member, revealed: bool) -> Edge:
    """Until true values are `revealed`, each fill's latest markout stands in for its own."""
    sums = [0, 0]
    for each in record.notes:
        if revealed and each.truth is not None:
            sums[each.is_option] += each.worth(each.truth)
        else:
            sums[each.is_option] += each.markout(5) if each.is_option else each.edge
    fees = member.account.credits - member.account.charges
    return Edge(sums[True], sums[False], fees, -_closing_cost(state, market, member))


def measures(record: Record, state: State, market: Market | None, member: Member, revealed: bool) -> dict[str, float]:
    found = dict.fromkeys(MEASURES, 0.0) | record.counts
    quoting = Counter[str]()
    for rule, tally in obligations.tallies(state, member).items():
        if rule == "two_sided":
            found["two_sided_today"] = share(tally.part_today, tally.whole_today) / 100 if tally.whole_today else 0.0
        elif rule != "volume":
            quoting.update(part=tally.part_today, whole=tally.whole_today)
    open_count = sum(state.classes[name].open_count for name in member.appointments)
    covered = sum(appointment.covered for appointment in member.appointments.values())
    return found | {
        "quoted_today": share(quoting["part"], quoting["whole"]) / 100 if quoting["whole"] else 0.0,
        "quoted_now": 100 * covered / open_count if open_count else 0.0,
        "net_fees": (member.account.credits - member.account.charges) / DOLLAR,
        "profit": positions.profit(state, member) / DOLLAR,
        "markout": sum(note.markout(5) for note in record.notes if note.is_option) / DOLLAR,
        "average_delta": record.counts.get("delta_seconds", 0) / max(record.seconds, 1),
        "average_vega": record.counts.get("vega_seconds", 0) / max(record.seconds, 1),
        "expiring": sum(
            abs(held.size)
            for symbol, held in member.account.holdings.items()
            if is_series(symbol) and contract(symbol).expiry == state.today
        ),
        "edge": edge(record, state, market, member, revealed).total / DOLLAR,
    }


def is_met(goal: Goal, value: float) -> bool:
    return (goal.at_least is None or value >= goal.at_least) and (goal.at_most is None or value <= goal.at_most)


def share_earned(goal: Goal, value: float) -> float:
    """From 0 to 1."""
    target = goal.at_most if goal.at_least is None else goal.at_least
    if is_met(goal, value) or goal.zero is None or target is None:
        return float(is_met(goal, value))
    return max((value - goal.zero) / (target - goal.zero), 0.0)


def score(drill: Drill, values: Sequence[float]) -> int:
    """From 0 to 100, cut and not rounded. A lesson's goals count alike."""
    weights = [goal.points if drill.pass_mark else 1 for goal in drill.goals]
    earned = sum(
        weight * share_earned(goal, value) for weight, goal, value in zip(weights, drill.goals, values, strict=False)
    )
    return int(100 * earned / sum(weights) + 1e-9)
