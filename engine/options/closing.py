"""The close, expiry and corporate actions."""

from engine.accounts.positions import book_trade, holding_of
from engine.book.interest import Interest
from engine.model import commands as cmd
from engine.model import events as ev
from engine.model.prices import CENT
from engine.model.symbols import contract
from engine.options.opening import shut
from engine.state import Member, Series, State
from engine.trading.resting import cancel_each, pull_quotes


def _orders(state: State) -> list[Interest]:
    return [order for member in state.members.values() for order in member.orders.values()]


def close(state: State) -> None:
    """Pulls quotes, forgets away quotes, cancels day orders, and settles what expires today."""
    state.accepting = state.core = False
    if state.classes:
        state.events.append(ev.Status(state.now, "closed"))
    for member in state.members.values():
        pull_quotes(state, member, member.appointments.values(), "close")
    expiring = {symbol: state.series[symbol] for symbol in state.expiries.pop(state.today, ())}
    ended = [order for order in _orders(state) if "gtc" not in order.terms.flags or order.symbol in expiring]
    cancel_each(state, ended, "expired")
    for option_class in state.classes.values():
        shut(state, option_class)
    for series in state.series.values():
        series.away.clear()
        series.volume.clear()
    if expiring:
        _expire(state, expiring)


def _expire(state: State, expiring: dict[str, Series]) -> None:
    for member in state.members.values():
        for symbol in [symbol for symbol, holding in member.holdings.items() if holding.size and symbol in expiring]:
            _settle(state, member, expiring[symbol])
        member.calls = {symbol: mode for symbol, mode in member.calls.items() if symbol not in expiring}
    for symbol, series in expiring.items():
        del state.series[symbol], state.classes[series.underlying].series[symbol]
    state.listing_version += 1


def _settle(state: State, member: Member, series: Series) -> None:
    """In the money by a cent, a position becomes stock at the strike, or cash for an index. Else it lapses."""
    option_class, terms = state.classes[series.underlying], contract(series.symbol)
    holding = member.holdings[series.symbol]
    size, direction = holding.size, 1 if terms.right == "C" else -1
    intrinsic = (option_class.last - terms.strike) * direction if option_class.last else 0
    outcome = "lapsed" if intrinsic < CENT else "cash" if option_class.index else "stock"
    book_trade(holding, -size, intrinsic if outcome == "cash" else 0)
    if outcome == "stock":
        book_trade(holding_of(state, member, option_class.name), size * direction * holding.multiplier, terms.strike)
    state.events.append(ev.Expired(state.now, member.name, series.symbol, size, outcome))


def adjust(state: State, command: cmd.Adjust) -> None:
    """A corporate action cancels the class's good-till-cancelled orders."""
    series = state.option_class(command.underlying).series
    standing = [order for order in _orders(state) if "gtc" in order.terms.flags and order.symbol in series]
    cancel_each(state, standing, "corporate_action")
