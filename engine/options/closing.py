"""The close, and expiry."""

from engine.accounts import ledger
from engine.book.interest import Interest
from engine.model import events as ev
from engine.model.prices import CENT
from engine.model.symbols import contract
from engine.model.vocabulary import CancelReason, Flag, PullReason
from engine.options.opening import shut
from engine.state import Member, OptionClass, Series, State
from engine.trading.resting import cancel_each, pull_quotes


def all_orders(state: State) -> list[Interest]:
    return [order for member in state.members.values() for order in member.orders.values()]


def close(state: State) -> None:
    """Pulls quotes, forgets away quotes, cancels day orders, and settles what expires today."""
    state.accepting = state.core = False
    if state.classes:
        state.events.append(ev.Status(state.now, "closed"))
    for member in state.members.values():
        pull_quotes(state, member, member.posts(), PullReason.CLOSE)
    expiring = {symbol: state.series[symbol] for symbol in state.expiries.pop(state.today, ())}
    options = [order for order in all_orders(state) if order.terms.legs or order.symbol in state.series]
    ended = [order for order in options if Flag.GTC not in order.terms.flags or order.trades_in(expiring)]
    cancel_each(state, ended, CancelReason.EXPIRED)
    for option_class in state.classes.values():
        shut(state, option_class)
    for series in state.series.values():
        series.away.clear()
        series.volume.clear()
    if expiring:
        _expire(state, expiring)


def _expire(state: State, expiring: dict[str, Series]) -> None:
    for member in state.members.values():
        for symbol in [
            symbol for symbol, holding in member.account.holdings.items() if holding.size and symbol in expiring
        ]:
            settle_position(state, member, symbol, state.classes[expiring[symbol].underlying])
        member.conduct.calls = {symbol: mode for symbol, mode in member.conduct.calls.items() if symbol not in expiring}
    for symbol, series in expiring.items():
        state.marks.pop(symbol, None)
        del state.series[symbol], state.classes[series.underlying].series[symbol]
    state.listing_version += 1


def settle_position(state: State, member: Member, symbol: str, option_class: OptionClass) -> None:
    """In the money by a cent, a position becomes stock at the strike, or cash for an index. Else it lapses."""
    terms, holding = contract(symbol), member.account.holdings[symbol]
    size, direction = holding.size, 1 if terms.right == "C" else -1
    if not size:
        return
    intrinsic = (option_class.last - terms.strike) * direction if option_class.last else 0
    outcome = "lapsed" if intrinsic < CENT else "cash" if option_class.index else "stock"
    ledger.settle(state, member, symbol, -size, intrinsic if outcome == "cash" else 0)
    if outcome == "stock":
        ledger.settle(state, member, option_class.name, size * direction * holding.multiplier, terms.strike)
    state.events.append(ev.Expired(state.now, member.name, symbol, size, outcome))
