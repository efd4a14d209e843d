"""A whole day with no screen: its speed and memory. Run as a script, it measures the quotedesk that it imports."""

import os
import subprocess
import sys
import time
from pathlib import Path

import psutil

from engine import parse
from engine.model import commands as cmd
from engine.model import events as ev
from engine.model.pace import STEPS_A_SECOND
from engine.practice import classes
from engine.practice.scenario import Scenario
from engine.session.session import Session

SECONDS = 23_400
ROOT = Path(__file__).parents[1]


def _play() -> None:
    setup = tuple(parse("member ME mm\nappoint ME XYZ lead\nME: risk all 100"))
    session, counts = Session(Scenario(classes=classes.made_up(), setup=setup)), [0, 0]
    session.start()

    def count(command: cmd.Command | None, events: list[ev.Event]) -> None:
        counts[1] += len(getattr(command, "entries", ()))
        if events:
            counts[0] += sum(isinstance(event, ev.Accepted | ev.Trade | ev.Routed) for event in events)

    start, steps, memory = time.perf_counter(), SECONDS * STEPS_A_SECOND, 0
    for step in range(steps - 1):
        if step == steps // 10:
            memory = psutil.Process().memory_info().rss
            session.listeners.append(count)
        session.step()
    print(SECONDS / (time.perf_counter() - start), (psutil.Process().memory_info().rss - memory) / counts[0], *counts)


def _measure(label: str, checkout: Path) -> tuple[float, float]:
    environment = {**os.environ, "PYTHONPATH": str(checkout.resolve())}
    output = subprocess.check_output([sys.executable, "-P", __file__], env=environment)
    speed, growth, orders, requotes = map(float, output.split())
    print(f"{label}: {speed:.0f}x real time, with {orders:,.0f} orders and trades and {requotes:,.0f} requotes")
    print(f"  memory grew {growth:.0f} bytes an order or trade; goal 300")
    return speed, growth


def main(against: Path | None) -> bool:
    speed, growth = _measure("A whole day of the default market", ROOT)
    released = _measure(f"The same in {against}", against)[0] if against else 114
    print(f"That is {speed / released:.2f} times the {released:.0f}x of release 0.1.0; goal 3")
    return speed >= 3 * released and growth < 300


if __name__ == "__main__":
    _play()
