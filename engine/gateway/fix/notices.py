"""What a member is told unasked, besides its orders' and quotes' reports: reviews, calls, locks and breaches."""

from typing import Final

from engine.gateway.fix.wire import Field, timestamp
from engine.model import events as ev
from engine.model.calendar import clock_text
from engine.model.prices import money
from engine.model.symbols import label

Message = tuple[str, list[Field]]
_LOCKED_MARKET_WARNING: Final = 12


def news(time: int, headline: str, text: str, symbol: str | None = None) -> Message:
    about: list[Field] = [(146, 1), (55, symbol)] if symbol else []
    return "B", [(42, timestamp(time)), (148, headline), *about, (33, 1), (58, text)]


def _dispute(event: ev.Dispute) -> str:
    remedy = f"adjusted to {money(event.price)}" if event.price else "busted"
    return {
        "claimed": "A party claims that it was an error.",
        "erroneous": f"It is {remedy} at {clock_text(event.due or 0)}, unless both parties first agree otherwise.",
        "proposed": f"You propose that it be {remedy}.",
        "offered": f"The other party proposes that it be {remedy}.",
        "appealed": "The ruling has been appealed.",
    }[event.stage]


def of(event: ev.Event, quote_id: str) -> Message | None:
    """`quote_id` names the member's quote in the event's series."""
    match event:
        case ev.Dispute():
            return news(event.time, f"Trade {event.trade} {event.stage}", _dispute(event))
        case ev.Ruling():
            price = f" to {money(event.price)}" if event.price else ""
            return news(event.time, f"Trade {event.trade} {event.outcome}", f"The ruling: {event.outcome}{price}.")
        case ev.Called(mode="off"):
            return news(event.time, "Call ended", f"The call in {label(event.symbol)} has ended.", event.symbol)
        case ev.Called():
            wanted = "Keep this series quoted until the call ends." if event.mode == "continuous" else "Quote it once."
            return "R", [(131, f"call-{event.symbol}-{event.time}"), (146, 1), (55, event.symbol), (58, wanted)]
        case ev.Violation(rule="locked_away") | ev.LockCounted():
            text = (
                "The lock has lasted, and counts against you. Move the quote."
                if isinstance(event, ev.LockCounted)
                else "Your quote locks or crosses an away market. Move it, or take that market with a `now` order."
            )
            return "AI", [(117, quote_id), (55, event.symbol), (297, _LOCKED_MARKET_WARNING), (58, text)]
        case ev.Violation():
            return news(event.time, "Violation", event.rule, event.symbol)
        case ev.Breach():
            return news(event.time, "Ceiling reached", f"{event.limit}: {event.ceiling:,}")
    return None
