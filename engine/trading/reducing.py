"""Whether a trade would lessen a member's risk, with all that the member has working counted as filled."""

from engine.accounts.positions import underlying_of
from engine.book.interest import QUOTE_ID
from engine.model.rules import CONTRACT_SHARES
from engine.model.symbols import contract, is_series
from engine.state import Member, State


def held(member: Member, symbol: str) -> int:
    holding = member.account.holdings.get(symbol)
    return holding.size if holding else 0


def working(state: State, member: Member, symbol: str, side: int, but_for: str = "") -> int:
    """The size that its orders, its quote and its parts in crosses could still trade on one side."""
    total = 0
    for order in (each for each in member.orders.values() if each.id != but_for):
        legs = [(each.symbol, each.ratio) for each in order.terms.legs] or [(order.symbol, 1)]
        total += (order.size + order.away) * sum(
            max(ratio * order.side * side, 0) for name, ratio in legs if name == symbol
        )
    quotes = (post.quotes.get(symbol) for post in member.posts() if but_for != QUOTE_ID)
    parts = [each for quote in quotes if quote for each in quote.live()]
    parts += [each for cross in state.crosses.values() for each in (cross.agency, cross.contra, *cross.responses)]
    return total + sum(
        each.size for each in parts if (each.member, each.symbol, each.side) == (member.name, symbol, side)
    )


def is_hedge(state: State, member: Member, underlying: str, side: int, size: int, option_delta: int | None) -> bool:
    """Whether so many shares bring its delta nearer to zero. With no model, an option's may be anything up to 100."""
    delta = side * ((option_delta or 0) + side * working(state, member, underlying, side))
    for symbol, each in member.account.holdings.items():
        if each.size and underlying_of(state, symbol) == underlying:
            if not is_series(symbol):
                delta += side * each.size * each.multiplier
            elif option_delta is None:
                delta += min(side * each.size * CONTRACT_SHARES * (1 if contract(symbol).right == "C" else -1), 0)
    return size < -2 * delta
