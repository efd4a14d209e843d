"""All that a caller may see now, in the command language's form."""

from typing import Any

from engine.accounts import obligations, positions
from engine.exchange import dispatch
from engine.model.calendar import iso
from engine.model.prices import SIDE_NAMES, money
from engine.model.vocabulary import Role
from engine.options.floor import announcement
from engine.script.printer import terms_text
from engine.session import views
from engine.session.session import Session
from engine.state import Member, State
from engine.trading import risk


def _member(state: State, member: Member) -> dict[str, Any]:
    held = positions.positions(state, member)
    sides = [side for each in member.posts() for quote in each.quotes.values() for side in quote.live()]
    standing = [
        {"id": each.id, "symbol": each.symbol, "side": SIDE_NAMES[each.side], "size": each.size}
        | {"price": None if each.price is None else money(each.price), "flags": terms_text(each.terms)}
        for each in (*sides, *member.orders.values())
    ]
    return {
        "member": member.name,
        "connected": member.connection.connected,
        "last_seq": len(member.executions),
        "account": positions.account(state, member, held).as_dict(),
        "positions": [each.as_dict() for each in held if each.size],
        "quotes": standing[: len(sides)],
        "orders": standing[len(sides) :],
        "risk": [each.as_dict() for each in risk.report(state, member)],
        "obligations": [each.as_dict() for each in obligations.report(state, member)],
    }


def snapshot(session: Session, name: str, role: Role) -> dict[str, Any]:
    """`event` is the number of the last event that it includes. An empty book has no entry under `bbo`."""
    state = session.state
    found: dict[str, Any] = {
        "event": session.event_count,
        "time": iso(state.now),
        "venue": state.venue,
        "role": role,
        "paused": session.paused,
        "classes": {
            each.name: {"last": money(each.last), "halted": each.halted, "series": list(each.series)}
            for each in state.classes.values()
        },
        "stocks": {
            name: {"last": money(each.last), "session": each.phase, "halted": each.halted}
            for name, each in state.stocks.items()
        },
        "crosses": [announcement(each).as_dict() for each in state.crosses.values()],
        "bbo": [
            dispatch.bbo(state, each).as_dict()
            for each in map(state.instrument, (*state.series, *state.stocks))
            if each.book.bids.best() or each.book.asks.best()
        ],
    }
    if role != Role.MEMBER:
        return found | {"members": [_member(state, member) for member in state.members.values()]}
    member = state.find_member(name)
    return found | (_member(state, member) if member else {"member": name})


def market_data(session: Session, member: str, underlying: str, after: int) -> dict[str, Any]:
    """National best bids and offers, and the public trades after a number. A price that is missing is None."""
    state, ticker = session.state, views.tickers(session)[underlying]
    series = state.classes[underlying].series if underlying in state.classes else ()

    def price(amount: int) -> str | None:
        return money(amount) if amount else None

    return {
        "time": iso(state.now),
        "underlying": {"symbol": underlying, "halted": ticker.halted}
        | {"bid": price(ticker.bid), "ask": price(ticker.ask), "last": price(ticker.last)},
        "quotes": [
            {"symbol": symbol, "bid": price(top.bid), "bid_size": top.bid_size}
            | {"ask": price(top.ask), "ask_size": top.ask_size, "open": top.is_open}
            for symbol, top in views.tops(state, member, (underlying, *series)).items()
        ],
        "trades": [
            {"number": each.number, "time": iso(each.time), "symbol": each.symbol, "price": money(each.price)}
            | {"size": each.size, "aggressor": SIDE_NAMES[each.side] if each.side else None, "mine": each.mine}
            for each in views.trades(session, member, underlying, after)
        ],
    }
