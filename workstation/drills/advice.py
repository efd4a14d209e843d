"""What a coach would say. Each piece of advice is given only when a figure calls for it, and quotes that figure."""

from collections.abc import Iterator, Sequence
from typing import Final, NamedTuple

from engine import messages as msg
from engine.messages import Counterparty
from engine.model.calendar import SECOND
from engine.model.prices import DOLLAR
from engine.model.text import plural
from workstation.desk import figures

_LEAST: Final = 25 * DOLLAR
_SHARE: Final = 0.25
"""A cost is worth a word once it is `_LEAST`, and this much of what the good fills earned."""
_QUIET_SECONDS: Final = 120
_FEW_A_MINUTE: Final = 3


class Advice(NamedTuple):
    fault: str
    weight: int
    text: str


def _cash(amount: int) -> str:
    return f"${abs(amount) / DOLLAR:,.0f}"


def _costs(review: msg.SessionReview) -> Iterator[Advice]:
    habits, met = review.habits, {each.group: each for each in review.by_counterparty}
    taken, stale = habits.taken, habits.stale
    yield Advice(
        "crossing",
        -taken.worth[0],
        f"You took {plural(taken.contracts, 'contract')}, and paid {_cash(taken.worth[0])} over their value."
        " Let the other side come to your quote, and lean it to work out of a position.",
    )
    yield Advice(
        "stale quotes",
        -stale.worth[0],
        f"{plural(stale.contracts, 'contract')} traded on quotes that value had passed, and lost"
        f" {_cash(stale.worth[0])} at once. Those quotes were {habits.stale_age / SECOND:.0f} s old on average."
        " Requote sooner, or let the sheet follow.",
    )
    if informed := met.get(Counterparty.INFORMED):
        yield Advice(
            "informed flow",
            -(informed.true or 0),
            f"Informed traders dealt {plural(informed.contracts, 'contract')} with you, which lost"
            f" {_cash(informed.true or 0)} against true value. Go wide when blocks on the tape agree, and keep your"
            " MMRL threshold low.",
        )
    if institutions := met.get(Counterparty.INSTITUTION):
        yield Advice(
            "one-way flow",
            -(institutions.true or 0),
            f"Institutions dealt {plural(institutions.contracts, 'contract')} with you, which lost"
            f" {_cash(institutions.true or 0)} against true value. When the tape runs one way, move your curve that"
            " way.",
        )
    cost, shares = habits.costliest_hedge
    if 2 * cost < habits.hedging:
        yield Advice(
            "large hedge",
            -cost,
            f"One hedge of {shares:,} shares cost {_cash(cost)} in spread. Hedge a large delta in parts, some seconds"
            " apart, and not while the stock's market is wide.",
        )
    else:
        yield Advice(
            "hedging cost",
            -habits.hedging,
            f"{plural(habits.hedges, 'hedge')} cost {_cash(habits.hedging)} in spread. Hedge only outside a wider"
            " band, and lean the sheet so that customers take delta off you.",
        )


def _risks(review: msg.SessionReview) -> Iterator[Advice]:
    habits, parts = review.habits, review.parts
    for fault, swing, amount, held, remedy in (
        ("delta", habits.delta_swing, parts.delta, f"{habits.average_delta:,.0f} shares", "Hedge sooner"),
        ("vega", habits.vega_swing, parts.vega, f"${habits.average_vega:,.0f} a point", "Lean your curve against it"),
    ):
        yield Advice(
            fault,
            swing,
            f"Your {fault} averaged {held}, and {'made' if amount >= 0 else 'lost'} {_cash(amount)}. That was luck: it"
            f" could as easily have been {_cash(swing)} either way, against an edge of"
            f" {'−' * (parts.edge < 0)}{_cash(parts.edge)}. {remedy}.",
        )


def advise(review: msg.SessionReview, meters: Sequence[msg.Meter]) -> list[Advice]:
    """The weightiest first."""
    habits = review.habits
    earned = max(review.fills.worth[0] - habits.taken.worth[0] - habits.stale.worth[0], 0)
    found = [each for each in _costs(review) if each.weight >= max(_LEAST, _SHARE * earned)]
    found += [each for each in _risks(review) if each.weight >= max(4 * _LEAST, earned)]
    quoting = [each for each in meters if each.rule != "volume" and not each.is_new]
    for each in quoting:
        if each.today < each.required:
            text = (
                f"You were quoted on both sides {figures.share(each.today)}% of today, and must be"
                f" {each.required / 100:g}%. When you want no trades, go wide and stay in."
            )
            found.append(Advice("obligation", 0, text))
    minutes, is_present = habits.seconds / 60, any(each.today >= 50_00 for each in quoting if each.rule != "two_sided")
    if is_present and habits.seconds >= _QUIET_SECONDS and review.fills.contracts < _FEW_A_MINUTE * minutes:
        text = (
            f"You traded {plural(review.fills.contracts, 'contract')} in {minutes:.0f} minutes of quoting. Customers"
            " take only the best price, so quote nearer to value."
        )
        found.append(Advice("too wide", 0, text))
    return sorted(found, key=lambda each: -each.weight)
