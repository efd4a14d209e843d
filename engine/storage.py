"""Rebuilds a state's indexes after it has been read back from plain data."""

from engine.book.interest import DISPLAYED, LOOSE, Interest
from engine.state import State
from engine.trading import resting


def reindex(state: State) -> State:
    interests: list[Interest] = []
    for series in state.series.values():
        state.classes[series.underlying].series[series.symbol] = series
    for member in state.members.values():
        if member.explain:
            state.explained.add(member.name)
        for order in list(member.orders.values()):
            resting.admit(member, state.series[order.symbol], order)
            interests.append(order)
        for appointment in member.appointments.values():
            state.classes[appointment.underlying].appointments[member.name] = appointment
            interests += [side for quote in appointment.quotes.values() for side in quote.live() if side.where != LOOSE]
    for interest in sorted(interests, key=lambda each: each.entry):
        resting.index(state, state.series[interest.symbol], interest)
    # A refilled reserve order stands later in the displayed queue than its entry says.
    for interest in interests:
        if interest.where == DISPLAYED and interest.place != interest.entry and interest.price is not None:
            queue = state.series[interest.symbol].book.sides[interest.side].levels[interest.price].queue
            for place in sorted(queue):
                queue.move_to_end(place)
    for fill in state.ledger:
        state.members[fill.member].executions.append(fill)
    return state
