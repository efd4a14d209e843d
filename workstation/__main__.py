import sys
from pathlib import Path

# `python -m` puts the user's folder first, where a file of theirs could stand in for one of ours.
if Path(sys.path[0]) == Path.cwd() != Path(__file__).parents[1]:
    del sys.path[0]

from workstation.cli import main

sys.exit(main())
