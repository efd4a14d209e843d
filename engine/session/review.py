"""Where a player's profit came from, and what another risk limit would have saved."""

from typing import Final

from engine.accounts import positions
from engine.model import commands as cmd
from engine.model.symbols import is_series
from engine.practice import record as records
from engine.practice.record import MARKOUTS
from engine.practice.scenario import STEPS_A_SECOND, Goal
from engine.session import messages as msg
from engine.session.session import Saved, Session, Sweep
from engine.state import Member
from engine.storage import unpack

WORST_SHOWN: Final = 8


def review(session: Session, member: Member) -> msg.Review:
    """Spread is a fill's worth when it was made, and adverse selection the change in that over 30 seconds.

    Inventory is the rest of the options' profit, so the parts add up to the account's total exactly.
    """
    record = session.record(member.name)
    held = positions.positions(session.state, member)
    options = sum(each.realised + each.open for each in held if is_series(each.symbol))
    hedging = sum(each.realised + each.open for each in held) - options
    markouts = tuple(
        sum(note.worth(note.values[: horizon + 1][-1]) for note in record.notes) for horizon in range(len(MARKOUTS) + 1)
    )
    split = msg.Split(
        markouts[0], markouts[-1] - markouts[0], options - markouts[-1], hedging, member.credits - member.charges
    )
    worst = sorted(
        (note for note in record.notes if note.worth(note.values[-1]) < 0), key=lambda note: note.worth(note.values[-1])
    )
    sweeps = sum(sweep.underlying in member.appointments for sweep in session.sweeps)
    contracts = sum(note.size for note in record.notes)
    return msg.Review(split, contracts, markouts, tuple(worst[:WORST_SHOWN]), tuple(record.samples), sweeps)


def run_sweep_again(session: Session, sweep: Sweep, member: str, threshold: int) -> msg.SweepCost:
    """The second in which the sweep came, from the quotes as they stood, valued as that second ends."""
    again = Session(session.scenario, unpack(sweep.before, Saved))
    again.keeps_sweeps = False
    again.submit(cmd.Risk(member, sweep.underlying, threshold))
    for _ in range(STEPS_A_SECOND):
        again.step()
    assert again.market is not None
    pit = again.market.pits[sweep.underlying]
    values = pit.values(pit.now.unabsorbed)
    notes = [note for note in again.record(member).notes if note.symbol in pit.valuer.row]
    profit = sum(note.worth(round(values.item(pit.valuer.row[note.symbol]))) for note in notes)
    return msg.SweepCost(threshold, sum(note.size for note in notes), profit)


def _met(goal: Goal, value: float) -> bool:
    return (goal.at_least is None or value >= goal.at_least) and (goal.at_most is None or value <= goal.at_most)


def goals(session: Session, member: Member) -> tuple[tuple[float, bool], ...]:
    """Each of the drill's goals: its figure now, and whether that meets it."""
    drill = session.scenario.drill
    figures = records.measures(session.record(member.name), session.state, member) if drill else {}
    return tuple((figures[goal.measure], _met(goal, figures[goal.measure])) for goal in (drill.goals if drill else ()))
