"""`quotedesk token`: a new token, which voids the old one."""

from argparse import Namespace
from pathlib import Path

from engine.server.tokens import Tokens


def server_folder(arguments: Namespace) -> Path:
    """That of --data, or else `server` in the user's data folder."""
    if arguments.data:
        return Path(arguments.data)
    from workstation.settings import load_settings

    return load_settings(arguments).data / "server"


def main(arguments: Namespace) -> int:
    print(Tokens(server_folder(arguments)).issue(arguments.name))
    return 0
