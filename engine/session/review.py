"""Where a player's profit came from."""

from typing import Final

from engine.accounts import positions
from engine.model.symbols import is_series
from engine.session import messages as msg
from engine.session import records as records
from engine.session.records import MARKOUTS
from engine.session.session import Session
from engine.state import Member

WORST_SHOWN: Final = 8


def review(session: Session, member: Member, sweeps: int = 0) -> msg.SessionReview:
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
    fees = member.account.credits - member.account.charges
    split = msg.Split(markouts[0], markouts[-1] - markouts[0], options - markouts[-1], hedging, fees)
    worst = sorted(
        (note for note in record.notes if note.worth(note.values[-1]) < 0), key=lambda note: note.worth(note.values[-1])
    )
    contracts = sum(note.size for note in record.notes)
    return msg.SessionReview(split, contracts, markouts, tuple(worst[:WORST_SHOWN]), tuple(record.samples), sweeps)
