"""The figures that a drill's goals can name, and whether the goals are met."""

from collections import Counter
from typing import Final

from engine.accounts import obligations, positions
from engine.model.prices import DOLLAR, share
from engine.practice.scenario import Goal
from engine.session import records as records
from engine.session.records import Record
from engine.session.session import Session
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
}


def measures(record: Record, state: State, member: Member) -> dict[str, float]:
    """The figures that a drill's goals can name."""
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
        "markout": sum(note.worth(note.values[:3][-1]) for note in record.notes) / DOLLAR,
        "average_delta": record.counts.get("delta_seconds", 0) / max(record.seconds, 1),
    }


def _met(goal: Goal, value: float) -> bool:
    return (goal.at_least is None or value >= goal.at_least) and (goal.at_most is None or value <= goal.at_most)


def progress(session: Session, member: Member) -> tuple[tuple[float, bool], ...]:
    """Each of the drill's goals: its figure now, and whether that meets it."""
    drill = session.scenario.drill
    figures = measures(session.record(member.name), session.state, member) if drill else {}
    return tuple((figures[goal.measure], _met(goal, figures[goal.measure])) for goal in (drill.goals if drill else ()))
