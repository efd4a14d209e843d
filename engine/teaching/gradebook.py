"""A class's marks, read from the journals of its drills."""

import re
from collections import Counter
from collections.abc import Collection
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from engine.journal.export import Row, as_text
from engine.journal.rerun import Rerun
from engine.journal.store import JournalReader
from engine.messages import ClassResults, Drill, StudentResult, Verdict
from engine.model.prices import money
from engine.model.text import plain
from engine.model.vocabulary import Kind
from engine.scoring.fair_play import is_player
from engine.scoring.goals import shares
from engine.teaching.folder import drill_journals
from engine.teaching.results import better, result_of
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
    result: StudentResult | None = None
    has_begun: bool = True
    """Its clock has run, or it was finished."""

    @property
    def score(self) -> int | None:
        return self.verdict.score if self.verdict else None


def _attempts(path: Path, earlier: Collection[str]) -> list[Mark]:
    """For a student who is among the `earlier`, it is a retry. That counts only if it was played."""
    with closing(JournalReader(path)) as reader:
        session = Rerun(reader).finish()
    drill, found = session.scenario.drill, []
    for member in filter(is_player, session.state.players()) if drill else ():
        assert drill is not None
        verdict, record = session.attempt.verdict(member), session.recorder.record(member.name)
        # Format 1 did not note who attended, but a workstation asked for explanations.
        attended = record.attended or (not record.attribution.time and (member.connection.explain or member.executions))
        attended = attended and (member.name not in earlier or session.attempt.was_played(member))
        status = (
            "absent"
            if not attended
            else "unfinished"
            if not verdict
            else "unscored"
            if verdict.score is None
            else "scored"
        )
        about = member.name, drill, 0, session.scenario.seed, status, verdict if attended else None, path
        found.append(Mark(*about, result_of(session, member), bool(session.steps or session.over)))
    return found


def marks(folder: Path) -> list[Mark]:
    """Every student has a mark for each sitting, even one held before they joined."""
    sittings: dict[int, list[Mark]] = {}
    for (sitting, _), path in drill_journals(folder).items():
        found = sittings.setdefault(sitting, [])
        found += _attempts(path, {each.student for each in found})
    for sitting in list(sittings)[:-1]:  # Nobody is absent from one that another replaced before it began.
        if all(each.status == "absent" and not each.has_begun for each in sittings[sitting]):
            del sittings[sitting]
    enrolled = (each.name for each in students_in(folder) if each.kind == Kind.MARKET_MAKER)
    everyone = {
        name.casefold(): name for name in (*enrolled, *(each.student for found in sittings.values() for each in found))
    }
    tries, numbered = Counter[tuple[str, str]](), []
    for found in filter(None, sittings.values()):
        present = {each.student.casefold() for each in found}
        absent = found[0]._replace(status="absent", verdict=None, journal=None, result=None)
        for mark in (*found, *(absent._replace(student=name) for key, name in everyone.items() if key not in present)):
            tries[mark.student, mark.drill.name] += 1
            numbered.append(mark._replace(attempt=tries[mark.student, mark.drill.name]))
    return numbered


def _best(found: list[Mark]) -> dict[tuple[str, str], Mark]:
    """By student in lower case, and drill. Of equal scores, the first."""
    scored = sorted((each for each in reversed(found) if each.score is not None), key=lambda each: each.score or 0)
    return {(each.student.casefold(), each.drill.name): each for each in scored}


def _points(mark: Mark) -> list[object]:
    """A lesson's goals count alike."""
    drill, values = mark.drill, [value for value, _ in mark.verdict.goals] if mark.verdict else []
    weights = [goal.points if drill.pass_mark else 100 / len(drill.goals) for goal in drill.goals]
    earned = zip(drill.goals, weights, shares(drill, values), strict=False)
    return [cell for goal, weight, share in earned for cell in (goal.measure, f"{weight * share:.1f}")]


def mark_rows(folder: Path, found: list[Mark], student: str | None = None) -> list[Row]:
    details, best = {each.name.casefold(): each.details for each in students_in(folder)}, _best(found)
    own = ["student", "drill", "attempt", "seed", "score", "passed", "status", "profit", "exam", "journal"]
    goals = range(1, 1 + max((len(each.drill.goals) for each in found), default=0))
    last = ["best", *(f"goal_{number}{end}" for number in goals for end in ("", "_points"))]
    others = list(dict.fromkeys(heading for each in details.values() for heading in each))
    titles = (as_text(f"roster {each}" if each.casefold() in own + last else each) for each in others)
    rows: list[Row] = [[*own, *titles, *last]]
    for each in found:
        if student is None or student.casefold() == each.student.casefold():
            verdict, carried = each.verdict, details.get(each.student.casefold(), {})
            result = [each.score, str(bool(verdict and verdict.passed)).lower(), each.status]
            is_best, points = best.get((each.student.casefold(), each.drill.name)) is each, _points(each)
            rows.append([
                as_text(each.student), as_text(each.drill.name), each.attempt, each.seed, *result,
                verdict and money(verdict.profit), str(each.drill.exam).lower(), each.journal and each.journal.name,
                *(as_text(carried.get(heading, "")) for heading in others),
                str(is_best).lower(), *points, *[""] * (2 * len(goals) - len(points)),
            ])  # fmt: skip
    return rows


def gradebook_rows(folder: Path, found: list[Mark]) -> list[Row]:
    """Each student's best score in each drill, in the roster's own layout.

    The grades that a school's export came with are left out, so that importing this never puts old ones back.
    """
    seats, best = [each for each in students_in(folder) if each.kind == Kind.MARKET_MAKER], _best(found)
    titles = list(dict.fromkeys(title for each in seats for title in each.details))
    drills, ending = list(dict.fromkeys(each.drill.name for each in found)), list[str]()
    headings, top = drills, list[Row]()
    if "end-of-line indicator" in map(plain, titles):
        ending = [each for each in titles if plain(each) == "end-of-line indicator"]
        titles = [each for each in titles if not (each in ending or re.search("grade|subtotal", plain(each)))]
        headings = [f"{each} Points Grade" for each in drills]
    elif "sis login id" in map(plain, titles) and "section" in map(plain, titles):
        titles = titles[: list(map(plain, titles)).index("section") + 1]
        top = [["    Points Possible", *[""] * (len(titles) - 1), *[100] * len(drills)]]
    rows: list[Row] = [list(map(as_text, (*(titles or ["name"]), *headings, *ending))), *top]
    for seat in seats:
        scores = (mark.score if (mark := best.get((seat.name.casefold(), each))) else "" for each in drills)
        cells = [as_text(seat.details.get(each, "")) for each in titles] or [as_text(seat.name)]
        rows.append([*cells, *scores, *("#" for _ in ending)])
    return rows


def class_results(found: list[Mark], drill: str) -> ClassResults:
    best: dict[str, StudentResult] = {}
    here = [each for each in found if each.drill.name == drill]
    for each in here:
        best[each.student] = better(best.get(each.student), each.result or StudentResult(each.student, None))
    return ClassResults(here[-1].drill, tuple(best.values()), True)
