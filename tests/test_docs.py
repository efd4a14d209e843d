"""The manual's examples run, and its tables name all that there is."""

import re
from pathlib import Path
from typing import get_args

import pytest

from engine.model.events import AnyEvent
from engine.session.goals import MEASURES
from tests.scripts import check
from workstation.cli import main
from workstation.cli.parser import make_parser
from workstation.cli.roster import read_roster
from workstation.desk.desk_commands import USAGE
from workstation.drills.files import drill_paths
from workstation.settings.actions import ACTIONS
from workstation.settings.preferences import file_settings

ROOT = Path(__file__).parents[1]
PAGES = {path.stem: path for path in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))}


def text(page):
    return PAGES[page].read_text(encoding="utf-8")


def blocks(kind, *pages):
    return [block for page in pages or PAGES for block in re.findall(rf"(?ms)^```{kind}\n(.*?)^```", text(page))]


@pytest.mark.parametrize("script", blocks("qd"), ids=lambda script: script.split("\n")[0][:30])
def test_a_script_does_what_its_comments_say(script):
    assert check(blocks("qd-start")[0] + script) > 0


@pytest.mark.parametrize("code", blocks("python"), ids=["exchange", "client"])
def test_a_python_example_holds_its_own_assertion(code):
    assert "assert " in code
    exec(code, {})


def test_the_example_files_work(tmp_path):
    for name, (block,) in {
        "drill.toml": blocks("toml", "drills"),
        "config.toml": blocks("toml", "settings"),
        "class.csv": blocks("csv"),
    }.items():
        (tmp_path / name).write_text(block)
    assert main(["drill", str(tmp_path / "drill.toml"), "--check"]) == 0
    assert file_settings(tmp_path / "config.toml").keys["pull_all"] == "f9"
    assert [seat.classes for seat in read_roster(tmp_path / "class.csv")] == [("XYZ",), ("XYZ", "QRS")]


def test_every_shell_example_parses():
    lines = [line.partition("#")[0].partition("|")[0].split() for block in blocks("sh") for line in block.splitlines()]
    commands = [make_parser().parse_args(words[1:]).command for words in lines if words[:1] == ["quotedesk"]]
    assert {"serve", "token", "monitor", None} <= set(commands)


def test_the_tables_are_whole():
    assert all(f"| `{each.key}` | {each.does} | `{each.name}` |" in text("keys") for each in ACTIONS)
    language = text("language").replace("\\|", "|")
    assert all(f"`{usage}`" in language for usage, _ in USAGE.values())
    for event in get_args(AnyEvent):
        assert (
            f"| `{event.__struct_config__.tag}` | {', '.join(f'`{name}`' for name in event.__struct_fields__[1:])} |"
            in language
        )
    assert all(f"`{name}`" in text("drills") for name in (*MEASURES, *drill_paths()))


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#]+)", text(page))
    assert [target for target in targets if not (PAGES[page].parent / target).exists()] == []
