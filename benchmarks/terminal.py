"""The workstation in a real pseudo-terminal: how it is driven, its launch, and its use of the processor."""

import compileall
import os
import re
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from statistics import median

import pexpect
import psutil

BARE_APP = """
from textual.app import App
from textual.widgets import Input, Static
class Bare(App):
    def compose(self):
        yield Static("my bid")
        yield Input()
Bare().run()
"""
HERE = Path(__file__).parents[1]


class Terminal:
    def __init__(self, *arguments: str, source: Path = HERE) -> None:
        self.began = time.perf_counter()
        environment = {**os.environ, "TERM": "xterm-256color", "COLORTERM": "truecolor", "PYTHONPATH": str(source)}
        self.child = pexpect.spawn(
            sys.executable, list(arguments), dimensions=(50, 200), env=environment, cwd=source, use_poll=True
        )
        self.child.delaybeforesend = None
        self.process = psutil.Process(self.child.pid)
        self.stopped_following = False

    @property
    def processes(self) -> list[psutil.Process]:
        return [self.process, *self.process.children()]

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
        before = sum(sum(each.cpu_times()[:2]) for each in self.processes)
        self.idle(seconds)
        return float(sum(sum(each.cpu_times()[:2]) for each in self.processes) - before) / seconds

    def megabytes(self) -> float:
        """Pages that its processes share are counted once, where the system can tell."""
        memories = (each.memory_full_info() for each in self.processes)
        return float(sum(getattr(each, "pss", each.rss) for each in memories)) / 1e6


@contextmanager
def workstation(*arguments: str, source: Path = HERE) -> Iterator[Terminal]:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as data:
        (Path(data) / "guide-seen").touch()
        terminal = Terminal("-m", "workstation", "--data", data, *arguments, source=source)
        try:
            yield terminal
        finally:
            for each in terminal.processes:
                each.kill()
            terminal.child.close(force=True)


def compile_source(source: Path) -> None:
    """As pip does on install. A checkout may have no bytecode, where the libraries have theirs."""
    for package in ("engine", "workstation"):
        compileall.compile_dir(source / package, quiet=1)


def launch(*arguments: str, source: Path = HERE) -> float:
    """Seconds until the chain is drawn with prices in it."""
    with workstation(*arguments, source=source) as terminal:
        terminal.until("", b" vega ")
        return time.perf_counter() - terminal.began


def bare_launch() -> float:
    terminal = Terminal("-c", BARE_APP)
    with closing(terminal.child):
        terminal.until("", b"my bid")
        return time.perf_counter() - terminal.began


def default_market() -> bool:
    compile_source(HERE)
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
