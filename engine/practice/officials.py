"""What an exchange's staff do now and then: halts, calls for a quote, short sale restrictions and new listings."""

import math
from collections import defaultdict
from datetime import date, timedelta
from itertools import pairwise
from typing import Final

from engine.model import commands as cmd
from engine.model.calendar import LAST_DAY, SECOND, last_business_day
from engine.model.prices import DOLLAR
from engine.model.symbols import Contract, contract
from engine.practice import news
from engine.practice.scenario import STEPS_A_SECOND
from engine.practice.simulated_class import HOUSE, SimulatedClass
from engine.pricing.surface import is_adjusted

_SECONDS_BETWEEN: Final = {"halt": 10 * 3_600, "call": 1_200}
_SSR_FALL: Final = 0.9
_LAST_DAYS: Final = 7
"""An expiry this near its end gets a successor."""
_STRIKES_BEYOND: Final = 1.4
"""Strikes reach at least this many steps past the price, on both sides."""
_MOST_NEW_STRIKES: Final = 21


def act(simulated: SimulatedClass, surprises: bool) -> list[str]:
    """Runs once a second, and returns headlines. A drill has no `surprises`, so that its goals stay in reach."""
    state, now, name, headlines = simulated.state, simulated.now, simulated.name, []
    stock = state.stocks.get(name)
    if 0 < now.resumes_at <= state.now:
        now.resumes_at, now.jolted = 0, True
        simulated.send(cmd.Resume(name))
    for kind, seconds in _SECONDS_BETWEEN.items() if surprises and state.core else ():
        simulated.count_arrivals(kind, simulated.preset.special_orders / seconds)
    for _ in simulated.arrivals("halt"):
        random = simulated.random("officials")
        seconds, way = random.randint(45, 90), random.choice((1, -1))
        if not (stock or state.classes[name]).halted:
            now.resumes_at = state.now + seconds * SECOND
            simulated.send(cmd.Halt(name))
            headlines.append(f"{name} is halted, with news pending")
            if not simulated.symbols:  # No option has had to price so large a move.
                item = news.schedule(
                    simulated, math.log1p(0.12 * way), 0.0, False, f"News moves {name} {0.12 * way:+.0%}"
                )
                item.steps = seconds * STEPS_A_SECOND // 2
    for _ in simulated.arrivals("call"):
        if simulated.symbols and (series := simulated.open_series(simulated.busy_row(simulated.random("officials")))):
            for member, appointment in state.classes[name].appointments.items():
                if member not in HOUSE and series.symbol not in appointment.quotes:
                    simulated.send(cmd.Call(member, series.symbol))
    if stock and stock.close and state.core and not now.ssr_mornings and now.spot * DOLLAR <= _SSR_FALL * stock.close:
        now.ssr_mornings = 2
        simulated.send(cmd.Ssr(name, True))
        headlines.append(f"{name} is down 10%, so its short sales are restricted today and tomorrow")
    return headlines


def start_day(simulated: SimulatedClass) -> None:
    if simulated.now.ssr_mornings:
        simulated.now.ssr_mornings -= 1
        simulated.send(cmd.Ssr(simulated.name, simulated.now.ssr_mornings > 0))


def _next_monthly(after: date) -> date:
    """The first third Friday after a day, or the business day before it."""
    day = after + timedelta(days=2)
    while not (day.weekday() == 4 and 15 <= day.day <= 21):
        day += timedelta(days=1)
    return last_business_day(day)


def new_series(simulated: SimulatedClass) -> list[str]:
    """Keeps as many expiries ahead as the class began with, and strikes on both sides of the price."""
    today, spot, plan = simulated.state.today, round(simulated.now.spot * DOLLAR), simulated.plan
    strikes: dict[tuple[str, date], set[int]] = defaultdict(set)
    for each in map(contract, simulated.symbols):
        if not is_adjusted(each.root):
            strikes[each.root, each.expiry].add(each.strike)
    if not strikes:
        return []
    first = sorted({contract(each).strike for each in plan.symbols if each[:-9] == plan.symbols[0][:-9]})
    step = min(pairwise(first), key=lambda pair: abs(pair[0] - plan.spot * DOLLAR), default=(0, DOLLAR))
    gap, wanted = step[1] - step[0], dict[tuple[str, date], range]()
    low, high = math.floor(spot / gap - _STRIKES_BEYOND + 0.5), math.ceil(spot / gap + _STRIKES_BEYOND - 0.5)
    for (root, expiry), listed in strikes.items():
        if expiry >= today and not min(listed) + gap / 2 <= spot <= max(listed) - gap / 2:
            below = spot < min(listed) + gap / 2
            reach = range(low, math.ceil(min(listed) / gap)) if below else range(high, max(listed) // gap, -1)
            wanted[root, expiry] = reach[:_MOST_NEW_STRIKES]
    began = {each[-15:-9] for each in plan.symbols}
    last, ahead = (
        max(today, *(day for _, day in strikes)),
        {day for _, day in strikes if (day - today).days > _LAST_DAYS},
    )
    short = 0 if today == simulated.first_day else min(len(began), 4) - len(ahead)
    for _ in range(short):
        if (last := _next_monthly(max(last, today + timedelta(days=_LAST_DAYS)))) <= LAST_DAY:
            half, middle = min(len(first), 2 * _MOST_NEW_STRIKES) // 2, round(spot / gap)
            wanted[simulated.name, last] = range(middle - half, middle + half + 1)
    symbols = (
        Contract(root, expiry, right, place * gap).osi
        for (root, expiry), places in wanted.items()
        for place in sorted(places)
        if 0 < place * gap < 100_000 * DOLLAR
        for right in "CP"
    )
    return [each for each in symbols if each not in simulated.valuer.row]
