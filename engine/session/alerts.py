"""What a risk monitor must be told of, until someone acknowledges it."""

from msgspec import Struct

from engine.model import events as ev
from engine.model.symbols import label
from engine.model.vocabulary import PullReason


class Alert(Struct, frozen=True):
    number: int
    time: int
    member: str
    text: str


def alert_text(event: ev.MemberEvent) -> str | None:
    match event:
        case ev.RiskAlert():
            return f"tripped in {event.underlying}: {event.threshold} {event.limit}"
        case ev.Breach():
            return f"reached the ceiling on {event.limit}, {event.ceiling:,}"
        case ev.QuotesPulled(reason=PullReason.DISCONNECT):
            return f"disconnected, with quotes in {event.count:,} series"
        case ev.LockCounted():
            return f"kept an away market locked in {label(event.symbol)}"
        case ev.Violation() if event.rule != "locked_away":
            return f"violation in {label(event.symbol)}: {event.rule.replace('_', ' ')}"
    return None
