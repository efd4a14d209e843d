"""Each underlying's price, greeks and profit, summed over its series."""

from collections.abc import Hashable
from typing import Final

from textual import events

from workstation.desk import figures
from workstation.widgets.line import Cell, Column, Line, Table
from workstation.widgets.pane import Pane

COLUMNS: Final = (
    Column("", -5),
    Column("market", 17),
    Column("change", 7, 2),
    Column("role", -4, 3),
    Column("delta", 7),
    Column("gamma", 7, 1),
    Column("vega", 7),
    Column("theta", 7, 1),
    Column("worst", 8, 1),
    Column("gross", 8),
)


class Overview(Pane):
    def clicked(self, target: Hashable, event: events.Click) -> None:
        self.desk.selection.go_to_class(str(target))

    def draw(self, width: int, height: int) -> list[Line]:
        picture, table = self.desk.picture, Table(COLUMNS, width)
        self.entitle("Risk by underlying", f"{self.key('hedge')} hedge")
        lines, profits = [table.header()], picture.class_profits
        for name, chain in picture.chains.items():
            ticker = picture.ticker(name)
            cells: list[Cell] = [(name, "bold"), figures.market(ticker)]
            cells += [
                figures.gain(change) if (change := figures.change(ticker)) else "",
                (chain.listing.role or "—", "muted"),
            ]
            cells += [(figures.signed(greek), "" if round(greek) else "muted") for greek in picture.exposure(name)]
            cells.append((figures.signed(-(loss := self.desk.stress.worst_loss(name))), "" if loss else "muted"))
            cells.append((figures.whole_dollars(profits[name]), figures.tone(profits[name])))
            lines.append(table.row(cells, "on-cursor" if name == self.desk.selection.underlying else "", name))
        return lines
