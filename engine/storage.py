"""Turns state into bytes and back, and rebuilds the indexes that are not stored."""

from typing import TypeVar

import msgspec

from engine.accounts import ledger
from engine.book.interest import DISPLAYED, Interest
from engine.state import State
from engine.trading import resting

T = TypeVar("T")


def pack(value: object) -> bytes:
    """MessagePack, whose integers end at 64 bits. A sum of money or of time can be larger, and then it is JSON."""
    try:
        return msgspec.msgpack.encode(value)
    except OverflowError:
        return msgspec.json.encode(value)


def unpack(data: bytes, kind: type[T]) -> T:
    """No MessagePack array or map starts with a bracket, so the first byte tells the two apart."""
    if data.startswith((b"{", b"[")):
        return msgspec.json.decode(data, type=kind)
    return msgspec.msgpack.decode(data, type=kind)


def reindex(state: State) -> State:
    interests: list[Interest] = []
    for series in state.series.values():
        state.classes[series.underlying].series[series.symbol] = series
    for member in state.members.values():
        if member.house:
            state.house.add(member.name)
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
