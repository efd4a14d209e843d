"""What the operator and the risk monitor see: every member against every underlying."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import islice
from typing import Final

from engine.accounts import marks, positions
from engine.model.prices import DOLLAR
from engine.model.symbols import is_series
from engine.pricing import scenarios
from engine.pricing.surface import NO_SHIFT, Surface
from engine.pricing.valuer import Valuer
from engine.session import exposure, supervision, views
from engine.session import messages as msg
from engine.session import records as records
from engine.session.goals import score
from engine.session.session import Session
from engine.state import Member
from engine.trading import risk

Seat = tuple[Session, Member]
_LISTED: Final = 200


def _rows(session: Session, member: Member) -> tuple[msg.RiskRow, ...]:
    state = session.state
    counters = {each.underlying: each for each in risk.report(state, member)}
    greeks = exposure.exposures(state, session.market, member)
    profits, contracts = Counter[str](), Counter[str]()
    for held in positions.positions(state, member):
        name = positions.underlying_of(state, held.symbol)
        profits[name] += held.realised + held.open
        contracts[name] += abs(held.size) if member.account.holdings[held.symbol].multiplier > 1 else 0
    return tuple(
        msg.RiskRow(name, counters.get(name), contracts[name], greeks.get(name, (0.0, 0.0, 0.0, 0.0)), profits[name])
        for name in dict.fromkeys([*counters, *profits])
    )


def member_summary(session: Session, member: Member, link: str) -> msg.MemberRisk:
    state, rows = session.state, _rows(session, member)
    controls, record, drill = member.controls, session.records.get(member.name), session.scenario.drill
    link = "killed" if controls.killed else link if member.connection.connected else "lost"
    standing = link, controls.restricted, dict(controls.ceilings), controls.breach
    uses = (*supervision.uses(state, session.market, member), *supervision.counter_uses(state, member))
    trips = int(record.counts.get("trips", 0)) if record else 0
    least = min(session.outlooks(member), key=lambda each: each.share - each.required, default=None)
    profit = sum(row.profit for row in rows) + member.account.credits - member.account.charges
    goals = session.goals(member)
    points = score(drill, [value for value, _ in goals]) if drill and not session.unscored else None
    return msg.MemberRisk(
        member.name, *standing, uses, trips, least, profit, rows, tuple(met for _, met in goals), points
    )


def overview(seats: Sequence[Seat], online: dict[str, str]) -> msg.RiskOverview:
    members = tuple(member_summary(session, each, online.get(each.name, "away")) for session, each in seats)
    sessions = list(dict.fromkeys(session for session, _ in seats))
    alerts = (alert for session in sessions for alert in session.alerts)
    return msg.RiskOverview(members, tuple(alerts), any(each.paused and not each.over for each in sessions))


def _grids(seats: Sequence[Seat]) -> tuple[msg.ScenarioGrid, ...]:
    """Of all these members' positions together, on the public surface.

    Private markets add up by their percent moves.
    """
    books: dict[tuple[Session, str], Counter[str]] = defaultdict(Counter)
    for session, member in seats:
        for symbol, each in member.account.holdings.items():
            key, size = (symbol, each.size) if is_series(symbol) else ("", each.size * each.multiplier)
            books[session, positions.underlying_of(session.state, symbol)][key] += size
    found: dict[str, msg.ScenarioGrid] = {}
    for (session, name), book in books.items():
        state, option_class, shares = session.state, session.state.classes.get(name), book.pop("", 0)
        held = {symbol: size for symbol, size in book.items() if size}
        if option_class:
            valuer = exposure.public_valuer(session.market, option_class, held)
            spot, shift = exposure.public_inputs(session.market, option_class)
        else:
            valuer, spot, shift = Valuer([], Surface(False)), (marks.mark(state, "", name) or 0) / DOLLAR, NO_SHIFT
        if spot and (held or shares):
            grid = scenarios.grid(
                valuer, state.now, spot, shift, held, shares, bool(option_class and option_class.index)
            )
            profits = grid.profits + (found[name].profits if name in found else 0)
            found[name] = msg.ScenarioGrid(name, spot, grid.moves, grid.points, profits.tolist())
    return tuple(found.values())


def detail(seats: Sequence[Seat], name: str | None) -> msg.Detail:
    chosen = [each for each in seats if name in (None, each[1].name)]
    if name is None or not chosen:
        return msg.Detail(_grids(chosen))
    session, member = chosen[0]
    held = sorted(
        (each for each in positions.positions(session.state, member) if each.size), key=lambda each: each.open
    )
    quoted = sorted(symbol for post in member.posts() for symbol in post.quotes)
    return msg.Detail(
        _grids(chosen),
        tuple(held[:_LISTED]),
        views.my_quotes(member, set(quoted[:_LISTED])),
        tuple(map(views.working_order, islice(member.orders.values(), _LISTED))),
        (len(held), len(quoted), len(member.orders)),
        tuple(session.outlooks(member)),
    )
