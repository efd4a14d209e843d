"""Who may send what, and how much."""

import time
from collections.abc import Iterator
from typing import Final

from engine.model import commands as cmd
from engine.script.grammar import SERIES_REPORTS
from engine.server.tokens import Caller
from engine.state import State

LARGEST_BODY: Final = 256 * 1024
COMMANDS_A_SECOND: Final = 500
BURST: Final = 1_500
ENTRIES_A_COMMAND: Final = 20
"""This many entries of a bulk quote count as one more command."""


class Denied(Exception):
    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status


def flattened(commands: list[cmd.Command]) -> Iterator[cmd.Command]:
    for command in commands:
        yield from command.commands if isinstance(command, cmd.Burst) else (command,)


def check_role(caller: Caller, command: cmd.Command, state: State) -> None:
    """Raises Denied. The message never says whether another member exists."""
    if caller.role == "operator" or (isinstance(command, cmd.Show) and command.report in SERIES_REPORTS):
        return
    if caller.role == "monitor" and isinstance(command, cmd.Show | cmd.ShowCapital):
        return
    if caller.role == "monitor":
        raise Denied(403, "A monitor only looks: it may send `show`. Use the operator's token for more.")
    if isinstance(command, cmd.Show | cmd.ShowCapital):
        named = [command.subject]
    elif not isinstance(command, cmd.MemberCommand):
        raise Denied(403, "Only the operator may send that command. Ask the operator.")
    elif command.member.casefold() != caller.key:
        raise Denied(403, "A command acts only as its token's member. Leave out the name before the colon.")
    else:
        named = list(command.others)
    member = state.find_member(caller.name)
    allowed = {caller.key, *(name.casefold() for name in (member.grants if member else ()))}
    if any(name.casefold() not in allowed for name in named):
        raise Denied(403, f"Naming another member needs the operator's grant. Ask for `grant {caller.name} OTHER`.")


def cost(commands: list[cmd.Command], state: State) -> float:
    """What a request counts as against the rate limit. Takedowns count nothing."""
    total = 0.0
    for command in flattened(commands):
        if not isinstance(command, cmd.Takedown):
            entries = getattr(command, "entries", ())
            total += (
                1 + sum(len(state.series) if entry.symbol.endswith("*") else 1 for entry in entries) / ENTRIES_A_COMMAND
            )
    return total


class Allowance:
    """A token bucket, on real time."""

    def __init__(self) -> None:
        self.left, self.at = float(BURST), time.monotonic()

    def spend(self, amount: float) -> None:
        if amount > BURST:
            raise Denied(
                413, f"A request holds at most {BURST:,} commands, or {BURST * ENTRIES_A_COMMAND:,} quotes. Split it."
            )
        now = time.monotonic()
        self.left, self.at = min(self.left + (now - self.at) * COMMANDS_A_SECOND, BURST), now
        if amount > self.left:
            raise Denied(
                429, f"The limit is {COMMANDS_A_SECOND} commands a second. Slow down; a takedown always goes through."
            )
        self.left -= amount
