"""A restart runs the journal again in a new process, where every set of names has another order."""

import hashlib
import os
import subprocess
import sys
from pathlib import Path

import pytest

from engine import parse
from engine.session.session import Session
from tests import scripts
from tests.desks import practice
from tests.states import plain


def digests():
    """One line for each worked case, and one for a practice session."""
    outcomes = {}
    for case in sorted(scripts.CASES.glob("*.qd")):
        exchange, events = scripts.run(case.read_text(encoding="utf-8"))
        outcomes[case.name] = events, plain(exchange.state)
    session, log = Session(practice(names=("XYZ", "ABC"), preset="volatile")), []
    session.listeners.append(lambda command, events: log.append((command, events)))
    session.start()
    for command in parse("ME: quote XYZ2603* 5@0.01 5@5.00\nprovoke fill ME XYZ\nshock XYZ 3% sweep"):
        session.submit(command)
        for _ in range(50):
            session.step()
    outcomes["practice"] = log, plain(session.save())
    for name, outcome in outcomes.items():
        print(name, hashlib.sha256(repr(outcome).encode()).hexdigest())


@pytest.mark.long
def test_events_and_state_are_the_same_whatever_the_hash_seed():
    first, *others = (
        subprocess.check_output(
            [sys.executable, "-c", f"from {__name__} import digests; digests()"],
            cwd=Path(__file__).parents[3],
            env=os.environ | {"PYTHONHASHSEED": seed},
            text=True,
        ).splitlines()
        for seed in ("1", "2", "24")
    )
    assert len(first) > 100 and others == [first, first]
