"""Keeps the session as it stood before each sweep, so that the review can run it again at another risk limit."""

from collections import deque

from engine.journal import checkpoint
from engine.model import commands as cmd
from engine.practice.scenario import STEPS_A_SECOND
from engine.session import messages as msg
from engine.session.session import Session
from engine.state import Member

MOST_KEPT = 12


class Sweeps:
    def __init__(self, session: Session) -> None:
        self._scenario, self._kept = session.scenario, deque[tuple[str, bytes]](maxlen=MOST_KEPT)
        session.before_sweep = lambda underlying: self._kept.append((underlying, checkpoint.dump(session)))

    def met_by(self, member: Member) -> list[tuple[str, bytes]]:
        return [sweep for sweep in self._kept if sweep[0] in member.appointments]

    def run_again(self, underlying: str, before: bytes, member: str, threshold: int) -> msg.SweepCost:
        """The second in which the sweep came, from the quotes as they stood, valued as that second ends."""
        again = checkpoint.restore(self._scenario, before)
        again.records.clear()
        again.submit(cmd.Risk(member, underlying, threshold))
        for _ in range(STEPS_A_SECOND):
            again.step()
        assert again.market is not None
        simulated = again.market.classes[underlying]
        values = simulated.values(simulated.now.unabsorbed)
        notes = [note for note in again.record(member).notes if note.symbol in simulated.valuer.row]
        profit = sum(note.worth(round(values.item(simulated.valuer.row[note.symbol]))) for note in notes)
        return msg.SweepCost(threshold, sum(note.size for note in notes), profit)
