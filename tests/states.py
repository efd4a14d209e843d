"""States as plain data, for comparing two of them."""

import msgspec
from msgspec import structs

from engine.accounts import obligations
from engine.stocks import duties


def plain(value):
    """A set becomes a sorted list. Its own order differs with the hash seed, and with how it was filled."""
    return msgspec.to_builtins(value, order="deterministic")


def standing(state):
    """All of a state that can affect what happens next, without the serial numbers that only put things in order."""

    def interest(each):
        return each and structs.astuple(structs.replace(each, entry=0, place=0, where=each.where * bool(each.size)))

    def book(instrument):
        sides = [list(map(interest, side.everyone())) for side in (instrument.book.bids, instrument.book.asks)]
        others = (instrument.book.waiting, instrument.book.complex, instrument.book.all_or_none)
        return [*sides, *([interest(each) for _, each in sorted(part.items())] for part in others)]

    found = plain(structs.replace(state, counter=0, cause=0, timers=[]))
    found["timers"] = [(each.time, each.task, each.subjects) for each in sorted(state.timers)]
    for name, member in state.members.items():
        copy = found["members"][name]
        copy["orders"] = {key: interest(each) for key, each in member.orders.items()}
        copy["conduct"]["tallies"] = plain(obligations.tallies(state, member))
        for kind in ("appointments", "registrations"):
            for key, post in getattr(member, kind).items():
                quotes = {symbol: list(map(interest, each.live())) for symbol, each in post.quotes.items()}
                copy[kind][key] |= {"quotes": quotes, "last_cause": 0, "settled": 0}
                for tally in ("at_best", "size", "spread"):
                    copy[kind][key].pop(tally, None)
        copy["lead"] = duties.lead_measures(state, member)
    for kind in ("series", "stocks"):
        for symbol, each in getattr(state, kind).items():
            found[kind][symbol] = plain(structs.replace(each, **{"number": 0} if kind == "series" else {})), book(each)
    for review in found["reviews"].values():
        review["offers"] = review["offers"] if review["stage"] == "open" else None
    return found
