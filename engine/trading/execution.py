"""What happens when size changes hands, here or away."""

from engine.accounts import ledger, marks
from engine.accounts.fees import option_rate, stock_rate
from engine.book.interest import DISPLAYED, Interest
from engine.model import events as ev
from engine.state import Fill, OptionClass, Series, State, Stock
from engine.trading import risk
from engine.trading.elections import elect_by_underlying, elect_stops
from engine.trading.holds import check_trading_ahead
from engine.trading.resting import cancel_each, finish

_ROLES = {
    "regular": ("post", "take"),
    "odd_lot": ("odd_lot", "take"),
    "floor": ("floor", "floor"),
    **dict.fromkeys(("open", "early_open", "close"), ("auction", "auction")),
}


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
    state.trades = number = state.trades + 1
    buyer, seller = (poster, taker) if poster.side > 0 else (taker, poster)
    state.events.append(
        ev.Trade(state.now, number, series.symbol, price, size, buyer.member, seller.member, kind, rule)
    )
    series.volume[price] = series.volume.get(price, 0) + size
    poster_role, taker_role = _ROLES[kind]
    _book(state, series, poster, price, size, number, poster_role, rule)
    _reduce(state, series, poster, size)
    _book(state, series, taker, price, size, number, taker_role, rule)
    _reduce(state, series, taker, size)
    if poster.terms.oco is not None or taker.terms.oco is not None:
        _cancel_group(state, poster)
        _cancel_group(state, taker)
    last_sale(state, series, price)
    if type(series) is Stock and series.symbol in state.classes:
        underlying_sale(state, state.classes[series.symbol], price)


def routed_fill(state: State, series: Series, order: Interest, venue: str, price: int, size: int) -> None:
    """Sends `routed` and its `execution`, for size that has left the order already."""
    state.events.append(ev.Routed(state.now, order.member, order.id, venue, price, size, series.symbol))
    series.away[venue].use(-order.side, size)
    _book(state, series, order, price, size, None, "routed", venue)
    _cancel_group(state, order)
    last_sale(state, series, price)


def route(state: State, series: Series, order: Interest, venue: str, price: int, size: int) -> None:
    routed_fill(state, series, order, venue, price, size)
    _reduce(state, series, order, size)


def last_sale(state: State, series: Series, price: int) -> None:
    """A trade on any exchange keeps a series active and elects its stops, or sets a stock's tick."""
    if series.book.waiting and type(series) is not Stock:
        elect_stops(state, series, price, price)
    note_sale(state, series, price)


def note_sale(state: State, series: Series, price: int) -> None:
    if type(series) is Stock:
        before = series.last or series.close
        series.uptick = series.uptick if price == before else price > before
    if series.symbol in state.marks:
        marks.give_way_to_sale(state, series.symbol)
    series.last, series.traded = price, state.today


def underlying_sale(state: State, option_class: OptionClass, price: int, crossed: bool = False) -> None:
    """A trade on the underlying's primary market lets its options open, and elects those contingent on it."""
    note_underlying_sale(state, option_class, price, crossed)
    if option_class.conditional:
        elect_by_underlying(state, option_class)


def note_underlying_sale(state: State, option_class: OptionClass, price: int, crossed: bool = False) -> None:
    option_class.last, option_class.first = price, option_class.first or price
    if state.core and not (option_class.underlying_ready or option_class.halted or crossed):
        option_class.underlying_ready = True
        state.may_open(*option_class.series.values())


def error_reference(series: Series, side: int) -> int:
    """What a claim will measure a fill against: a stock's last sale, or the away market with the most size."""
    if isinstance(series, Stock):
        return series.last or series.close
    price, size = max((quote.side(-side) for quote in series.away.values()), key=lambda each: each[1], default=(0, 0))
    return price if size else 0


def _book(
    state: State, series: Series, interest: Interest, price: int, size: int, number: int | None, role: str, rule: str
) -> None:
    member, side = state.members[interest.member], interest.side
    if type(series) is Stock:
        rate, underlying = stock_rate(state.rules, role, rule, series.lead == member.name), None
    else:
        underlying = series.underlying
        rate = option_rate(state.rules, state.classes[underlying].tick_table, role, member.kind)
    reference = error_reference(series, side) if series.away or underlying is None else 0
    fill = Fill(
        state.now,
        member.name,
        series.symbol,
        side,
        size,
        price,
        number,
        interest.id,
        role,
        rule,
        size * rate,
        reference,
    )
    ledger.post(state, member, fill, underlying)
    if member.holds:
        check_trading_ahead(state, member, series.symbol, side, price)


def _reduce(state: State, series: Series, interest: Interest, size: int) -> None:
    if size == interest.size:
        finish(state, series, interest)
    else:
        interest.size -= size
        if interest.where == DISPLAYED and interest.shown:
            series.book.sides[interest.side].show(interest, interest.shown - size)
    if interest.kind == "quote":
        member = state.members[interest.member]
        member.requoted.add(series.symbol)
        if not isinstance(series, Stock):
            risk.count(state, member, series.underlying, interest, size)


def _cancel_group(state: State, executed: Interest) -> None:
    """Any execution of an order cancels the others of its one-cancels-other group."""
    if executed.terms.oco is not None:
        group = state.members[executed.member].oco_groups.get(executed.terms.oco, {})
        cancel_each(state, [order for order in group.values() if order.id != executed.id], "oco")
