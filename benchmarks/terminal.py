"""The workstation in a real pseudo-terminal: launch, key to screen, takedown, processor and memory."""

import compileall
import os
import re
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from statistics import median, quantiles

import pexpect
import psutil

BARE_APP = """
from textual.app import App
from textual.widgets import Static
class Bare(App):
    def compose(self):
        yield Static("my bid")
Bare().run()
"""
_CURSOR = re.compile(rb"m ([A-Z]+ \d+ [A-Z][a-z]+ [\d.]+ [CP]) \x1b")


class Terminal:
    def __init__(self, *arguments: str) -> None:
        self.began = time.perf_counter()
        environment = {**os.environ, "TERM": "xterm-256color", "COLORTERM": "truecolor"}
        self.child = pexpect.spawn(
            sys.executable, list(arguments), dimensions=(50, 200), env=environment, use_poll=True
        )
        self.child.delaybeforesend = None
        self.process = psutil.Process(self.child.pid)
        self.stopped_following = False

    def read(self, seconds: float) -> bytes:
        with suppress(pexpect.TIMEOUT):
            drawn: bytes = self.child.read_nonblocking(1 << 20, seconds)
            self.stopped_following |= b"TRIPPED" in drawn
            return drawn
        return b""

    def idle(self, seconds: float) -> None:
        end = time.perf_counter() + seconds
        while (left := end - time.perf_counter()) > 0:
            self.read(left)

    def until(self, keys: str, pattern: re.Pattern[bytes] | bytes, but_not: bytes = b"") -> tuple[float, bytes]:
        """Seconds from sending keys until something is drawn, and what it was."""
        self.read(0)
        start, drawn = time.perf_counter(), b""
        self.child.send(keys)
        while time.perf_counter() - start < 60:
            drawn = drawn[-200:] + self.read(1)
            for found in re.findall(pattern, drawn):
                if found != but_not:
                    return time.perf_counter() - start, found
        raise TimeoutError(f"{pattern!r} never appeared")

    def processor(self, seconds: float) -> float:
        before = sum(self.process.cpu_times()[:2])
        self.idle(seconds)
        return float(sum(self.process.cpu_times()[:2]) - before) / seconds


@contextmanager
def workstation(*arguments: str) -> Iterator[Terminal]:
    with tempfile.TemporaryDirectory() as data:
        (Path(data) / "guide-seen").touch()
        terminal = Terminal("-m", "workstation", "--data", data, *arguments)
        try:
            yield terminal
        finally:
            terminal.child.close(force=True)


def _compile() -> None:
    """As pip does on install. A checkout may have no bytecode, where the libraries have theirs."""
    for package in ("engine", "workstation"):
        compileall.compile_dir(Path(__file__).parents[1] / package, quiet=1)


def launch(*arguments: str) -> float:
    """Seconds until the chain is drawn with prices in it."""
    with workstation(*arguments) as terminal:
        terminal.until("", b" vega ")
        return time.perf_counter() - terminal.began


def bare_launch() -> float:
    terminal = Terminal("-c", BARE_APP)
    with closing(terminal.child):
        terminal.until("", b"my bid")
        return time.perf_counter() - terminal.began


def default_market() -> bool:
    _compile()
    ours, bare = map(median, zip(*((launch(), bare_launch()) for _ in range(15)), strict=True))
    print(f"Launch: {ours:.2f} s, {ours / bare:.1f}x a bare Textual app's {bare:.2f} s; goal 3x")
    with workstation("demo") as terminal:
        terminal.idle(4)
        running = terminal.processor(20)
        terminal.until("p", b"PAUSED")
        terminal.idle(3)
        paused = terminal.processor(5)
    print(f"Processor at 200x50: {running:.1%} of a core at 1x, goal 25%; {paused:.1%} paused, goal 2%")
    return ours <= 3 * bare and running < 0.25 and paused < 0.02


def _takedown(terminal: Terminal) -> tuple[float, int]:
    """Milliseconds, and quotes pulled. The class is quoted while paused, and pulled while the market runs."""
    terminal.until(":enable all\r:sheet class once\r", b"The sheet sent")
    terminal.child.send("p")
    terminal.idle(1)
    seconds, count = terminal.until("\x18", re.compile(rb"Pulled ([\d,]+) quotes"))
    terminal.until("ssp", b"PAUSED")
    return seconds * 1_000, int(count.replace(b",", b""))


def big_chain(chain: Path, minutes: float) -> bool:
    _compile()
    start = median(launch("--chain", str(chain)) for _ in range(5))
    print(f"Launch on {chain.name}: {start:.2f} s; goal 3 s")
    with workstation("--chain", str(chain), "--preset", "volatile") as terminal:
        _, shown = terminal.until("", _CURSOR)
        terminal.until(":risk all 100\r:sheet class\r", b"following")
        terminal.idle(12)
        latencies: list[float] = []
        end = time.perf_counter() + 60 * minutes
        while time.perf_counter() < end:
            seconds, shown = terminal.until("\x1b[A" if len(latencies) % 2 else "\x1b[B", _CURSOR, shown)
            latencies.append(seconds * 1_000)
            terminal.idle(0.137)
            if terminal.stopped_following:
                terminal.until(":enable all\r:sheet class\r", b"follows the")
                terminal.idle(0.3)
                terminal.stopped_following = False
        memory, cuts = terminal.process.memory_info().rss / 1e6, quantiles(latencies, n=100)
        print(
            f"Key to screen, {len(latencies):,} keys in {minutes:g} min: p50 {cuts[49]:.0f} ms, goal 25; p99"
            f" {cuts[98]:.0f} ms, goal 75"
        )
        print(f"Memory at the end: {memory:.0f} MB; goal 400")
        terminal.until(":unfollow\rp", b"PAUSED")
        takedowns, counts = zip(*(_takedown(terminal) for _ in range(5)), strict=True)
        print(
            f"Global takedown of {median(counts):,} quotes, key to confirmation: median {median(takedowns):.0f} ms,"
            f" worst {max(takedowns):.0f}; goal 100"
        )
    return start < 3 and cuts[49] < 25 and cuts[98] < 75 and memory < 400 and median(takedowns) < 100
