"""The review of a session, and the debrief of a drill."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Final

from msgspec import structs

from engine import messages as msg
from engine.messages import Drill, Verdict
from engine.model.calendar import SECOND, clock_text
from engine.model.prices import DOLLAR
from engine.model.text import plural
from engine.review.fills import MARKOUTS
from engine.scoring.goals import score, share_earned
from workstation.desk import figures
from workstation.documents.model import Block, Grid, Heading, Words
from workstation.drills import wording
from workstation.drills.advice import advise
from workstation.drills.scores import Attempt, weakest
from workstation.widgets.line import Cell, Column
from workstation.widgets.plots import Plot, Trace, profit_plot, time_label

THRESHOLDS: Final = (5, 10, 20, 50, 100)
_PARTS: Final = (
    ("Edge at the trade", "each fill against its value at that moment"),
    ("Delta", "the underlying's moves, hedges included"),
    ("Gamma", "what large moves add, either way"),
    ("Vega", "changes in volatility"),
    ("Theta", "time passing"),
    ("Hedging cost", "the spread paid in the underlying"),
    ("Fees", "credits less charges"),
    ("The rest", "rounding in marks, and rulings"),
)
_EDGE_PARTS: Final = ("options against true value", "hedges against true value", "fees", "closing what is left")
_ATTEMPTS_SHOWN: Final = 10


@dataclass
class Findings:
    """All that a review is written from. The slow parts are filled in as they come."""

    review: msg.SessionReview
    meters: Sequence[msg.Meter]
    drill: Drill | None = None
    goals: Sequence[tuple[float, bool]] = ()
    verdict: Verdict | None = None
    debrief: str = ""
    attempts: list[Attempt] = field(default_factory=list)
    costs: tuple[msg.SweepCost, ...] = ()
    rivals: dict[str, Verdict] | None = field(default_factory=dict)
    """The reference players' verdicts on the same seed. None while they are playing."""


def goal_blocks(drill: Drill, goals: Sequence[tuple[float, bool]]) -> Iterator[Block]:
    for goal, (value, met) in zip(drill.goals, goals, strict=False):
        text = (
            f"{'✓' if met else '○'} {goal.text}. It is {wording.figure(goal, value)}, and needs {wording.needs(goal)}"
        )
        if goal.points:
            none = "" if goal.zero is None else f"; {wording.amount(goal, goal.zero)} earns none"
            text += f" for all {goal.points} points{none}"
        yield Words(f"{text}.", "good" if met else "")


def _outcome(drill: Drill, found: Findings) -> Heading:
    verdict, mark = found.verdict, f", pass mark {drill.pass_mark}" if drill.pass_mark else ""
    if verdict is None:
        so_far = f", about {score(drill, [value for value, _ in found.goals])} of 100{mark}" if mark else ""
        return Heading(f"{drill.title}: so far{so_far}")
    if verdict.score is None:
        return Heading(f"{drill.title}: NOT SCORED", "warning bold")
    word, style = ("PASSED", "good bold") if verdict.passed else ("NOT PASSED", "danger bold")
    return Heading(f"{drill.title}: {word}" + f", {verdict.score} of 100{mark}" * bool(mark), style)


def _scores(drill: Drill, verdicts: dict[str, Verdict]) -> Iterator[Block]:
    rows: list[list[Cell]] = []
    for place, goal in enumerate(drill.goals):
        row: list[Cell] = [f"{wording.short_name(goal)}, of {goal.points}"]
        for value, _ in (each.goals[place] for each in verdicts.values()):
            row += [(wording.figure(goal, value), "muted"), f"{goal.points * share_earned(goal, value):.1f}"]
        rows.append(row)
        for part, name in enumerate(_EDGE_PARTS if goal.measure == "edge" else ()):
            amounts = (figures.whole_dollars(structs.astuple(each.edge)[part]) for each in verdicts.values())
            rows.append([(f"  {name}", "muted"), *(cell for each in amounts for cell in ((each, "muted"), ""))])
    totals = (("", (str(score(drill, [value for value, _ in each.goals])), "bold")) for each in verdicts.values())
    rows.append([("Score", "bold"), *(cell for pair in totals for cell in pair)])
    profits = (figures.whole_dollars(each.profit) for each in verdicts.values())
    rows.append([("P&L, which has luck in it", "muted"), *(cell for each in profits for cell in ((each, "muted"), ""))])
    yield Grid([Column("", -28), *(each for name in verdicts for each in (Column(name, 8), Column("points", 6)))], rows)


def _drill(drill: Drill, found: Findings) -> Iterator[Block]:
    yield _outcome(drill, found)
    if found.verdict and found.verdict.remark:
        yield Words(found.verdict.remark, "warning")
    if found.verdict and drill.pass_mark:
        yield from _scores(drill, {"you": found.verdict, **(found.rivals or {})})
        if found.rivals is None:
            yield Words("A lazy player and an expert are playing the same seed…", "muted")
        elif found.rivals:
            yield Words("On the same seed, `lazy` left a sheet untended, and `expert` read the tape.", "muted")
    else:
        yield from goal_blocks(drill, found.goals)
        if drill.pass_mark:
            yield Words("Until the end, edge is estimated from markouts. True values then take their place.", "muted")
    yield Words(found.debrief)


def _parts(parts: msg.Parts) -> Iterator[Block]:
    rows: list[list[Cell]] = [
        [name, figures.gain(amount), (about, "muted")]
        for (name, about), amount in zip(_PARTS, structs.astuple(parts), strict=True)
    ]
    text, tone = figures.gain(parts.total)
    yield Heading("Where the P&L came from")
    yield Grid(
        [Column("", -18), Column("", 12), Column("", -20, 1)], [*rows, [("Total", "bold"), (text, f"{tone} bold"), ""]]
    )


def _markouts(review: msg.SessionReview) -> Iterator[Block]:
    yield Heading("Markouts: what a contract was worth, in dollars")
    if not review.fills.contracts:
        yield Words("There has been no option fill.", "muted")
        return
    names = ("at once", *(f"{seconds} s on" for seconds in MARKOUTS))
    columns = [Column("", -22), Column("contracts", 9), *(Column(name, 8, name == names[1]) for name in names)]
    columns.append(Column("in truth", 9))
    groups = {"": [review.fills], "counterparty": review.by_counterparty, "expiry": review.by_expiry}
    rows: list[list[Cell]] = []
    for title, markouts in (groups | {"your quote's age": review.by_age}).items():
        rows += [[(f"By {title}"[:22], "bold"), *[""] * 6]] * bool(title and markouts)
        for each in (each for each in markouts if each.contracts):
            worth = (figures.gain(round(amount / each.contracts)) for amount in each.worth)
            rows.append(
                [
                    f"{'  ' * bool(title)}{each.group}",
                    f"{each.contracts:,}",
                    *worth,
                    "" if each.true is None else figures.gain(round(each.true / each.contracts)),
                ]
            )
    yield Grid(columns, rows)
    if review.by_counterparty:
        yield Words("In truth means against the value that all the news and orders then under way led to.", "muted")
    if sum(each.contracts for each in review.by_counterparty) < review.fills.contracts:
        when = "when the attempt ends" if review.sealed else "a minute after each fill"
        yield Words(f"Counterparties and the true volatility are revealed {when}.", "muted")
        yield Words("A fill that is too young for a column counts there at its latest markout.", "muted")


def _plots(review: msg.SessionReview) -> Iterator[Block]:
    if len(review.samples) > 1:
        yield profit_plot(review.samples)
    if len(review.vols) > 1:
        times = [each.time / SECOND for each in review.vols]
        true, mine = ([100 * getattr(each, name) for each in review.vols] for name in ("true", "mine"))
        title = "Volatility at the money: your curve in colour, and the true one in grey"
        yield Plot(title, [Trace(times, true, "muted"), Trace(times, mine, "accent")], time_label)
        miss = sum(abs(a - b) for a, b in zip(mine, true, strict=True)) / len(mine)
        yield Words(
            f"You were {miss:.2f} points off on average. The true one has in it all the orders still to be worked."
        )


def _sweeps(found: Findings) -> Iterator[Block]:
    count = found.review.sweeps
    if count:
        yield Heading("Sweeps, run again at other MMRL thresholds")
        yield Words(f"The last {plural(count, 'sweep')}, against your quotes as they stood.", "muted")
        rows: list[list[Cell]] = [
            [str(each.threshold), f"{each.contracts:,}", figures.gain(each.profit)] for each in found.costs
        ]
        yield Grid([Column("threshold", 9), Column("contracts", 10), Column("P&L", 12)], rows)
        yield from [Words("Running them again…", "muted")] * (len(found.costs) < len(THRESHOLDS))


def _obligations(meters: Sequence[msg.Meter]) -> Iterator[Block]:
    rows: list[list[Cell]] = [
        [each.rule.replace("_", "-"), figures.share(each.today), figures.share(each.period), f"{each.required / 100:g}"]
        for each in meters
        if not each.is_new
    ]
    if rows:
        yield Heading("Obligations, in percent")
        yield Grid([Column("", -10), Column("today", 6), Column("term", 6), Column("needed", 6)], rows)


def _history(drill: Drill, attempts: list[Attempt]) -> Iterator[Block]:
    here = [each for each in attempts if each.drill == drill.name]
    if here:
        yield Heading("Your attempts at this drill")
        rows: list[list[Cell]] = [
            [
                each.when,
                "exam" if each.exam else str(each.seed),
                str(each.points),
                figures.gain(each.profit),
                ("passed", "good") if each.passed else ("not passed", "muted"),
            ]
            for each in reversed(here[-_ATTEMPTS_SHOWN:])
        ]
        yield Grid(
            [Column("when", -16), Column("seed", 9, 1), Column("score", 5), Column("P&L", 12), Column("", -10)], rows
        )
    if len(here) > 2:
        trace = Trace(range(1, len(here) + 1), [each.points for each in here], "accent")
        yield Plot("Your score, attempt by attempt", [trace], "{:.0f}".format)
    if weakness := weakest(attempts):
        yield Words(str(weakness), "warning")


def _no_fault(review: msg.SessionReview) -> str:
    first, last = (figures.signed(review.fills.worth[place] / DOLLAR) for place in (0, -1))
    is_early = sum(each.contracts for each in review.by_counterparty) < review.fills.contracts
    return (
        f"No fault stands out{' yet' * is_early}. Your fills were worth {first} dollars at once, and {last} at their"
        f" latest markouts.{' Those whose counterparty is still hidden may change that.' * is_early}"
    )


def review_blocks(found: Findings) -> list[Block]:
    review, blocks = found.review, list(_drill(found.drill, found)) if found.drill else []
    advice = advise(review, found.meters)
    if advice or review.fills.contracts:
        blocks += [Heading("What to change"), *(Words(f"• {each.text}", "warning") for each in advice[:3])]
        blocks += [] if advice else [Words(_no_fault(review))]
    if review.moments:
        blocks.append(Heading("The costliest moments"))
        for place, each in enumerate(review.moments):
            blocks.append(Words(f"{clock_text(each.time)}  {each.cause}: −${-each.amount / DOLLAR:,.0f}", "", place))
    blocks += [*_parts(review.parts), *_markouts(review), *_plots(review), *_sweeps(found), *_obligations(found.meters)]
    return blocks + list(_history(found.drill, found.attempts) if found.drill else ())
