"""What would hurt: my P&L over moves in the underlying and in volatility, today or days ahead."""

from collections.abc import Hashable
from functools import partial
from typing import Final

from engine.model.text import plural
from engine.pricing.scenarios import Grid
from workstation.desk import figures
from workstation.widgets.line import Line, paragraphs
from workstation.widgets.views.view import Keys, View, shade

_DAYS: Final = (0, 1, 2, 3, 5, 10, 20, 60)
_NAME: Final = 6


def grid_lines(grid: Grid, spot: float, width: int) -> list[Line]:
    cell, worst, largest = (width - _NAME) // len(grid.moves), grid.worst, float(abs(grid.profits).max())
    places = 2 if spot < 900 else 0
    lines = [
        Line("move".rjust(_NAME) + "".join(f"{figures.exact(move)}%".rjust(cell) for move in grid.moves), "bold"),
        Line(
            "price".rjust(_NAME) + "".join(f"{spot * (1 + move / 100):{cell}.{places}f}" for move in grid.moves),
            "muted",
        ),
    ]
    for points, row in zip(grid.points, grid.profits.tolist(), strict=True):
        line = Line(f"IV{figures.exact(points):>{_NAME - 2}}", "bold on-band")
        for move, profit in zip(grid.moves, row, strict=True):
            is_worst = (move, points) == (worst.move, worst.points) and profit < 0
            style = "danger bold reverse" if is_worst else shade(profit, largest, "good", "danger")
            line.add(figures.fitted(profit, cell).rjust(cell), style)
        lines.append(line)
    return lines


class ScenariosView(View):
    NAME = "scenarios"

    def __init__(self) -> None:
        super().__init__()
        self.days = 0

    @property
    def own_keys(self) -> Keys:
        return {"shift_up": ("days ahead", partial(self.move, -1)), "shift_down": ("back", partial(self.move, 1))}

    def move(self, rows: int) -> None:
        self.days = _DAYS[min(max(_DAYS.index(self.days) - rows, 0), len(_DAYS) - 1)]

    def inputs(self) -> Hashable:
        return self.desk.selection.underlying, self.days, self.desk.limits.limits.scenario

    def draw(self, width: int, height: int) -> list[Line]:
        desk, name = self.desk, self.desk.selection.underlying
        spot, limit = desk.picture.ticker(name).spot, desk.limits.limits.scenario
        if not (desk.selection.chain and spot):
            return self.no_options()
        when = f"in {plural(self.days, 'trading day')}" if self.days else "today"
        self.name_it(f"{name} P&L in dollars, {when}", "valued afresh on my curve" + ", with carry" * bool(self.days))
        grid = desk.stress.grid(name, self.days)
        if grid is None:
            return [Line(f" You have no position in {name}.", "muted")]
        worst, verdict = grid.worst, " No scenario here loses."
        if round(worst.profit) < 0:
            price = (
                f"{name} {'rises' if worst.move > 0 else 'falls'} {abs(worst.move):g}%"
                if worst.move
                else f"{name} stays"
            )
            vol = (
                f"{'rises' if worst.points > 0 else 'falls'} {abs(worst.points):g} points" if worst.points else "stays"
            )
            verdict = f" At worst you lose ${-worst.profit:,.0f}, if {price} and IV {vol}."
        used = f" Today's worst uses {desk.stress.worst_loss(name) / max(limit, 1):.0%} of your limit of ${limit:,}."
        about_limit = self.hint(
            Line(used if limit else " You have no limit on today's worst.", "muted"), "thresholds", "limits"
        )
        return [*grid_lines(grid, spot, width), Line(), *paragraphs(verdict, width, "bold"), about_limit]
