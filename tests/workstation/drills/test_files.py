import json

import pytest

from workstation.cli import main
from workstation.drills.files import drill_paths, find_drill

LESSONS = [name for name in drill_paths() if find_drill(name)[1].kind == "lesson"]


@pytest.mark.parametrize("name", LESSONS)
def test_its_solution_passes_a_drill_and_doing_nothing_does_not(name):
    assert main(["drill", name, "--check"]) == 0


def test_drills_are_listed_one_a_line(capsys):
    assert main(["drill", "--json"]) == 0
    drills = [json.loads(line) for line in capsys.readouterr().out.splitlines()]
    assert len(drills) >= 10 and all(each["brief"] and each["goals"] for each in drills)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"fills"', '"fils"', "goals.1: `fils` is not allowed. Did you mean `fills`?"),
        ("seconds", "secnds", "Did you mean `seconds`?"),
        ('preset = "calm"', 'setup = "halt"', "in its line 1: This line stops too soon"),
        ('preset = "calm"', 'setup = "halt ABC"', "the setup was refused: ABC is not a listed class"),
    ],
)
def test_a_teachers_mistake_is_named(old, new, message, tmp_path, capsys):
    copy = tmp_path / "mine.toml"
    copy.write_text(drill_paths()["first-quotes"].read_text().replace(old, new))
    assert main(["drill", str(copy), "--check"]) == 2
    assert message in capsys.readouterr().err
