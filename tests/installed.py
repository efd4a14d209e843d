"""Checks an installed quotedesk from outside: `python tests/installed.py PATH/TO/quotedesk`."""

import subprocess
import sys

import pexpect


def main(program):
    def output(*arguments):
        return subprocess.run([program, *arguments], capture_output=True, text=True, check=True).stdout

    assert output("--version").startswith("quotedesk ")
    assert len(output("drill", "--json").splitlines()) >= 10
    for arguments, shown in (
        (["demo", "--theme", "light"], "You are quoting"),
        (["drill", "first-quotes", "--theme", "colour-blind"], "Goals"),
    ):
        screen = pexpect.spawn(program, arguments, dimensions=(24, 80), timeout=120)
        screen.expect_exact(shown)
        screen.sendcontrol("q")
        screen.expect(pexpect.EOF)
        assert screen.wait() == 0
    print(f"{program} runs, with its themes and drills")


if __name__ == "__main__":
    main(sys.argv[1])
