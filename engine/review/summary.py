"""Where a player's profit came from, and how its fills turned out."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Final

from engine import messages as msg
from engine.accounts import positions
from engine.messages import Counterparty
from engine.model.calendar import MINUTE, SECOND
from engine.model.prices import DOLLAR
from engine.model.symbols import contract
from engine.practice import underlying
from engine.practice.market import Market
from engine.review import moments
from engine.review.attribution import Attribution, advance
from engine.review.fills import MARKOUTS, FillNote
from engine.review.recorder import Recorder
from engine.review.records import Record
from engine.state import Member, State

_AGES: Final = {"under 1 s": 1, "1 to 5 s": 5, "5 to 30 s": 30, "over 30 s": math.inf}
_NEWS_BREAKS_WITHIN: Final = 2 * SECOND
_ORDERS: Final = "orders, and taking"


def parts(state: State, member: Member, notes: list[FillNote], attribution: Attribution) -> msg.Parts:
    """A stock that has options is a hedge. What no cause explains is the rest, so the parts add up to the account."""
    edge = hedging = 0
    for each in notes:
        if each.is_option or positions.underlying_of(state, each.symbol) not in state.classes:
            edge += each.edge
        else:
            hedging += each.edge
    delta, gamma, vega, theta = (round(each * DOLLAR) for each in attribution.earned)
    vega += round(attribution.gap * DOLLAR)
    known = edge, delta, gamma, vega, theta, hedging, member.account.credits - member.account.charges
    return msg.Parts(*known, positions.profit(state, member) - sum(known))


def markout(group: str, notes: list[FillNote], revealed: bool = False) -> msg.Markout:
    later = (sum(each.markout(seconds) for each in notes) for seconds in MARKOUTS)
    true = sum(each.markout() if each.truth is None else each.worth(each.truth) for each in notes) if revealed else None
    return msg.Markout(group, sum(each.size for each in notes), (sum(each.edge for each in notes), *later), true)


def _grouped(
    notes: list[FillNote], key: Callable[[FillNote], tuple[object, str]], revealed: bool = False
) -> tuple[msg.Markout, ...]:
    """`key` gives a group's place and its name."""
    groups: dict[tuple[object, str], list[FillNote]] = defaultdict(list)
    for each in notes:
        groups[key(each)].append(each)
    return tuple(markout(name, groups[place, name], revealed) for place, name in sorted(groups))


def _age(note: FillNote) -> tuple[int, str]:
    fitting = (each for each in enumerate(_AGES) if note.age is not None and note.age < _AGES[each[1]] * SECOND)
    return next(fitting, (len(_AGES), _ORDERS))


def _expiry(note: FillNote) -> tuple[object, str]:
    terms = contract(note.symbol)
    return (terms.root, terms.expiry), f"{terms.root} {terms.expiry:%d %b %Y}"


def _ordinary_hedges(notes: list[FillNote], until: int) -> Iterator[FillNote]:
    informed_at = 0
    for each in notes:
        if each.counterparty == Counterparty.INFORMED and each.is_option and each.time <= until:
            informed_at = each.time
        elif not each.is_option and each.time - informed_at > _NEWS_BREAKS_WITHIN:
            yield each


def _habits(record: Record, options: list[FillNote], attribution: Attribution, until: int) -> msg.Habits:
    hedges: dict[int, tuple[int, int]] = {}
    for each in _ordinary_hedges(record.notes, until):
        cost, shares = hedges.get(each.time, (0, 0))
        hedges[each.time] = cost + each.edge, shares + each.size * each.unit
    stale = [each for each in options if each.age is not None and each.edge < 0 and each.age >= SECOND]
    seconds, (delta, _, vega, _) = max(attribution.seconds, 1), attribution.squares
    return msg.Habits(
        record.seconds,
        markout("", [each for each in options if each.took]),
        markout("", stale),
        sum(each.age or 0 for each in stale) // max(len(stale), 1),
        len(hedges),
        sum(cost for cost, _ in hedges.values()),
        min(hedges.values(), default=(0, 0)),
        attribution.delta_seconds / seconds,
        attribution.vega_seconds / seconds,
        round(math.sqrt(delta) * DOLLAR),
        round(math.sqrt(vega) * DOLLAR),
    )


def review(recorder: Recorder, member: Member, is_scored: bool, over: bool, sweeps: int = 0) -> msg.SessionReview:
    """Who traded, and what was true, are shown for all of a drill that is over, and otherwise up to a minute ago."""
    state, record = recorder.state, recorder.record(member.name)
    attribution = advance(record.attribution, recorder.public, recorder.market, member, record.notes)
    options = [each for each in record.notes if each.is_option]
    until = 0 if is_scored else state.now if over else state.now - MINUTE
    kinds = list(Counterparty)
    revealed = [each for each in options if each.counterparty and each.time <= until]
    return msg.SessionReview(
        parts(state, member, record.notes, attribution),
        markout("all", options),
        _grouped(revealed, lambda each: (kinds.index(Counterparty(each.counterparty)), each.counterparty), True),
        _grouped(options, _expiry),
        _grouped(options, _age),
        moments.costliest(state, record.notes, attribution),
        _habits(record, options, attribution, until),
        tuple(record.samples),
        tuple(each for each in record.vols if each.time <= until),
        0 if is_scored else sweeps,
        is_scored,
    )


def _closing_cost(state: State, market: Market | None, member: Member) -> int:
    """Half of each position's usual market. A market that happens to be wide at the bell costs no more."""
    cost = 0.0
    for symbol, held in member.account.holdings.items():
        simulated = market.classes.get(positions.underlying_of(state, symbol)) if market else None
        if simulated and (row := simulated.valuer.row.get(symbol)) is not None:
            cost += abs(held.size) * held.multiplier * simulated.half_width.item(row)
        elif simulated:
            cost += abs(held.size) * held.multiplier * underlying.half_spread(simulated)
    return round(cost)


def edge(recorder: Recorder, member: Member, revealed: bool) -> msg.Edge:
    """Until true values are `revealed`, each fill's latest markout stands in for its own."""
    sums = [0, 0]
    for each in recorder.record(member.name).notes:
        if revealed and each.truth is not None:
            sums[each.is_option] += each.worth(each.truth)
        else:
            sums[each.is_option] += each.markout(5) if each.is_option else each.edge
    fees = member.account.credits - member.account.charges
    return msg.Edge(sums[True], sums[False], fees, -_closing_cost(recorder.state, recorder.market, member))
