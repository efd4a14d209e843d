"""`quotedesk run`: a script on a fresh exchange."""

import json
import sys
from argparse import Namespace
from pathlib import Path

from engine import Exchange
from engine.model.text import InputError, decode, read_text
from engine.script.printer import log_line
from engine.script.reader import read_script


def main(arguments: Namespace) -> int:
    if arguments.file == "-":
        try:
            text = decode(sys.stdin.buffer.read())
        except InputError as error:
            raise InputError(f"standard input: {error}") from None
    else:
        text = read_text(Path(arguments.file))
    lines = read_script(text, arguments.file, Path(arguments.file).parent)
    exchange = Exchange()
    if arguments.config:
        from workstation.settings.preferences import file_settings

        for setting in file_settings(arguments.config).rule_commands():
            exchange.apply(setting)
    for number, command in lines:
        for event in exchange.apply(command):
            print(json.dumps({**event.as_dict(), "line": number}) if arguments.json else log_line(number, event))
    return 0
