"""`quotedesk completion`: a script that teaches a shell the subcommands and flags."""

from argparse import Namespace

import shtab

from workstation.cli.parser import make_parser


def main(arguments: Namespace) -> int:
    print(shtab.complete(make_parser(), arguments.shell))
    return 0
