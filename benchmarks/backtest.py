"""How a backtest gains from a second process."""

import json
import subprocess
import sys
import time
from pathlib import Path
from typing import Any


def backtest(bot: Path, *flags: str) -> list[dict[str, Any]]:
    command = [sys.executable, "-m", "workstation", "backtest", str(bot), "--json", *flags]
    return [json.loads(line) for line in subprocess.check_output(command, text=True).splitlines()]


def main() -> bool:
    seconds = []
    for jobs in ("1", "2"):
        start = time.perf_counter()
        backtest(Path(__file__).parents[1] / "examples" / "join.py", "--classes=XYZ", "--seeds=1-12", "--jobs", jobs)
        seconds.append(time.perf_counter() - start)
    one, two = seconds
    print(f"Twelve runs of ten minutes: {one:.1f} s on one process, {two:.1f} s on two; {one / two:.2f}x, goal 1.7x")
    return one / two >= 1.7
