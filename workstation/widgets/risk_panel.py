"""The MMRL panel: each underlying's counter against its threshold, edited in place."""

from collections.abc import Hashable
from typing import Final, NamedTuple

from textual import events

from engine.model import commands as cmd
from engine.model import events as ev
from workstation.desk import figures
from workstation.widgets.host import Perform
from workstation.widgets.line import Line, bar
from workstation.widgets.pane import Rows

_STATES: Final = {
    "live": ("live", "good"),
    "tripped": ("TRIPPED", "danger bold"),
    "disconnected": ("ENABLE", "warning bold"),
}
_MOST_DIGITS: Final = 7


class _Row(NamedTuple):
    underlying: str | None
    limit: str
    value: int
    state: ev.RiskState | None


class RiskPanel(Rows):
    def __init__(self) -> None:
        super().__init__("risk")
        self.typed: str | None = None

    def _rows(self) -> list[_Row]:
        """Limits that are off are listed only while the panel is being edited."""
        standing, rows = self.desk.picture.standing, []
        for each in standing.risk:
            rows.append(_Row(each.underlying, "executions", each.threshold, each))
            rows.append(_Row(each.underlying, "contracts", each.contracts_limit, each))
            rows.append(_Row(each.underlying, "percent", each.percent_limit, each))
        rows += [_Row(None, name, value, None) for name, value in standing.limits.items()]
        return [row for row in rows if row.value or self.has_focus]

    def edit(self, underlying: str | None, limit: str = "executions") -> None:
        self.screen.set_focus(self)
        self.has_focus = True
        rows = self._rows()
        wanted = [row[:2] for row in rows]
        self.cursor = wanted.index((underlying, limit)) if (underlying, limit) in wanted else max(len(rows) - 4, 0)
        self.typed = None

    def move(self, rows: int) -> None:
        self.typed = None
        super().move(rows)

    def clicked(self, target: Hashable, event: events.Click) -> None:
        if isinstance(target, tuple):
            self.edit(*target)
        else:
            super().clicked(target, event)

    def on_blur(self) -> None:
        self.typed = None

    def take_key(self, key: str) -> bool:
        """Digits, Backspace and Enter edit the limit under the cursor."""
        if len(key) == 1 and key in "0123456789":
            self.typed = ((self.typed or "") + key)[:_MOST_DIGITS]
        elif key in ("backspace", "delete"):
            self.typed = (self.typed or "")[:-1]
        elif key == "enter":
            rows = self._rows()
            if self.typed is not None and self.cursor < len(rows):
                self.desk.start(self._set(rows[self.cursor], self.typed))
            self.post_message(Perform("back"))
        else:
            return False
        return True

    def on_key(self, event: events.Key) -> None:
        if self.take_key(event.key):
            event.stop()
            self.changed()

    async def _set(self, row: _Row, typed: str) -> None:
        """An empty threshold goes back to the default; any other empty limit is off."""
        me, name = self.desk.picture.me, row.underlying or "every underlying"
        if typed or row.limit != "executions":
            command = cmd.Risk(me, row.underlying, **{row.limit: int(typed or 0)})  # type: ignore[arg-type]
            done = f"The limit on {row.limit} for {name} is {int(typed or 0) or 'off'}"
        else:
            command, done = (
                cmd.Risk(me, row.underlying, default=True),
                f"The limits for {name} are back at their defaults",
            )
        if not await self.desk.send(command):
            self.desk.say(done)

    def draw(self, width: int, height: int) -> list[Line]:
        picture, rows = self.desk.picture, self._rows()
        blocked = picture.blocked()
        self.set_class(bool(blocked), "alarm")
        editing = "type, then Enter" if self.has_focus else f"{self.key('thresholds')} edit"
        self.entitle(
            f"MMRL · {picture.listing.venue}",
            f"{self.key('enable')} re-enable" if blocked and not self.has_focus else editing,
        )
        if not self.has_focus:
            urgent = [number for number, row in enumerate(rows) if row.state in blocked and row.limit == "executions"]
            self.cursor = urgent[0] if urgent else 0
        name_width = max((len(each.underlying) for each in picture.standing.risk), default=3) + 1
        gauge = width - name_width - 19 if width - name_width > 22 else 0
        lines = [Line(f"{'':{name_width + gauge}}{'count':>7}{'peak':>5} state", "muted")]
        for number in self.window(len(rows), max(height - 1, 1)):
            lines.append(self._line(rows[number], number == self.cursor and self.has_focus, name_width, gauge, width))
        grid = self.desk.stress.grid(name := self.desk.selection.underlying)
        if grid and len(lines) < height and round(grid.worst.profit) < 0:
            worst = Line(f"{name} worst " if width > 30 else "worst ", "muted")
            worst.add(figures.fitted(grid.worst.profit, 8), "bold", "scenarios")
            worst.right(Line().add(f" {figures.scenario(grid.worst)}", "muted", "scenarios"), width)
            lines += [*[Line()] * (height - len(lines) - 1), worst]
        return lines

    def _line(self, row: _Row, chosen: bool, name_width: int, gauge: int, width: int) -> Line:
        line, state, target = Line(base="on-cursor" if chosen else ""), row.state, row[:2]
        value = f"{self.typed}▏" if chosen and self.typed is not None else str(row.value or "off")
        edit_style = "accent bold underline" if chosen else "bold"
        if row.limit != "executions" or state is None:
            used = (
                {"contracts": state.contracts, "percent": state.percent // 100}[row.limit]
                if state and row.value
                else None
            )
            name = (
                "all (default)"
                if row.limit == "executions"
                else f" {'trips a min' if row.limit == 'trips' else row.limit}"
            )
            line.add(name, "muted", target).pad(
                max(name_width + gauge + 4 - len(f"{used}/") * (used is not None), line.width + 1), target
            )
            return line.add("" if used is None else f"{used}/").add(value, edit_style, target).pad(width, target)
        part = state.count / state.threshold
        word, style = _STATES[state.state]
        line.add(state.underlying.ljust(name_width), "bold", target)
        line.extend(bar(part, gauge, "danger" if part >= 1 else "warning" if part >= 0.6 else "good"))
        line.add(f"{state.count:>3}/", "", target).add(value.ljust(3), edit_style, target)
        line.add(f"{state.peak:>{max(7 - max(len(value), 3), 1)}} ", "muted", target)
        return line.add(
            word.rjust(min(width - line.width, len(word) + 1)), style, "enable" if state.state != "live" else target
        )
