"""`quotedesk export`: a session as CSV files."""

from argparse import Namespace
from pathlib import Path

from engine.journal.export import tables, write_tables
from engine.model.text import InputError, plural, printable
from engine.teaching.folder import drill_journals
from engine.teaching.gradebook import gradebook_rows, mark_rows, marks
from engine.teaching.students import students_in
from workstation.cli.saved_sessions import find_sessions
from workstation.settings.preferences import load_settings


def main(arguments: Namespace) -> int:
    paths, served = find_sessions(load_settings(arguments).data, arguments.session)
    folder = arguments.out or Path(f"{(served.resolve() if served else paths[0]).stem}-export")
    if arguments.gradebook and not (served and students_in(served)):
        raise InputError("A gradebook is for a class with a roster. Name the folder of `quotedesk serve --roster`.")
    found = tables(paths, arguments.member)
    if served and (drill_journals(served) or students_in(served)):
        found["marks"] = mark_rows(served, every := marks(served), arguments.member)
        if arguments.gradebook:
            found["gradebook"] = gradebook_rows(served, every)
    try:
        written = write_tables(found, folder)
    except OSError as error:
        raise InputError(
            f"Cannot write {error.filename or folder}: {error.strerror}. Close it if a spreadsheet has it open, or"
            " choose another folder with --out."
        ) from None
    for file, rows in written.items():
        print(printable(f"{file}: {plural(rows, 'row')}"))
    return 0
