"""What it would take, and cost, to hedge or to close a member's position at the markets now shown."""

from collections import Counter

from msgspec import structs

from engine import messages as msg
from engine.accounts import marks
from engine.accounts.positions import underlying_of
from engine.model import commands as cmd
from engine.model.prices import BUY, SELL, price_in_size
from engine.model.refusal import Refusal
from engine.model.symbols import FUTURE_SUFFIX, is_series
from engine.model.vocabulary import RefusalReason
from engine.state import Member, State
from engine.views import market
from engine.views.public import Public


def _option_delta(public: Public, member: Member, underlying: str) -> int:
    held = member.account.holdings.items()
    stocks = (
        each for symbol, each in held if not is_series(symbol) and underlying_of(public.state, symbol) == underlying
    )
    return round(public.exposures(member).get(underlying, (0,))[0]) - sum(
        each.size * each.multiplier for each in stocks
    )


def with_delta(public: Public, command: cmd.Command) -> cmd.Command:
    """Fills in what the exchange needs to tell a hedge from a bet. Raises Refusal if that cannot be known."""
    state = public.state
    if isinstance(command, cmd.Hedge) and (member := state.find_member(command.member)) and member.controls.binds:
        return structs.replace(command, option_delta=_option_delta(public, member, command.underlying))
    if isinstance(command, cmd.Unwind) and (member := state.find_member(command.name)):
        return structs.replace(
            command, option_delta=_option_delta(public, member, underlying_of(state, command.symbol))
        )
    if isinstance(command, cmd.Burst):
        parts = tuple(with_delta(public, each) for each in command.commands)
        for place, each in enumerate(parts):
            member = state.find_member(each.member) if isinstance(each, cmd.Hedge) else None
            if member and member.controls.blocked_by and not all(isinstance(part, cmd.Hedge) for part in parts[:place]):
                raise Refusal(RefusalReason.NOT_PERMITTED, "At a ceiling, a hedge goes first in its burst, or alone.")
        return cmd.Burst(parts)
    return command


def _step(state: State, member: Member, symbol: str, size: int) -> msg.UnwindStep:
    side, left, paid = BUY if size > 0 else SELL, abs(size), 0
    if instrument := state.find(symbol):
        ladder = market.ladder(state, instrument, member.name)
        here, away = (ladder.asks, ladder.away_asks) if side == BUY else (ladder.bids, ladder.away_bids)
        offered = Counter(here) + Counter(away) if instrument.is_open else Counter()
    else:
        each = state.classes.get(symbol.removesuffix(FUTURE_SUFFIX))
        touch = each and ((each.ask if side == BUY else each.bid) or each.last)
        levels = (each.hedged + left // 2) // each.depth if each and each.depth else 0
        offered = Counter({price_in_size(touch, side, levels, each.ask - each.bid): left} if each and touch else {})
    mark = marks.mark(state, member.name, symbol)
    for price in sorted(offered, reverse=side == SELL):
        taken = min(offered[price], left)
        left, paid = left - taken, paid + taken * side * (price - (mark or price))
    return msg.UnwindStep(symbol, size, paid * state.multiplier(symbol), left)


def hedges(public: Public, member: Member) -> tuple[msg.UnwindStep, ...]:
    state, found = public.state, []
    for name, (delta, *_) in public.exposures(member).items():
        if round(delta):
            is_index = name not in state.stocks and name in state.classes and state.classes[name].index
            symbol = name + FUTURE_SUFFIX * is_index
            found.append(_step(state, member, symbol, -round(delta / state.multiplier(symbol))))
    return tuple(each for each in found if each.size)


def closes(public: Public, member: Member) -> tuple[msg.UnwindStep, ...]:
    held = sorted(member.account.holdings.items(), key=lambda each: not is_series(each[0]))
    return tuple(_step(public.state, member, symbol, -each.size) for symbol, each in held if each.size)
