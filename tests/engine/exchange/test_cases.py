import pytest

from tests.scripts import CASES, check


@pytest.mark.parametrize("case", sorted(CASES.glob("[!_]*.qd")), ids=lambda path: path.stem)
def test_worked_case(case):
    assert check(case.read_text()) > 0
