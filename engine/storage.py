"""Rebuilds a state's indexes after it has been read back from plain data."""

from engine.accounts import ledger
from engine.book.interest import DISPLAYED, Interest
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
            resting.admit(member, state.instrument(order.symbol), order)
            interests.append(order)
        for appointment in member.appointments.values():
            state.classes[appointment.underlying].appointments[member.name] = appointment
        for registration in member.registrations.values():
            state.stocks[registration.underlying].registrations[member.name] = registration
        interests += [side for each in member.posts() for quote in each.quotes.values() for side in quote.live()]
    for interest in sorted(interests, key=lambda each: each.entry):
        instrument = state.instrument(interest.symbol)
        resting.index(state, instrument, interest)
        # A refilled reserve order stands later in the displayed queue than its entry says.
        if interest.where == DISPLAYED:
            instrument.book.sides[interest.side].put_in_turn(interest)
    for place, fill in enumerate(state.ledger):
        ledger.index(state, state.members[fill.member], fill, place)
    return state
