"""Keeps the session as it stood before each sweep, so that the review can run it again at another risk limit."""

from collections import deque
from typing import NamedTuple

from engine.accounts.marks import mark
from engine.accounts.positions import underlying_of
from engine.journal import checkpoint
from engine.model import commands as cmd
from engine.practice.news import LONGEST_STRIKE
from engine.session import messages as msg
from engine.session.session import Session
from engine.state import Member

MOST_KEPT = 12


class Sweep(NamedTuple):
    underlying: str
    step: int
    before: bytes
    cause: cmd.Provoke | None


class Sweeps:
    def __init__(self, session: Session) -> None:
        self._session, self._kept = session, deque[Sweep](maxlen=MOST_KEPT)
        session.before_sweep = self._keep

    def _keep(self, underlying: str, cause: cmd.Provoke | None) -> None:
        self._kept.append(Sweep(underlying, self._session.steps, checkpoint.dump(self._session), cause))

    def met_by(self, member: Member) -> list[Sweep]:
        """Only those that are over, because running one again would show what is to come."""
        over = (each for each in self._kept if each.cause or self._session.steps - each.step > LONGEST_STRIKE)
        return [each for each in over if each.underlying in member.appointments]

    def run_again(self, sweep: Sweep, member: str, threshold: int) -> msg.SweepCost:
        """From the quotes as they stood, at the marks just after the news."""
        again = checkpoint.restore(self._session.scenario, sweep.before)
        again.records.clear()
        again.submit(cmd.Risk(member, sweep.underlying, threshold))
        if sweep.cause:
            again.submit(sweep.cause)
        for _ in range(0 if sweep.cause else LONGEST_STRIKE + 1):
            again.step()
        notes = [
            each for each in again.record(member).notes if underlying_of(again.state, each.symbol) == sweep.underlying
        ]
        profit = sum(each.worth(mark(again.state, member, each.symbol) or each.price) for each in notes)
        return msg.SweepCost(threshold, sum(each.size for each in notes), profit)
