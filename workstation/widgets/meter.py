"""The fee and obligation meter."""

from collections.abc import Hashable
from itertools import islice
from typing import Final

from textual import events

from engine.messages import Meter as Obligation
from engine.messages import Standing
from engine.model.prices import share
from workstation.desk import figures
from workstation.widgets.host import Perform
from workstation.widgets.line import Line, bar, clip
from workstation.widgets.pane import Pane


def bare_count(standing: Standing) -> int:
    return sum(each.open_count - each.covered for each in standing.meters)


def spare_text(standing: Standing) -> str:
    """The least unquoted time that any quoting obligation has left today."""
    spare = min((each.spare for each in standing.meters if each.open_count and each.required < 100_00), default=None)
    return "" if spare is None else f"{figures.span(spare)} spare" if spare >= 0 else "today is lost"


def obligation_line(each: Obligation, width: int) -> Line:
    met = each.period >= each.required
    word, tone = ("new", "muted") if each.is_new else ("ok", "good") if met else ("LOW", "danger bold")
    now = f"{share(each.covered, each.open_count) // 100}" if each.open_count else ""
    line = Line({"two_sided": "2-sd"}.get(each.rule, each.rule), "bold")
    line.add(now.rjust(8 - line.width), "warning" if now and int(now) * 100 < each.required else "")
    today, period = ("—", "—") if each.is_new else (figures.share(each.today), figures.share(each.period))
    line.add(today.rjust(6)).add(period.rjust(6), tone)
    line.add(f"{each.required / 100:g}".rjust(5), "muted").add(word.rjust(4), tone)
    return (
        line.add(" ").extend(bar(0 if each.is_new else each.period / 10_000, width - line.width - 1, tone))
        if width > 36
        else line
    )


OBLIGATION_HEADER: Final = "%    now today  term need"


class Meter(Pane):
    def __init__(self) -> None:
        super().__init__("meter")

    def on_click(self, event: events.Click) -> None:
        event.prevent_default()
        self.post_message(Perform("meter"))

    def inputs(self) -> Hashable:
        return self.desk.selection.underlying, self.desk.selection.expiry_number

    def draw(self, width: int, height: int) -> list[Line]:
        standing, chain = self.desk.picture.standing, self.desk.selection.chain
        net = standing.credits - standing.charges
        notes = (
            [f"{figures.compact(bare_count(standing), 4 if width < 40 else 9)} bare", spare_text(standing)]
            if any(each.open_count for each in standing.meters)
            else []
        )
        self.entitle("Fees and obligations", " · ".join(filter(None, notes)))
        wide = width >= 44
        fees = Line("credits " if wide else "+", "muted").add(figures.dollars(standing.credits))
        fees.add("  charges " if wide else " −", "muted").add(figures.dollars(standing.charges))
        total = Line("net ", "muted").add(figures.dollars(net, sign=True), f"{figures.tone(net)} bold")
        lines = [fees.right(total, width) if fees.width + total.width < width else total]
        if chain and not (chain.listing.post_rate or chain.listing.take_rate):
            why = Line(f"No fees: {chain.name} is not a penny class." if wide else "No fees (not penny)", "warning")
            self.hint(why, "penny_rates", "use penny rates" if width > 54 else "add")
            lines = [*lines, why] if standing.credits or standing.charges else [why]
        if standing.calls:
            lines.append(Line(f"Called to quote {', '.join(map(figures.brief, standing.calls))}", "warning bold"))
        if not standing.meters:
            return [*lines, Line("No obligations bind you.", "muted")]
        header = [Line(OBLIGATION_HEADER, "muted")] if len(lines) + len(standing.meters) < height else []
        lines += [*header, *(obligation_line(each, width) for each in standing.meters)]
        expiry = self.desk.selection.expiry
        if height > len(lines) and chain and chain.listing.role and expiry:
            bare = " ".join(map(figures.brief, islice(filter(self.desk.picture.is_bare, expiry.symbols), width // 4)))
            lines.append(
                Line("bare: ", "muted").add(
                    clip(bare or "none in this expiry", width - 6), "warning" if bare else "muted"
                )
            )
        return lines
