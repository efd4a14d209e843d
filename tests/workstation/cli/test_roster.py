"""Rosters as people save them."""

import pytest

from engine.model.text import InputError
from workstation.cli.roster import read_roster


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_roster_works_as_a_spreadsheet_saves_it(encoding, tmp_path):
    text = "Spring class;;;\r\n\r\n NAME ;Kind;Classes;Notes\r\nÉlève 1; MM ;xyz, qrs;late\r\n;;;\r\nC1;Customer;;\r\n"
    (tmp_path / "roster.csv").write_bytes(text.encode(encoding))
    assert read_roster(tmp_path / "roster.csv") == [("Élève_1", "mm", ("XYZ", "QRS"), ()), ("C1", "customer", (), ())]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("A,mn", ":2: `mn` is not known here"),
        ("A\na", ":3: `a` is in the roster twice"),
        ("operator", "reserved"),
        ("", "nobody"),
    ],
)
def test_a_wrong_roster_names_the_line_and_the_cause(rows, message, tmp_path):
    (tmp_path / "roster.csv").write_text(f"name,kind\n{rows}")
    with pytest.raises(InputError, match=message):
        read_roster(tmp_path / "roster.csv")
