"""The commonest commands, in the cases where no rule has anything to say.

A plain limit order that cannot trade, and its cancel, make up most of any market. Each function here tests that
it has such a case, in one expression, and otherwise hands the command to the rules. The property test runs
every command both ways, and holds the events and the state to be the same.
"""

from engine import dispatch
from engine.book.away import best_away
from engine.book.interest import DISPLAYED, Interest
from engine.model import commands as cmd
from engine.model.commands import PLAIN
from engine.model.events import Accepted, Cancelled
from engine.model.prices import PRICE_CEILING, SIDE_NAMES
from engine.model.rules import MAX_CONTRACTS
from engine.state import State


def order(state: State, command: cmd.Order) -> None:
    member, series = state.members.get(command.member), state.series.get(command.symbol)
    name, side, size, price = command.id, command.side, command.size, command.price
    if member is None or series is None or name is None or price is None or command.terms is not PLAIN:
        return dispatch.order(state, command)
    book, ticks = series.book, state.classes[series.underlying].ticks
    contra = book.sides[-side].ranks
    if (
        (contra and contra[-1] >= -side * price)
        or not (series.is_open and member.connected and 0 < size <= MAX_CONTRACTS and 0 < price < PRICE_CEILING)
        or price % (ticks.small if price < ticks.edge else ticks.large)
        or name in member.ids_today
        or name in member.orders
        or (member.killed or member.ceilings or member.holds or book.waiting or book.watchers)
        or (series.away and (away := best_away(series.away, -side)) and (price - away) * side >= 0)
    ):
        return dispatch.order(state, command)
    state.counter = turn = state.counter + 2
    owner, symbol, kind = member.name, series.symbol, member.kind
    tracked = kind == "mm" or member.explain
    member.orders[name] = resting = Interest(
        owner, symbol, name, side, price, size, kind, PLAIN, tracked, size, size, turn, turn, DISPLAYED
    )
    member.ids_today.add(name)
    book.orders += 1
    book.sides[side].add(resting)
    state.events.append(Accepted(state.now, owner, name, symbol))


def cancel(state: State, command: cmd.Cancel) -> None:
    member = state.members.get(command.member)
    resting = member.orders.get(command.id) if member is not None and member.connected and command.id else None
    series = state.series.get(resting.symbol) if resting is not None and resting.terms is PLAIN else None
    if member is None or resting is None or series is None or (book := series.book).watchers:
        return dispatch.cancel(state, command)
    side = resting.side
    state.events.append(
        Cancelled(state.now, member.name, resting.id, resting.size, "user", series.symbol, SIDE_NAMES[side])
    )
    book.sides[side].remove(resting)
    book.orders -= 1
    resting.size = 0
    del member.orders[resting.id]
