"""The base of everything that ticks: it draws lines, and repaints only those that changed."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, cast

from rich.segment import Segment
from textual import events
from textual.content import Content
from textual.geometry import Region
from textual.strip import Strip
from textual.widget import Widget

from engine.model.text import printable
from workstation.desk.desk import Desk
from workstation.desk.notices import Notice
from workstation.widgets.line import Line

if TYPE_CHECKING:
    from workstation.app import Workstation


class Pane(Widget):
    ALLOW_SELECT = False

    def __init__(self, id: str | None = None) -> None:
        super().__init__(id=id)
        self.lines: list[Line] = []
        self._strips: dict[int, Strip] = {}
        self._titles = ("", "")

    @property
    def station(self) -> "Workstation":
        return cast("Workstation", self.app)

    @property
    def desk(self) -> Desk:
        return self.station.desk

    def draw(self, width: int, height: int) -> list[Line]:
        raise NotImplementedError

    def clicked(self, target: Hashable, event: events.Click) -> None:
        """A string names an action. Panes give other targets their own meaning."""
        if isinstance(target, str):
            self.station.perform(target)

    def redraw(self) -> None:
        width, height = self.size
        if not (width and height):
            return
        old, self.lines = self.lines, self.draw(width, height)[:height]
        changed = [y for y in range(max(len(old), len(self.lines))) if old[y : y + 1] != self.lines[y : y + 1]]
        for y in changed:
            self._strips.pop(y, None)
        if changed:
            self.refresh(*(Region(0, y, width, 1) for y in changed))

    def repaint(self) -> None:
        self._strips.clear()
        self.redraw()
        self.refresh()

    def entitle(self, title: str, subtitle: str = "") -> None:
        if (title, subtitle) != self._titles:
            self._titles = title, subtitle
            self.border_title, self.border_subtitle = Content(printable(title)), Content(printable(subtitle))

    def key(self, action: str) -> str:
        return self.station.key_label(action)

    def hint(self, line: Line, action: str, does: str, style: str = "") -> Line:
        """Adds a key and what it does, which can also be clicked."""
        return line.add(f" {self.key(action)}", style or "accent bold", action).add(
            f" {does} ", style or "muted", action
        )

    def offers(self, notice: Notice, style: str = "") -> Line:
        line = Line()
        for action, does in notice.keys:
            self.hint(line, action, does, style)
        return line

    def render_line(self, y: int) -> Strip:
        if y not in self._strips:
            style = self.station.palette.style
            line = self.lines[y] if y < len(self.lines) else Line()
            segments = [Segment(span.text, style(f"{line.base} {span.style}")) for span in line.spans]
            self._strips[y] = Strip(segments, line.width).adjust_cell_length(self.size.width, style(line.base))
        return self._strips[y]

    def on_resize(self) -> None:
        self.repaint()
        self.station.redraw_soon()

    def on_focus(self) -> None:
        self.station.redraw_soon()

    def on_blur(self) -> None:
        self.station.redraw_soon()

    def on_click(self, event: events.Click) -> None:
        offset = event.get_content_offset(self)
        if offset is not None and offset.y < len(self.lines):
            target = self.lines[offset.y].target_at(offset.x)
            if target is not None:
                self.clicked(target, event)
                self.station.redraw_soon()


class Rows(Pane, can_focus=True):
    """A pane with a cursor that the arrow keys, the page keys and the wheel move."""

    BINDINGS = [
        ("up", "move(-1)"),
        ("down", "move(1)"),
        ("pageup", "page(-1)"),
        ("pagedown", "page(1)"),
        ("home", "move(-1000000)"),
        ("end", "move(1000000)"),
    ]

    def __init__(self, id: str | None = None) -> None:
        super().__init__(id)
        self.cursor = self.top_row = 0

    def move(self, rows: int) -> None:
        self.cursor += rows

    def scroll_by(self, rows: int) -> None:
        self.move(rows)

    def window(self, count: int, height: int) -> range:
        """The rows to draw, with the cursor kept on one of them."""
        self.cursor = max(min(self.cursor, count - 1), 0)
        self.top_row = max(min(self.top_row, self.cursor, count - height), self.cursor - height + 1, 0)
        return range(self.top_row, min(self.top_row + height, count))

    def action_move(self, rows: int) -> None:
        self.move(rows)
        self.station.redraw_soon()

    def action_page(self, pages: int) -> None:
        self.action_move(pages * max(self.size.height - 4, 1))

    def on_mouse_scroll_down(self) -> None:
        self.scroll_by(1)
        self.station.redraw_soon()

    def on_mouse_scroll_up(self) -> None:
        self.scroll_by(-1)
        self.station.redraw_soon()
