"""`quotedesk token`: a new token, which voids the old one."""

import sys
from argparse import Namespace
from pathlib import Path

from engine.gateway.tokens import OFFICES, Tokens
from engine.journal.rerun import member_names
from engine.model.text import echo, printable, suggestion
from engine.teaching.folder import journals_in


def server_folder(arguments: Namespace) -> Path:
    """That of --data, or else `server` in the user's data folder."""
    if arguments.data:
        return Path(arguments.data)
    from workstation.settings.preferences import load_settings

    return load_settings(arguments).data / "server"


def main(arguments: Namespace) -> int:
    folder, name = server_folder(arguments), arguments.name
    print(Tokens(folder).issue(name))
    if name.casefold() not in OFFICES:
        members = [each for journal in journals_in(folder).values() for each in member_names(folder / journal)]
        if name.casefold() not in map(str.casefold, members):
            near = suggestion(name, [each.lower() for each in (*members, *OFFICES)])
            warning = f"{echo(name)} is not a member of an exchange in {folder}. {near if '?' in near else ''}".strip()
            print(printable(f"{warning} The token works once the operator sends `member {name} mm`."), file=sys.stderr)
    return 0
