"""A class's marks, read from the journals of its drills."""

from collections import Counter
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from engine.journal.export import Row, as_text
from engine.journal.rerun import Rerun
from engine.journal.store import JournalReader
from engine.messages import Drill, Verdict
from engine.model.prices import money
from engine.model.vocabulary import Kind
from engine.scoring.fair_play import is_player
from engine.teaching.classroom import drill_journals
from engine.teaching.students import students_in


class Mark(NamedTuple):
    student: str
    drill: Drill
    attempt: int
    seed: int
    status: str
    """scored, unscored, unfinished or absent."""
    verdict: Verdict | None
    journal: Path | None


def _attempts(path: Path) -> list[Mark]:
    with closing(JournalReader(path)) as reader:
        session = Rerun(reader).finish()
    drill, found = session.scenario.drill, []
    for member in filter(is_player, session.state.players()) if drill else ():
        assert drill is not None
        verdict, record = session.attempt.verdict(member), session.recorder.record(member.name)
        # Format 1 did not note who attended, but a workstation asked for explanations.
        attended = record.attended or (not record.attribution.time and (member.connection.explain or member.executions))
        status = (
            "absent"
            if not attended
            else "unfinished"
            if not verdict
            else "unscored"
            if verdict.score is None
            else "scored"
        )
        found.append(Mark(member.name, drill, 0, session.scenario.seed, status, verdict if attended else None, path))
    return found


def marks(folder: Path) -> list[Mark]:
    """Every student has a mark for each sitting, even one held before they joined."""
    sittings: dict[int, list[Mark]] = {}
    for (sitting, _), path in drill_journals(folder).items():
        sittings.setdefault(sitting, []).extend(_attempts(path))
    enrolled = (each.name for each in students_in(folder) if each.kind == Kind.MARKET_MAKER)
    everyone = {
        name.casefold(): name for name in (*enrolled, *(each.student for found in sittings.values() for each in found))
    }
    tries, numbered = Counter[tuple[str, str]](), []
    for found in filter(None, sittings.values()):
        present = {each.student.casefold() for each in found}
        absent = found[0]._replace(status="absent", verdict=None, journal=None)
        for mark in (*found, *(absent._replace(student=name) for key, name in everyone.items() if key not in present)):
            tries[mark.student, mark.drill.name] += 1
            numbered.append(mark._replace(attempt=tries[mark.student, mark.drill.name]))
    return numbered


def mark_rows(folder: Path, student: str | None = None) -> list[Row]:
    details = {each.name.casefold(): each.details for each in students_in(folder)}
    own = ["student", "drill", "attempt", "seed", "score", "passed", "status", "profit", "exam", "journal"]
    others = list(dict.fromkeys(heading for each in details.values() for heading in each))
    rows: list[Row] = [[*own, *(as_text(f"roster {each}" if each.casefold() in own else each) for each in others)]]
    for each in marks(folder):
        if student is None or student.casefold() == each.student.casefold():
            verdict, carried = each.verdict, details.get(each.student.casefold(), {})
            result = [verdict and verdict.score, str(bool(verdict and verdict.passed)).lower(), each.status]
            rows.append([
                as_text(each.student), as_text(each.drill.name), each.attempt, each.seed, *result,
                verdict and money(verdict.profit), str(each.drill.exam).lower(), each.journal and each.journal.name,
                *(as_text(carried.get(heading, "")) for heading in others),
            ])  # fmt: skip
    return rows
