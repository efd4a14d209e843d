"""A backtest's speed, and how it gains from a second process."""

import json
import subprocess
import sys
import time
from pathlib import Path
from typing import Any


def backtest(bot: Path, *flags: str) -> list[dict[str, Any]]:
    command = [sys.executable, "-m", "workstation", "backtest", str(bot), "--json", *flags]
    return [json.loads(line) for line in subprocess.check_output(command, text=True).splitlines()]


def _seconds(*flags: str) -> float:
    start = time.perf_counter()
    backtest(Path(__file__).parents[1] / "examples" / "join.py", "--classes=XYZ", *flags)
    return time.perf_counter() - start


def main() -> bool:
    speed = 23_400 / _seconds("--seeds=1", "--minutes=390")
    print(f"A day of XYZ with a bot that joins every second: {speed:.0f}x real time")
    one, two = (_seconds("--seeds=1-12", "--jobs", jobs) for jobs in "12")
    print(f"Twelve runs of ten minutes: {one:.1f} s on one process, {two:.1f} s on two; {one / two:.2f}x, goal 1.7x")
    return one / two >= 1.7
