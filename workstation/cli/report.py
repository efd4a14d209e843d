"""`quotedesk report`: each member's day, as text, JSON or a web page."""

import json
from argparse import Namespace
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from engine.journal.reports import final_session, member_days
from engine.journal.store import JournalReader
from engine.model.text import InputError, echo, printable
from engine.session.session import Session
from workstation.cli.saved_sessions import find_sessions
from workstation.documents.model import text_lines
from workstation.documents.report import report_blocks
from workstation.documents.web_page import save_web_page
from workstation.settings.preferences import load_settings


def _sessions(paths: list[Path]) -> Iterator[Session]:
    for path in paths:
        with closing(JournalReader(path)) as reader:
            yield final_session(reader)


def main(arguments: Namespace) -> int:
    paths, served = find_sessions(load_settings(arguments).data, arguments.session)
    days = member_days(_sessions(paths), arguments.member)
    if arguments.member and not days:
        raise InputError(f"{echo(arguments.member)} was not a member in this session. Leave out --member for everyone.")
    if arguments.html:
        save_web_page(arguments.html, f"Risk report: {(served or paths[0]).resolve().stem}", report_blocks(days))
    if arguments.json:
        print(*(json.dumps(each.as_dict()) for each in days), sep="\n", end="\n" * bool(days))
    elif arguments.html:
        print(printable(f"The report is in {arguments.html}"))
    else:
        print(*(str(line).rstrip() for line in text_lines(report_blocks(days), 160)), sep="\n")
    return 0
