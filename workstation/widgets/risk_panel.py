"""The limits panel: each underlying's MMRL counter against its threshold, and the desk's own limits."""

from typing import Final

from textual import events

from engine.model import events as ev
from workstation.desk import figures
from workstation.desk.guards import Reading
from workstation.widgets.host import Perform
from workstation.widgets.line import Line, bar
from workstation.widgets.pane import Pane

_STATES: Final = {
    "live": ("live", "good"),
    "tripped": ("TRIPPED", "danger bold"),
    "disconnected": ("OFF", "warning bold"),
}


def _counter(state: ev.RiskState, name_width: int, width: int) -> Line:
    part, (word, style) = state.count / state.threshold, _STATES[state.state]
    peak = f" peak {state.peak:<3}" * (width > 30)
    right = Line(f"{state.count:>3}/").add(f"{state.threshold:<3}", "bold").add(peak, "muted").add(word.rjust(8), style)
    line = Line(state.underlying.ljust(name_width), "bold")
    tone = "danger" if part >= 1 else "warning" if part >= 0.6 else "good"
    return line.extend(bar(part, max(width - line.width - right.width, 0), tone)).extend(right)


def _other_counters(state: ev.RiskState) -> list[Line]:
    used = {
        "contracts": (state.contracts, state.contracts_limit),
        "percent": (state.percent // 100, state.percent_limit),
    }
    return [Line(f" {name} ", "muted").add(f"{count}/{limit}") for name, (count, limit) in used.items() if limit]


def _own(reading: Reading, warn_percent: int, width: int) -> Line:
    percent = int(100 * reading.used / reading.allowed)
    style = "danger bold" if percent >= 100 else "warning" if percent >= warn_percent else "muted"
    name = f"{reading.underlying or 'my'} {reading.limit.split()[-1]}"
    return Line(name, style).right(Line(f"{percent}%{' OVER' * (percent >= 100)}", style), width)


class RiskPanel(Pane):
    def __init__(self) -> None:
        super().__init__("risk")

    def on_click(self, event: events.Click) -> None:
        event.prevent_default()
        self.post_message(Perform("restore" if self.desk.picture.blocked() else "thresholds"))

    def draw(self, width: int, height: int) -> list[Line]:
        """What needs attention is first, so that it is never what a small panel cuts off."""
        desk, name, blocked = self.desk, self.desk.selection.underlying, self.desk.picture.blocked()
        readings = sorted(desk.readings(), key=lambda each: -each.used / each.allowed)
        own, over = (
            [_own(each, desk.limits.limits.warn_percent, width) for each in readings],
            sum(each.used >= each.allowed for each in readings),
        )
        self.set_class(bool(blocked or over), "alarm")
        key = f"{self.key('restore')} resume" if blocked else f"{self.key('thresholds')} limits"
        self.entitle(f"MMRL · {desk.picture.listing.venue}", key)
        states = sorted(desk.picture.standing.risk, key=lambda each: (each not in blocked, each.underlying != name))
        name_width = max((len(each.underlying) for each in states), default=3) + 1
        counters = [line for each in states for line in (_counter(each, name_width, width), *_other_counters(each))]
        first = max(height - min(over, height - 1), 1)
        lines = [*(counters[:first] or [Line("MMRL is for options", "muted")]), *own]
        grid = desk.stress.grid(name)
        if grid and len(lines) < height and round(grid.worst.profit) < 0:
            worst = Line(f"{name} worst " if width > 30 else "worst ", "muted")
            worst.add(figures.fitted(grid.worst.profit, 8), "bold").right(
                Line(f" {figures.scenario(grid.worst)}", "muted"), width
            )
            lines += [*[Line()] * (height - len(lines) - 1), worst]
        return lines
