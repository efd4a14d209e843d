"""What a class's debrief knows of one attempt."""

from engine.messages import StudentResult
from engine.review.advice import advise
from engine.session.session import Session
from engine.state import Member


def result_of(session: Session, member: Member) -> StudentResult:
    """It has no score until it is over, nor if it was never played."""
    verdict = session.attempt.verdict(member)
    if verdict is None or verdict.score is None or not session.attempt.was_played(member):
        return StudentResult(member.name, None)
    faults = {each.fault: each.dollars for each in advise(session.recorder.books(member, is_final=True))}
    return StudentResult(member.name, verdict.score, verdict.edge.total, faults)


def better(earlier: StudentResult | None, later: StudentResult) -> StudentResult:
    is_earlier = earlier is not None and earlier.score is not None and earlier.score >= (later.score or 0)
    return earlier if earlier and is_earlier else later
