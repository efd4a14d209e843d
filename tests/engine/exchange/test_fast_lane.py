"""A crowded book of mostly plain orders, run with the fast lane and by the rules alone."""

from random import Random
from unittest.mock import patch

import pytest

from engine import Exchange, parse
from engine.exchange import exchange
from tests.engine.exchange.strategies import OPTIONS
from tests.states import plain


def lines(dice):
    def order(members, terms=""):
        side, price = dice.choice(("buy", "sell")), dice.randint(100, 103) / 100
        return f"{dice.choice(members)}: {side} {dice.randint(1, 9)}@{price:.2f} {terms} id=o{next(numbers)}"

    numbers, public = iter(range(10**6)), ("BD", "C1", "C2")
    yield f"{OPTIONS}\nat 09:30\nopen XYZ\nuse XYZ260320C50"
    for number in range(500):
        bid, who = dice.randint(99, 102), dice.choice(public)
        market = f"2@{bid / 100:.2f} 2@{(bid + dice.randint(1, 3)) / 100:.2f}"
        unusual = (
            order(public, dice.choice(("show=1", "show=2", "aon", "oco=g", "oco=g", "stop=1.02"))),
            order(("LMM", "MM1")),
            f"LMM: quote {market}",
            f"away CBOE {market}",
            f"{who}: explain {dice.choice(('on', 'off', 'off'))}",
            f"{who}: cancel o{dice.randint(0, 3 * number)}",
            dice.choice(("LMM: enable all", "fade CBOE XYZ", f"{who}: cancel all")),
        )
        yield order(public) if dice.random() < 0.7 else dice.choice(unusual)


@pytest.mark.parametrize("venue", ["arca", "amex"])
@pytest.mark.parametrize("seed", range(8))
def test_the_fast_lane_gives_what_the_rules_give(seed, venue):
    commands = parse("\n".join([f"venue {venue}", *lines(Random(seed))]))
    fast, slow = Exchange(), Exchange()
    for command in commands:
        with patch.dict(exchange._HANDLERS, exchange._RULES):
            ruled = slow.apply(command)
        assert fast.apply(command) == ruled, command
    assert plain(fast.state) == plain(slow.state) and fast.state.trades > 100
