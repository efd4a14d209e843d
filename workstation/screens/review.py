"""The review: where the profit came from, what went worst, and a drill's brief, goals and debrief."""

from typing import Final

from engine.model.calendar import clock_text
from engine.model.prices import money
from engine.model.symbols import label
from engine.practice.scenario import STEPS_A_SECOND, Drill
from engine.session import messages as msg
from engine.session.records import MARKOUTS
from workstation.desk import figures
from workstation.desk.desk import Desk
from workstation.drills.scores import Attempt
from workstation.screens.dialog import PageDialog
from workstation.widgets import meter
from workstation.widgets.line import Column, Line, Table, bar, paragraphs

THRESHOLDS: Final = (5, 10, 20, 50, 100)
_PARTS: Final = {
    "spread": ("Spread captured", "each fill against its mark at that moment"),
    "adverse": ("Adverse selection", "how that mark moved in the next 30 s"),
    "inventory": ("Inventory", "holding the options after that"),
    "hedging": ("Hedging", "all stock and futures, with their spread"),
    "fees": ("Fees", "credits less charges"),
}
_ADVICE: Final = {
    "spread": "You traded on the wrong side of value. Requote as the market moves, and cross the spread less.",
    "adverse": "Your fills went against you quickly. Follow the underlying, quote wider, or lower your MMRL threshold.",
    "inventory": "Positions cost you after the fills. Hedge your delta, and lean against what you hold.",
    "hedging": "Hedges lost more than the options gained. Hedge less often: each one pays a spread.",
    "fees": "Fees went against you. Post and be paid; each contract taken is charged.",
}


def _heading(text: str) -> list[Line]:
    return [Line(), Line(text, "accent bold")]


def goal_lines(desk: Desk, drill: Drill) -> list[Line]:
    lines = []
    for goal, (value, met) in zip(drill.goals, desk.picture.goals, strict=False):
        bounds = " and ".join(
            f"{word} {bound:g}"
            for word, bound in (("at least", goal.at_least), ("at most", goal.at_most))
            if bound is not None
        )
        lines.append(
            Line(f"{'✓' if met else '○'} {goal.text}", "good" if met else "bold").add(
                f"  {value:z,.0f}; {bounds}", "muted"
            )
        )
    return lines


class Brief(PageDialog):
    BINDINGS = [("enter", "close")]
    runs_clock = False

    def __init__(self, desk: Desk, drill: Drill, with_keys: str, may_start: bool) -> None:
        def lines(width: int) -> list[Line]:
            return [
                *paragraphs(with_keys, width),
                *_heading(f"Goals, in {drill.steps // STEPS_A_SECOND} seconds"),
                *goal_lines(desk, drill),
            ]

        super().__init__(
            f"Drill: {drill.title}", lines, "Enter starts" if may_start else "the teacher starts it", fit=True
        )


class ReviewPage(PageDialog):
    def __init__(self, attempts: list[Attempt], debrief: str = "") -> None:
        super().__init__("Review", self._lines)
        self.attempts, self.debrief = attempts, debrief
        self.review: msg.SessionReview | None = None
        self.costs: tuple[msg.SweepCost, ...] = ()

    def on_mount(self) -> None:
        self.desk.start(self._fetch())

    async def _fetch(self) -> None:
        self.review = (await self.desk.link.ask(msg.GetReview())).review
        self.changed()
        for threshold in THRESHOLDS if self.review and self.review.sweeps else ():
            if self.is_attached:
                self.costs += (await self.desk.link.ask(msg.WhatIf((threshold,)))).costs
                self.changed()

    def _lines(self, width: int) -> list[Line]:
        if self.review is None:
            return [Line("Working it out…", "muted")]
        sections = self._drill(width), *(each(self.review, width) for each in (self._split, self._fills, self._sweeps))
        lines = [line for section in sections for line in section]
        meters = self.desk.picture.standing.meters
        lines += [
            *_heading("Obligations"),
            Line(meter.OBLIGATION_HEADER, "muted"),
            *(meter.obligation_line(each, min(width, 60)) for each in meters),
        ]
        return [*lines, *self._attempts(width)][1:]

    def _drill(self, width: int) -> list[Line]:
        picture = self.desk.picture
        drill = picture.listing.drill
        if drill is None:
            return []
        passed = all(met for _, met in picture.goals)
        verdict = "so far" if not picture.clock.over else "PASSED" if passed else "NOT PASSED"
        style = "bold" if not picture.clock.over else "good bold" if passed else "danger bold"
        lines = [Line(), Line(f"{drill.title}: ", "accent bold").add(verdict, style)]
        return [*lines, *goal_lines(self.desk, drill), *paragraphs(self.debrief, width)]

    @staticmethod
    def _split(review: msg.SessionReview, width: int) -> list[Line]:
        parts = {name: getattr(review.split, name) for name in _PARTS}
        largest, lines = max(map(abs, parts.values())) or 1, _heading("Where the P&L came from")
        for name, amount in parts.items():
            text, tone = figures.gain(amount)
            line = Line(_PARTS[name][0].ljust(18)).add(f"{text:>11} ", tone)
            lines.append(
                line.extend(bar(abs(amount) / largest, 4 if width < 90 else 20, tone)).add(
                    f" {_PARTS[name][1]}", "muted"
                )
            )
        text, tone = figures.gain(review.split.total)
        lines.append(Line("Total".ljust(18), "bold").add(f"{text:>11}", f"{tone} bold"))
        # A hedge is meant to lose when the options gain, so the two are judged together.
        carried = parts["inventory"] + parts["hedging"]
        parts |= {"inventory": 0, "hedging": 0} | {min(("inventory", "hedging"), key=parts.__getitem__): carried}
        worst = min(parts, key=parts.__getitem__)
        return lines + (paragraphs(f"What to change: {_ADVICE[worst]}", width, "warning") if parts[worst] < 0 else [])

    @staticmethod
    def _fills(review: msg.SessionReview, width: int) -> list[Line]:
        if not review.contracts:
            return [*_heading("Markouts"), Line("No option fills yet.", "muted")]
        names = ["at once", *(f"after {seconds} s" for seconds in MARKOUTS)]
        line = Line()
        for name, amount in zip(names, review.markouts, strict=True):
            line.add(f"{name} ", "muted").add(*figures.gain(amount // review.contracts)).add("   ")
        lines = [*_heading(f"Markouts: what a contract was worth, over {review.contracts:,} contracts"), line]
        columns = [
            Column("time", -8, 1),
            Column("fill", -38),
            *(Column(name.removeprefix("after "), 9, 2 * (0 < place < 3)) for place, name in enumerate(names)),
        ]
        table = Table(columns, width)
        lines += [*_heading("The worst fills"), table.header()] if review.worst else []
        for note in review.worst:
            text = f"{'bought' if note.side > 0 else 'sold'} {note.size} {label(note.symbol)} at {money(note.price)}"
            worth = [figures.gain(note.worth(value)) for value in note.values] + [("", "")] * len(names)
            lines.append(table.row([(clock_text(note.time), "muted"), text, *worth]))
        return lines

    def _sweeps(self, review: msg.SessionReview, width: int) -> list[Line]:
        lines = _heading("Sweeps, run again at other MMRL thresholds")
        if not review.sweeps:
            return [*lines, Line("No informed sweep has met your quotes yet.", "muted")]
        table = Table((Column("threshold", 9), Column("contracts", 10), Column("P&L", 12)), width)
        lines += [Line(f"The last {review.sweeps}, each against your quotes as they stood.", "muted"), table.header()]
        lines += [
            table.row([str(each.threshold), f"{each.contracts:,}", figures.gain(each.profit)]) for each in self.costs
        ]
        return lines + [Line("Running them again…", "muted")] * (len(self.costs) < len(THRESHOLDS))

    def _attempts(self, width: int) -> list[Line]:
        if not self.attempts:
            return []
        table = Table(
            (Column("when", -16), Column("seed", 6, 1), Column("goals", 6), Column("P&L", 12), Column("", -10)), width
        )
        rows = []
        for each in self.attempts[:-11:-1]:
            verdict = ("passed", "good") if each.passed else ("not passed", "muted")
            met = f"{each.met}/{each.goals}"
            rows.append(table.row([each.when, str(each.seed), met, figures.gain(each.profit), verdict]))
        return [*_heading("Your attempts at this drill"), table.header(), *rows]
