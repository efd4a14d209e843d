"""A journal's fills, fees, obligations and risk events, as CSV that a spreadsheet opens as data."""

import csv
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

from engine.accounts import ledger, obligations
from engine.journal.rerun import Rerun, entries
from engine.journal.store import JournalReader
from engine.model import events as ev
from engine.model.calendar import day_of, iso
from engine.model.prices import SIDE_NAMES, money, percent
from engine.model.text import printable
from engine.model.vocabulary import FillRole
from engine.session.notes import MARKOUTS, FillNote
from engine.session.session import Session
from engine.state import Member, State

Row = list[object]
_JUDGED = (
    *("value", "edge", *(f"markout_{seconds}s" for seconds in MARKOUTS)),
    *("delta", "gamma", "vega", "theta", "iv", "underlying_price"),
)
_LIMITS = ev.RiskAlert | ev.RiskEnabled | ev.QuotesPulled | ev.LoggedOn | ev.Breach
_CONDUCT = ev.Violation | ev.LockCounted | ev.Dispute


def as_text(text: str) -> str:
    """A name that a user chose. One that a spreadsheet would run as a formula gets an apostrophe first."""
    text = printable(text)
    return f"'{text}" if text.lstrip()[:1] in tuple("=+-@＝＋－＠") else text


def _judged(note: FillNote | None) -> Row:
    """Blank where a figure is not known: a markout that is still to come, or greeks that format 1 did not keep."""
    if note is None:
        return [""] * len(_JUDGED)
    later = [money(note.worth(value)) for value in note.values[1:]] + [""] * len(MARKOUTS)
    greeks = [f"{each:.5f}" for each in note.greeks] or [""] * 5
    return [
        money(note.value),
        money(note.edge),
        *later[: len(MARKOUTS)],
        *greeks,
        money(note.spot) if note.spot else "",
    ]


def _fills(session: Session, members: list[Member]) -> Iterator[Row]:
    yield [
        "time",
        "member",
        "seq",
        "trade",
        "symbol",
        "side",
        "size",
        "price",
        "order",
        "role",
        "rule",
        "fee",
        *_JUDGED,
    ]
    for member in members:
        notes = {each.seq: each for each in session.record(member.name).notes}
        for seq, fill in ledger.standing_fills(member):
            yield [
                iso(fill.time), as_text(fill.member), seq, fill.trade, fill.symbol, SIDE_NAMES[fill.side], fill.size,
                money(fill.price), as_text(fill.id), fill.role, as_text(fill.rule), money(fill.fee),
                *_judged(notes.get(seq)),
            ]  # fmt: skip


def _fees(state: State, members: list[Member]) -> Iterator[Row]:
    yield ["date", "member", "role", "size", "credits", "charges", "net"]
    for member in members:
        totals: dict[tuple[str, str], Counter[str]] = {}
        appeals = [fill for fill in state.ledger if fill.role == FillRole.APPEAL and fill.member == member.name]
        for fill in (*(fill for _, fill in ledger.standing_fills(member)), *appeals):
            total = totals.setdefault((str(day_of(fill.time)), fill.role), Counter())
            total.update(size=fill.size, credits=max(fill.fee, 0), charges=max(-fill.fee, 0))
        for (day, role), total in totals.items():
            amounts = total["credits"], total["charges"], total["credits"] - total["charges"]
            yield [day, as_text(member.name), role, total["size"], *map(money, amounts)]


def _obligations(state: State, members: list[Member]) -> Iterator[Row]:
    yield ["time", "member", "rule", "percent", "required", "met"]
    for each in (report for member in members for report in obligations.report(state, member)):
        figures = percent(each.percent), percent(each.required), str(each.met).lower()
        yield [iso(each.time), as_text(each.member), each.rule, *figures]


def _risk(reader: JournalReader, names: set[str]) -> Iterator[Row]:
    yield ["time", "member", "event", "subject", "detail"]
    for event in (event for entry in entries(reader) for event in entry.events):
        if isinstance(event, _LIMITS | _CONDUCT) and event.member in names:
            fields = event.as_dict()
            subject = [fields.pop(name, "") for name in ("underlying", "symbol", "scope")]
            head = [fields.pop("time"), as_text(fields.pop("member")), fields.pop("type"), as_text("".join(subject))]
            yield [*head, " ".join(f"{name}={value}" for name, value in fields.items())]


def export(reader: JournalReader, folder: Path, member: str | None = None) -> dict[Path, int]:
    """Writes the four files, for one member or for all but the simulated traders. Returns how many rows each has."""
    session = Rerun(reader).finish()
    state = session.state
    members = [state.member(member)] if member else [each for each in state.members.values() if not each.house]
    tables: dict[str, Iterable[Row]] = {
        "fills": _fills(session, members),
        "fees": _fees(state, members),
        "obligations": _obligations(state, members),
        "risk": _risk(reader, {each.name for each in members}),
    }
    folder.mkdir(parents=True, exist_ok=True)
    counts = {}
    for name, table in tables.items():
        rows = list(table)
        # Without the byte-order mark, Excel reads UTF-8 names as its own code page.
        with (folder / f"{name}.csv").open("w", newline="", encoding="utf-8-sig") as file:
            csv.writer(file).writerows(rows)
        counts[folder / f"{name}.csv"] = len(rows) - 1
    return counts
