"""The rarer things that a crowd does: spreads, floor crosses, mistaken prices, and its part in disputes."""

import math
from bisect import bisect_left
from heapq import heappush
from typing import Final

from engine.accounts import ledger
from engine.book.away import best_away
from engine.model import commands as cmd
from engine.model import events as ev
from engine.model.calendar import SECOND
from engine.model.prices import BUY, CENT, SELL
from engine.model.rules import legal_width
from engine.model.symbols import contract
from engine.practice.pit import BROKER, CROWD, CUSTOMERS, RIVALS, Pit
from engine.practice.scenario import STEPS_A_SECOND

CROWD_TIME: Final = 12 * SECOND
"""How long a broker waits for the crowd's responses."""
_SECONDS_BETWEEN: Final = {"spread": 20, "cross": 240, "mistake": 900}


def _busy_row(pit: Pit) -> int | None:
    totals = pit.cumulative_activity
    row = bisect_left(totals, pit.dice("specials").random() * totals[-1])
    series = pit.state.series.get(pit.symbols[row])
    return row if series and series.is_open and pit.theo.item(row) > 10 * CENT else None


def spread(pit: Pit, row: int) -> None:
    """A straddle or a vertical, bid or offered near its value. What does not trade waits for half a minute."""
    dice, first = pit.dice("specials"), contract(pit.symbols[row])
    neighbours = [contract(symbol) for symbol in pit.symbols[row + 1 : row + 4]]
    partners = [(1, first._replace(right="P" if first.right == "C" else "C"))]
    partners += [(-1, each) for each in neighbours if each[:3] == first[:3]][:1]
    ratio, second = dice.choice(partners)
    other, side, name = pit.valuer.row.get(second.osi), dice.choice((BUY, SELL)), dice.choice(CUSTOMERS)
    if other is None or math.isnan(pit.theo.item(other)):
        return
    give = (pit.half_width.item(row) + pit.half_width.item(other)) * dice.uniform(0.2, 2)
    net = round((pit.theo.item(row) + ratio * pit.theo.item(other) + side * give) / CENT) * CENT
    terms = cmd.Terms(legs=(cmd.Leg(1, first.osi), cmd.Leg(ratio, second.osi)))
    event = pit.send(cmd.Order(name, first.osi, side, dice.randint(1, 10), net, None, terms))[0]
    if isinstance(event, ev.Accepted):
        heappush(pit.now.resting, (pit.state.now + 30 * SECOND, name, event.id))


def cross(pit: Pit, row: int) -> None:
    """A customer's block, priced a little against the customer, so that the crowd has room to improve it."""
    dice, state = pit.dice("specials"), pit.state
    side, size, kind = (
        dice.choice((BUY, SELL)),
        10 * dice.randint(5, 15),
        dice.choice(("regular", "regular", "facilitation", "solicited")),
    )
    price = pit.ticks.floor(
        int(pit.theo.item(row) + side * pit.half_width.item(row) * 0.7 + pit.ticks.step(int(pit.theo.item(row))) / 2)
    )
    name = f"X{state.counter}"
    contra = BROKER if kind == "facilitation" else CUSTOMERS[1]
    if (
        pit.send(cmd.Cross(BROKER, pit.symbols[row], side, size, price, CUSTOMERS[0], contra, name, kind))[0].type
        == "accepted"
        and dice.random() < 0.5
    ):
        pit.send(cmd.Respond(RIVALS[0], name, size // 3, price))


def mistake(pit: Pit, row: int) -> None:
    """A rival bids far too much, for a few seconds. It claims whatever trades there."""
    series = pit.state.series[pit.symbols[row]]
    if offer := best_away(series.away, SELL):
        bid = pit.ticks.ceil(offer + 2 * legal_width(offer))
        pit.send(cmd.Quote(RIVALS[1], (cmd.QuoteEntry(series.symbol, cmd.Side(200, bid), None),)))
        pit.now.mistake = (pit.state.now + 5 * SECOND, series.symbol, bid, len(pit.state.members[RIVALS[1]].executions))


def _own_up(pit: Pit, symbol: str, bid: int, since: int) -> None:
    pit.now.mistake = None
    pit.send(cmd.Takedown(RIVALS[1], symbol))
    for fill in pit.state.members[RIVALS[1]].executions[since:]:
        if (fill.symbol, fill.price) == (symbol, bid) and fill.trade and fill.role != ledger.CORRECTION:
            pit.send(cmd.Claim(RIVALS[1], fill.trade))


SPECIALS: Final = {"spread": spread, "cross": cross, "mistake": mistake}


def now_and_then(pit: Pit, steps: int) -> None:
    """Crosses and mistakes come only where a player could meet them."""
    watched = any(name not in CROWD for name in pit.state.classes[pit.name].appointments)
    for name, seconds in _SECONDS_BETWEEN.items():
        due = pit.dice("specials").random() < steps / STEPS_A_SECOND / seconds * pit.preset.specials
        if due and (watched or name == "spread") and not pit.now.mistake and (row := _busy_row(pit)) is not None:
            SPECIALS[name](pit, row)
    if pit.now.mistake and pit.now.mistake[0] <= pit.state.now:
        _own_up(pit, *pit.now.mistake[1:])


def attend(pit: Pit) -> None:
    """The broker completes its crosses, the official gives theoretical prices, and the crowd agrees to fair terms."""
    state = pit.state
    for name, each in list(state.crosses.items()):
        series = state.series[each.agency.symbol]
        if each.broker == BROKER and series.underlying == pit.name and state.now - each.time >= CROWD_TIME:
            pit.send(cmd.Execute(BROKER, name) if series.is_open else cmd.Cancel(BROKER, name))
    for trade, review in list(state.reviews.items()):
        sides = ledger.sides_of(state, trade) if review.stage in ("waiting", "open") else []
        row = pit.valuer.row.get(sides[0].symbol) if sides else None
        if row is None or math.isnan(theo := pit.theo.item(row)):
            continue
        if review.stage == "waiting":
            pit.send(cmd.Theo(trade, max(round(theo / CENT), 1) * CENT))
        for fill in sides:
            offers = [price for name, price in review.offers.items() if name not in CROWD]
            fair = offers and (not offers[0] or (theo - offers[0]) * fill.side >= 0)
            if fill.member in CROWD and review.stage == "open" and fair:
                pit.send(cmd.Agree(fill.member, trade, offers[0] or None))
