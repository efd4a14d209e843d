"""The program in a real terminal, ended in each way that a user ends it."""

import os
import re
import signal
import subprocess
import sys
from contextlib import closing

import pytest

from engine.journal.journal import Journal
from workstation.cli import main

pexpect = pytest.importorskip("pexpect")
pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
LEAVES_THE_SCREEN = b"\x1b[?1049l"


def start(tmp_path, *arguments, **environment):
    environment = {**os.environ, "TERM": "xterm-256color", **environment}
    return pexpect.spawn(
        sys.executable,
        ["-m", "workstation", "--data", str(tmp_path), *arguments],
        dimensions=(24, 80),
        timeout=60,
        env=environment,
    )


@pytest.mark.parametrize("ending", ["ctrl+q", "ctrl+c", "SIGINT", "SIGTERM", "closed terminal"])
def test_the_terminal_is_left_sane_and_the_journal_whole(ending, tmp_path):
    screen = start(tmp_path)
    screen.expect_exact("You lead this class")
    screen.send(":buy 3@0.05 id=kept\r")
    screen.expect_exact("Order kept accepted")
    if ending == "closed terminal":
        screen.ptyproc.fileobj.close()
        screen.ptyproc.wait()
    else:
        screen.send({"ctrl+q": "\x11", "ctrl+c": "\x03\x03"}[ending]) if "+" in ending else screen.kill(
            getattr(signal, ending)
        )
        screen.expect(pexpect.EOF)
        assert LEAVES_THE_SCREEN in screen.before and b"Traceback" not in screen.before
    (path,) = (tmp_path / "sessions").glob("*.db")
    with closing(Journal.resume(path)) as journal:
        assert journal.session.state.members["ME"].orders["kept"].size == 3


def test_no_color_leaves_only_greys(tmp_path):
    screen = start(tmp_path, NO_COLOR="1", COLORTERM="truecolor")
    screen.expect_exact("You lead this class")
    drawn = screen.before
    screen.close(force=True)
    assert b"MMRL" in drawn or b"XYZ" in drawn
    assert all(len(set(colour)) == 1 for colour in re.findall(rb"[34]8;2;(\d+);(\d+);(\d+)", drawn))


def test_a_closed_pipe_is_no_error_to_print():
    run = subprocess.Popen(
        [sys.executable, "-m", "workstation", "run", "-"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
    )
    run.stdout.close()
    run.stdin.write(b"halt A\n" * 5_000)
    run.stdin.close()
    assert (run.stderr.read(), run.wait()) == (b"", 141)


@pytest.mark.parametrize("shell", ["bash", "zsh", "fish"])
def test_shell_completion_knows_the_subcommands(shell, capsys):
    assert main(["completion", shell]) == 0
    assert re.search(r"(?s)serve.*tls-cert", capsys.readouterr().out)


def test_a_hangup_ends_a_program_that_is_stuck_writing():
    stuck = """
import asyncio, os, signal, threading
from workstation import signals
async def main():
    signals.GRACE = 1
    signals.leave_on_signals(lambda: None)
    os.kill(os.getpid(), signal.SIGHUP)
    threading.Event().wait()
asyncio.run(main())
"""
    assert subprocess.run([sys.executable, "-c", stuck], timeout=60).returncode == -signal.SIGALRM
