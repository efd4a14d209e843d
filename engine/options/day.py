"""The trading day: what the clock sets off, and when."""

from collections.abc import Callable
from datetime import date, timedelta

from engine.accounts import obligations
from engine.model.calendar import CORE_OPEN, ORDERS_FROM, close_of, instant, is_business_day
from engine.options import closing, members, quotes
from engine.state import State


def begin(state: State, day: date) -> None:
    """Puts the clock at the start of `day`, and schedules that day."""
    state.today, state.now = day, instant(day)
    if is_business_day(day):
        state.schedule(instant(day, ORDERS_FROM), "accept")
        state.schedule(instant(day, CORE_OPEN), "core")
        state.schedule(close_of(day), "close")
    state.schedule(instant(day + timedelta(days=1)), "midnight")


def _midnight(state: State) -> None:
    yesterday = state.today
    begin(state, yesterday + timedelta(days=1))
    obligations.start_day(state, yesterday)
    members.end_appointments(state)
    for member in state.members.values():
        member.ids_today.clear()
    for option_class in state.classes.values():
        option_class.first = option_class.last


def _accept(state: State) -> None:
    state.accepting = True


def _core(state: State) -> None:
    state.core = True
    state.may_open(*(series for series in state.series.values() if series.waived))


TASKS: dict[str, Callable[..., None]] = {
    "midnight": _midnight,
    "accept": _accept,
    "core": _core,
    "close": closing.close,
    "lock": quotes.count_lock,
}
BY_OUTCOME: frozenset[str] = frozenset()
"""Tasks that trade or rule, and whose events say all that they did."""
