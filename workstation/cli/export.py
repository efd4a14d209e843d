"""`quotedesk export`: a session as CSV files."""

from argparse import Namespace
from contextlib import closing
from pathlib import Path

from engine.journal.export import export
from engine.journal.store import JournalReader
from engine.model.refusal import Refusal
from engine.model.text import InputError, plural, printable
from workstation.cli.saved_sessions import find_session
from workstation.settings.preferences import load_settings


def main(arguments: Namespace) -> int:
    path = find_session(load_settings(arguments).data, arguments.session)
    folder = arguments.out or Path(f"{path.stem}-export")
    try:
        with closing(JournalReader(path)) as reader:
            written = export(reader, folder, arguments.member)
    except Refusal:
        raise InputError(
            f"{arguments.member} was not a member in this session. Leave out --member to export everyone."
        ) from None
    except OSError as error:
        raise InputError(f"Cannot write in {folder}: {error.strerror}. Choose another folder with --out.") from None
    for file, rows in written.items():
        print(printable(f"{file}: {plural(rows, 'row')}"))
    return 0
