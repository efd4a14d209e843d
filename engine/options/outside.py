"""The world beyond this exchange: other exchanges' quotes and trades, and the underlying's own market."""

from engine.accounts import ledger
from engine.accounts.positions import FUTURE_SUFFIX
from engine.book.away import AwayQuote
from engine.model import commands as cmd
from engine.model import events as ev
from engine.model.prices import PRICE_CEILING
from engine.model.refusal import Refusal
from engine.model.rules import MAX_CONTRACTS, MAX_SHARES
from engine.state import Fill, Series, State
from engine.trading import checks
from engine.trading.ceilings import check_permitted
from engine.trading.elections import elect_by_underlying
from engine.trading.execution import last_sale
from engine.trading.resting import changed

_NO_SIDE = cmd.Side(0, 0)


def away(state: State, command: cmd.Away) -> None:
    for entry in command.entries:
        try:
            series = state.listed(entry.symbol)
            for side, lowest in ((entry.bid, 0), (entry.ask, 1)):
                if side is not None and not (0 < side[0] <= MAX_CONTRACTS and lowest <= side[1] < PRICE_CEILING):
                    checks.check_size(side.size)
                    checks.check_prices([side.price])
        except Refusal as refusal:
            state.events.append(ev.Rejected(state.now, refusal.reason, refusal.message, None, entry.symbol))
        else:
            post_away(state, series, command.venue, entry.bid, entry.ask)


def post_away(state: State, series: Series, venue: str, bid: cmd.Side | None, ask: cmd.Side | None) -> None:
    """Replaces a venue's quote, which makes it the youngest."""
    series.away.pop(venue, None)
    bid_size, bid_price = bid if bid and bid[1] else _NO_SIDE
    ask_size, ask_price = ask or _NO_SIDE
    if bid_size or ask_size:
        series.away[venue] = AwayQuote(bid_price, bid_size, ask_price, ask_size)
    if not series.is_open:
        state.may_open(series)
    elif series.locks or series.book.all_or_none:
        changed(state, series)


def fade(state: State, command: cmd.Fade) -> None:
    for series in state.option_class(command.underlying).series.values():
        if command.venue in series.away:
            post_away(state, series, command.venue, None, None)


def away_trade(state: State, command: cmd.Print) -> None:
    series = state.listed(command.symbol)
    checks.check_size(command.size)
    checks.check_prices([command.price])
    last_sale(state, series, command.price)


def underlying_trade(state: State, command: cmd.Underlying) -> None:
    option_class = state.option_class(command.name)
    checks.check_prices([command.price, command.bid, command.ask])
    option_class.last, option_class.bid, option_class.ask = command.price, command.bid or 0, command.ask or 0
    option_class.first = option_class.first or command.price
    crossed = option_class.bid > option_class.ask > 0
    if state.core and not (option_class.underlying_ready or option_class.halted or crossed):
        option_class.underlying_ready = True
        state.may_open(*option_class.series.values())
    if option_class.conditional:
        elect_by_underlying(state, option_class)


def hedge(state: State, command: cmd.Hedge) -> None:
    """Trades the stock, or an index's future, at its own market's bid or offer. Sends `execution`."""
    member, option_class = state.sender(command.member), state.option_class(command.underlying)
    if not state.core:
        raise Refusal("closed", "A hedge trades from 09:30 to the close. Wait for the open.")
    checks.check_size(command.size, MAX_SHARES)
    price = (option_class.ask if command.side > 0 else option_class.bid) or option_class.last
    if option_class.halted or not price:
        raise Refusal(
            "not_open", f"{option_class.name} is not trading, so there is no price to hedge at. Wait for one."
        )
    if member.killed:
        check_permitted(member, option_class.name, command.side, command.size)
    symbol = option_class.name + (FUTURE_SUFFIX if option_class.index else "")
    fill = Fill(state.now, member.name, symbol, command.side, command.size, price, None, "hedge", "hedge", "hedge", 0)
    ledger.post(state, member, fill)
