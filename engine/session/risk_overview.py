"""What the operator and the risk monitor see: every member against every underlying."""

from collections import Counter
from collections.abc import Sequence

from engine.accounts import obligations, positions
from engine.model.prices import share
from engine.session import exposure
from engine.session import messages as msg
from engine.session import records as records
from engine.session.session import Session
from engine.state import Member
from engine.trading import risk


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


def member_summary(session: Session, member: Member, online: bool) -> msg.MemberRisk:
    state, rows = session.state, _rows(session, member)
    margins = [
        (share(tally.part, tally.whole), obligations.required(state, rule), rule)
        for rule, tally in obligations.tallies(state, member).items()
    ]
    controls, record = member.controls, session.records.get(member.name)
    states = {"killed": controls.killed, "lost": not member.connection.connected, "online": online, "away": True}
    standing = next(filter(states.get, states)), controls.restricted, dict(controls.ceilings)
    trips = int(record.counts.get("trips", 0)) if record else 0
    least = min(margins, key=lambda each: each[0] - each[1], default=None)
    profit = sum(row.profit for row in rows) + member.account.credits - member.account.charges
    met = tuple(met for _, met in session.goals(member))
    return msg.MemberRisk(member.name, *standing, trips, least, profit, rows, met)


def overview(sessions: Sequence[Session], online: set[str]) -> msg.RiskOverview:
    seats = ((session, each) for session in sessions for each in session.state.members.values() if not each.house)
    members = tuple(member_summary(session, each, each.name in online) for session, each in seats)
    return msg.RiskOverview(members, tuple(alert for session in sessions for alert in session.alerts))
