"""What happens when size changes hands, here or away."""

from engine.accounts import ledger
from engine.accounts.fees import option_rate
from engine.book.interest import DISPLAYED, Interest
from engine.model import events as ev
from engine.state import Fill, Series, State
from engine.trading import risk
from engine.trading.elections import elect_stops
from engine.trading.resting import cancel_each, finish


def trade(
    state: State,
    series: Series,
    poster: Interest,
    taker: Interest,
    price: int,
    size: int,
    rule: str,
    kind: str = "regular",
) -> None:
    """Sends `trade`, an `execution` for each party, and whatever those set off."""
    state.trades += 1
    buyer, seller = (poster, taker) if poster.side > 0 else (taker, poster)
    state.events.append(
        ev.Trade(state.now, state.trades, series.symbol, price, size, buyer.member, seller.member, kind, rule)
    )
    series.volume[price] = series.volume.get(price, 0) + size
    regular = kind == "regular"
    _fill(state, series, poster, price, size, state.trades, "post" if regular else "auction", rule)
    _fill(state, series, taker, price, size, state.trades, "take" if regular else "auction", rule)
    _cancel_group(state, poster)
    _cancel_group(state, taker)
    last_sale(state, series, price)


def route(state: State, series: Series, order: Interest, venue: str, price: int, size: int) -> None:
    """Sends `routed` and its `execution`."""
    state.events.append(ev.Routed(state.now, order.member, order.id, venue, price, size, series.symbol))
    series.away[venue].use(-order.side, size)
    _fill(state, series, order, price, size, None, "routed", venue)
    _cancel_group(state, order)
    last_sale(state, series, price)


def last_sale(state: State, series: Series, price: int) -> None:
    """A trade on any exchange keeps a series active, and elects stops."""
    series.last, series.traded = price, state.today
    if series.book.waiting:
        elect_stops(state, series, price, price)


def _fill(
    state: State, series: Series, interest: Interest, price: int, size: int, number: int | None, role: str, rule: str
) -> None:
    member = state.members[interest.member]
    fee = size * option_rate(state.rules, state.classes[series.underlying].tick_table, role, member.kind)
    fill = Fill(state.now, member.name, series.symbol, interest.side, size, price, number, interest.id, role, rule, fee)
    ledger.post(state, member, fill, series.underlying)
    if size == interest.size:
        finish(state, series, interest)
    else:
        interest.size -= size
        if interest.where == DISPLAYED and interest.shown:
            series.book.sides[interest.side].show(interest, interest.shown - size)
    if interest.kind == "quote":
        member.requoted.add(series.symbol)
        risk.count(state, member, series.underlying, interest, size)


def _cancel_group(state: State, executed: Interest) -> None:
    """Any execution of an order cancels the others of its one-cancels-other group."""
    if executed.terms.oco is not None:
        group = state.members[executed.member].oco_groups.get(executed.terms.oco, {})
        cancel_each(state, [order for order in group.values() if order is not executed], "oco")
