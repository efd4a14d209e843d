"""The `show` commands. None of them changes anything."""

from collections.abc import Callable, Sequence

from engine.accounts import obligations, positions
from engine.model import commands as cmd
from engine.model import events as ev
from engine.model.prices import BUY, SELL, SIDE_NAMES
from engine.options.opening import indicative
from engine.options.quotes import is_disseminated
from engine.state import Member, Series, State
from engine.trading import risk


def bbo(state: State, series: Series) -> ev.Bbo:
    bid, ask = series.book.bids.best(), series.book.asks.best()
    return ev.Bbo(
        state.now,
        series.symbol,
        *((bid.price, bid.shown) if bid else (0, 0)),
        *((ask.price, ask.shown) if ask else (0, 0)),
        is_disseminated(state, series),
    )


def _depth(state: State, series: Series) -> list[ev.Depth]:
    return [
        ev.Depth(state.now, series.symbol, SIDE_NAMES[side], level.price, level.shown)
        for side in (BUY, SELL)
        for level in series.book.sides[side]
        if level.shown
    ]


def imbalance(state: State, series: Series) -> ev.Imbalance:
    match = None if series.is_open else indicative(state, series)
    if match is None:
        return ev.Imbalance(state.now, series.symbol, 0, 0, 0, "none")
    side = "buy" if match.surplus > 0 else "sell" if match.surplus else "none"
    return ev.Imbalance(state.now, series.symbol, match.price, match.size, abs(match.surplus), side)


_ON_SERIES: dict[str, Callable[[State, Series], Sequence[ev.Event]]] = {
    "bbo": lambda state, series: [bbo(state, series)],
    "book": _depth,
    "imbalance": lambda state, series: [imbalance(state, series)],
}
_ON_MEMBER: dict[str, Callable[[State, Member], Sequence[ev.Event]]] = {
    "account": lambda state, member: [positions.account(state, member, positions.positions(state, member))],
    "position": lambda state, member: [each for each in positions.positions(state, member) if each.size],
    "obligation": obligations.report,
    "risk": risk.report,
}


def show(state: State, command: cmd.Show) -> None:
    if command.report in _ON_SERIES:
        state.events.extend(_ON_SERIES[command.report](state, state.listed(command.subject)))
    else:
        state.events.extend(_ON_MEMBER[command.report](state, state.member(command.subject)))
