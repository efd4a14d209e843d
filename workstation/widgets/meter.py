"""The fee and obligation meter: am I meeting it, how much time can I spare, and what have fees made me?"""

from collections.abc import Hashable
from itertools import islice
from typing import Final

from textual import events

from engine.messages import Meter as Obligation
from engine.messages import Standing
from engine.model.events import LeadMeasure
from engine.model.prices import CENT, DOLLAR
from workstation.desk import figures
from workstation.widgets.host import Perform
from workstation.widgets.line import Line, bar, clip
from workstation.widgets.pane import Pane

DUTIES: Final = {"lead": "as lead", "mm": "as market maker", "two_sided": "in stocks", "volume": "volume"}
_MEASURES: Final = {"at_best": ("best", DOLLAR, "%"), "size": ("size", DOLLAR, ""), "spread": ("spread", CENT, "¢")}


def bare_count(standing: Standing) -> int:
    return sum(each.open_count - each.covered for each in standing.meters)


def verdict(duty: Obligation) -> Line:
    """Of today, which is all that the user can still change."""
    if duty.rule == "volume":
        return Line("✓ Meeting it", "good bold") if duty.period >= duty.required else Line("✗ Short", "danger bold")
    if not duty.open_count and not duty.has_today:
        return Line("Not open yet", "muted")
    if not duty.covered and not (duty.has_today and duty.today):
        return Line("Not quoting yet", "warning bold")
    if duty.has_today and duty.today < duty.required:
        is_lost = duty.spare < 0 or not duty.open_count
        return Line("✗ Missed today", "danger bold") if is_lost else Line("! Catching up", "warning bold")
    return (
        Line("✓ Meeting it", "good bold") if duty.covered or not duty.open_count else Line("! Slipping", "warning bold")
    )


def gauge(duty: Obligation, width: int) -> Line:
    reached = duty.period if duty.rule == "volume" else duty.today * duty.has_today
    words = f" {figures.share(reached)}%, needs {duty.required / 100:g}%"
    tone = "good" if reached >= duty.required else "warning" if duty.spare >= 0 else "danger"
    return bar(reached / 100_00, max(width - len(words), 0), tone).add(words)


def spare_text(duty: Obligation) -> str:
    """How long the user could still be unquoted today."""
    return (
        f"{figures.span(duty.spare)} to spare"
        if duty.open_count and duty.spare > 0
        else "No time to spare" * bool(duty.open_count)
    )


def _measure(each: LeadMeasure, standing: Standing) -> Line:
    name, unit, mark = _MEASURES.get(each.measure, ("auct", DOLLAR, "%"))
    target = f"/{figures.compact(each.target // unit, 4)}{mark}"
    if (each.symbol, each.measure) in standing.unmeasured:
        return Line(f"{name} —{target}", "muted")
    value = -(-each.value // unit) if each.measure == "spread" else each.value // unit  # Never in the lead's favour.
    line = Line(f"{name} ", "muted").add(figures.compact(value, 4)).add(target, "muted")
    return line.add("✓", "good") if each.met else line.add("✗", "danger bold")


class Meter(Pane):
    def __init__(self) -> None:
        super().__init__("meter")

    def on_click(self, event: events.Click) -> None:
        event.prevent_default()
        self.post_message(Perform("meter"))

    def inputs(self) -> Hashable:
        return self.desk.selection.underlying, self.desk.selection.expiry_number

    def _fees(self, width: int) -> Line:
        standing, chain = self.desk.picture.standing, self.desk.selection.chain
        net = standing.credits - standing.charges
        if chain and not (chain.listing.post_rate or chain.listing.take_rate or standing.credits or standing.charges):
            return Line(f"No fees: {chain.name} is not penny", "warning")
        has_options = chain or any(each in self.desk.picture.underlying_of for each in self.desk.picture.positions)
        line = Line("Fees cost you " if net < 0 else "Fees made you " if has_options else "Rebates, net ")
        line.add(f"${figures.dollars(abs(net))}", f"{figures.tone(net)} bold")
        return line.right(
            Line(f" after ${figures.dollars(standing.charges)} paid" * (net > 0 < standing.charges), "muted"), width
        )

    def draw(self, width: int, height: int) -> list[Line]:
        """The first obligation is that of what the cursor is on. Another shows beside it only if there is room."""
        selection, standing = self.desk.selection, self.desk.picture.standing
        rule = selection.chain.listing.role if selection.chain else "two_sided"
        duties = sorted(standing.meters, key=lambda each: (each.rule != rule, each.rule == "volume"))
        self.entitle("Obligation and fees", f"{self.key('meter')} more")
        if not duties:
            return [Line("No obligation binds you", "muted"), self._fees(width)]
        duty, bare = duties[0], bare_count(standing)
        lines = [verdict(duty).right(Line(DUTIES[duty.rule], "muted"), width), gauge(duty, width)]
        if measures := [_measure(each, standing) for each in standing.lead_measures if each.symbol == selection.stock]:
            lines += [self._fees(width), measures[0].right(measures[1], width), measures[2].right(measures[3], width)]
        else:
            unquoted = Line(f"{figures.compact(bare, 5)} unquoted" * bool(bare), "warning")
            lines += [Line(spare_text(duty)).right(unquoted, width), self._fees(width)]
        if standing.calls:
            lines.insert(2, Line(f"Called to quote {', '.join(map(figures.brief, standing.calls))}", "warning bold"))
        for other in duties[1:]:
            is_short = other.period < other.required and not other.is_new
            if is_short or (other.rule != "volume" and height > len(lines)):
                row = verdict(other).right(Line(DUTIES[other.rule], "muted"), width)
                lines.insert(min(len(lines), height - 1), row)
        if bare and height > len(lines) and selection.expiry and selection.chain and selection.chain.listing.role:
            names = islice(filter(self.desk.picture.is_bare, selection.expiry.symbols), width // 4)
            lines.append(Line(clip(" ".join(map(figures.brief, names)), width), "muted"))
        return lines
