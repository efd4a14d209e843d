"""Sets quotedesk up in ./.venv, then runs it, or with `test` its tests. It needs only Python and pip.

python3 start.py [ARGUMENT]...
python3 start.py test [PYTEST ARGUMENT]...
python3 start.py benchmark [NAME]... [--chain FILE]...
"""

import hashlib
import os
import signal
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def set_up(extra: str) -> None:
    """Installs the pinned versions, unless these very ones are installed from this very folder."""
    sources = [(ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt")]
    wanted = hashlib.sha256(b"".join([*sources, bytes(ROOT)])).hexdigest()
    stamp = ENVIRONMENT / f"installed{extra}"
    if PYTHON.exists() and stamp.exists() and stamp.read_text() == wanted:
        return
    print("Setting up in .venv; this happens once.", file=sys.stderr)
    if not PYTHON.exists():
        venv.create(ENVIRONMENT, with_pip=True)
    install = [
        str(PYTHON),
        "-m",
        "pip",
        "install",
        "--quiet",
        "--constraint",
        "constraints.txt",
        "--editable",
        f".{extra}",
    ]
    if subprocess.call(install, cwd=ROOT):
        sys.exit("The install failed; pip says why above. Mend that, or delete .venv, and run this again.")
    stamp.write_text(wanted)


def run(*arguments: str, folder: Path | None = None) -> int:
    """Ctrl-C reaches the program too, and it is left to end in its own time."""
    signal.signal(signal.SIGINT, lambda *_: None)
    return subprocess.call([str(PYTHON), "-m", *arguments], cwd=folder)


def main(arguments: list[str]) -> int:
    if sys.version_info[:2] < (3, 11):  # noqa: UP036
        sys.exit("quotedesk needs Python 3.11 or later. Its tests pass on 3.11 and 3.14.")
    if arguments[:1] == ["test"]:
        set_up("[dev]")
        return run("pytest", "-n", "auto", *arguments[1:], folder=ROOT)
    if arguments[:1] == ["benchmark"]:
        set_up("[bench]")
        return run("benchmarks", *arguments[1:], folder=ROOT)
    set_up("")
    return run("workstation", *arguments)


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
