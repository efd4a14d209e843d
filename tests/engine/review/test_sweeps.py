"""The review."""

from engine.accounts.positions import profit
from engine.journal.sweeps import Sweeps
from engine.review.summary import review
from tests.desks import practice
from tests.engine.practice.test_market import QUOTES, run, started


async def test_the_review_adds_up_and_a_lower_threshold_loses_less():
    session, _ = started(practice(names=("XYZ",)))
    sweeps = Sweeps(session)
    run(session, 100, QUOTES)
    run(session, 350, "shock XYZ 2 sweep\nME: hedge buy 100 XYZ")
    me = session.state.members["ME"]
    found = review(session.recorder, me, False, False)
    assert found.parts.total == profit(session.state, me)
    assert found.parts.delta < found.parts.hedging < 0
    assert " s old and traded" in found.moments[0].cause and "just before XYZ rose" in found.moments[0].cause
    low, high = (sweeps.run_again(sweeps.met_by(me)[-1], "ME", threshold) for threshold in (5, 50))
    assert high.profit < low.profit < 0
    assert high.contracts == session.recorder.record("ME").counts["swept_contracts"]
