"""The ledger of fills, from which positions, fees, volume and numbered executions follow."""

from engine.accounts.obligations import tally_of
from engine.accounts.positions import book_trade, holding_of
from engine.model import events as ev
from engine.model.prices import SIDE_NAMES
from engine.state import Fill, Member, State


def post(state: State, member: Member, fill: Fill, underlying: str | None = None) -> None:
    """Books a fill and sends its `execution`. `underlying` is given for contracts, which count as volume."""
    state.ledger.append(fill)
    member.executions.append(fill)
    book_trade(holding_of(state, member, fill.symbol), fill.side * fill.size, fill.price)
    if fill.fee > 0:
        member.credits += fill.fee
    else:
        member.charges -= fill.fee
    if underlying and member.kind == "mm":
        tally_of(member, "volume").add(fill.size if underlying in member.appointments else 0, fill.size)
    state.events.append(execution(fill, len(member.executions), False))


def execution(fill: Fill, seq: int, replayed: bool) -> ev.Execution:
    return ev.Execution(
        fill.time, fill.member, seq, fill.symbol, SIDE_NAMES[fill.side], fill.price, fill.size, replayed,
        fill.trade, fill.id, fill.role, fill.rule, fill.fee,
    )  # fmt: skip


def executions_after(member: Member, last: int) -> list[ev.Execution]:
    return [execution(fill, seq, True) for seq, fill in enumerate(member.executions[last:], last + 1)]


def standing_fills(member: Member) -> list[tuple[int, Fill]]:
    """A member's fills, each with its execution's number."""
    return list(enumerate(member.executions, 1))
