"""Journals that releases wrote. Add one for each new format, and never write one again."""

import shutil
from contextlib import closing
from pathlib import Path

import pytest

from engine.journal.journal import Journal
from engine.journal.rerun import Rerun
from engine.journal.store import FORMAT, Reader

STORED = Path(__file__).parents[1] / "stored"


def resumed(path):
    with closing(Journal.resume(path)) as journal:
        return journal.session.state


def run_from_the_start(path):
    with closing(Reader(path)) as reader:
        return Rerun(reader).finish().state


@pytest.mark.parametrize("opened", [resumed, run_from_the_start])
@pytest.mark.parametrize("number", range(1, FORMAT + 1))
def test_a_journal_of_each_format_opens_whole(number, opened, tmp_path):
    state = opened(Path(shutil.copy(STORED / f"format-{number}.db", tmp_path)))
    assert state.trades == 4
    assert [(fill.size, fill.price) for fill in state.members["ME"].executions] == [(20, 28_600), (3, 24_600)]
    orders = {name: (order.size, order.price) for name, order in state.members["DESK"].orders.items()}
    assert orders == {"=cmd|x": (270, 28_600), "far": (8, 80_000), "auto-1": (2, None)}
