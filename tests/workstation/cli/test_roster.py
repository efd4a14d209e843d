"""Rosters as people save them."""

from pathlib import Path

import pytest

from engine.gateway.tokens import Tokens
from engine.model.text import InputError
from workstation.cli.roster import admit, read_roster

ROSTERS = Path(__file__).parents[2] / "rosters"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_roster_works_as_a_spreadsheet_saves_it(encoding, tmp_path):
    text = "Spring class;;;\r\n\r\n NAME ;Kind;Classes;Notes\r\nÉlève 1; MM ;xyz, qrs;late\r\n;;;\r\nC1;Customer;;\r\n"
    (tmp_path / "roster.csv").write_bytes(text.encode(encoding))
    assert [
        (each.name, each.kind, each.classes, each.details["Notes"])
        for each in read_roster(tmp_path / "roster.csv").seats
    ] == [("Élève_1", "mm", ("XYZ", "QRS"), "late"), ("C1", "customer", (), "")]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("A,mn", ":2: `mn` is not known here"),
        ("A\na", ":3: `a` is in the roster twice"),
        ("operator", "reserved"),
        ("", "nobody"),
        ("O'Test, Sam,mm", "in quotes"),
        ('"A\nB\nC', "never closed"),
    ],
)
def test_a_wrong_roster_names_the_line_and_the_cause(rows, message, tmp_path):
    (tmp_path / "roster.csv").write_text(f"name,kind\n{rows}")
    with pytest.raises(InputError, match=message):
        read_roster(tmp_path / "roster.csv")


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ('Student ID,Name,Email,Class\n007,"O\'Test, Sam",sam@example.org,FIN 401\n', "O'Test_Sam"),
        ("Last Name\tFirst Name\tStudent ID\tEmail\nO'Test\tSam\t007\tsam@example.org\n", "Sam_O'Test"),
    ],
)
def test_a_schools_export_keeps_its_other_columns(text, name, tmp_path):
    (tmp_path / "roster.csv").write_text(text)
    (seat,) = read_roster(tmp_path / "roster.csv").seats
    assert (seat.name, seat.classes, seat.details["Student ID"], seat.details["Email"]) == (
        name,
        (),
        "007",
        "sam@example.org",
    )


@pytest.mark.parametrize(
    ("name", "first", "left_out"), [("canvas", "One_Learner", [2, 3, 7]), ("brightspace", "Learner_One", [])]
)
def test_a_gradebook_admits_its_three_students_and_lists_the_other_rows(name, first, left_out, tmp_path):
    roster = read_roster(ROSTERS / f"{name}.csv")
    count, *rows = admit(tmp_path, Tokens(tmp_path), roster).splitlines()
    assert roster.seats[0].name == first and "3 new of 3" in count
    assert [int(row.partition(".csv:")[2].partition(":")[0]) for row in rows] == left_out


def test_a_title_a_comment_and_a_row_with_no_name_are_listed(tmp_path):
    (tmp_path / "roster.csv").write_text("Spring\nname,email\nS1,\n#S2,\n,s3@example.org\n")
    seats, left_out = read_roster(tmp_path / "roster.csv")
    assert len(seats) == 1 and [each.rpartition(": ")[2] for each in left_out] == [
        "it is above the header.",
        "it is a comment.",
        "it has no name.",
    ]


@pytest.mark.parametrize(
    "text",
    [
        "End-of-Line Indicator,First Name,Last Name,OrgDefinedId\n#,Learner,One,#9001\n",
        "Org Defined Id,Last Name,First Name,End Of Line Indicator\n#9001,One,Learner,#\n",
    ],
)
def test_brightspaces_marks_are_no_comments_wherever_its_columns_stand(text, tmp_path):
    (tmp_path / "class.csv").write_text(text, encoding="utf-8")
    assert [each.name for each in read_roster(tmp_path / "class.csv").seats] == ["Learner_One"]
