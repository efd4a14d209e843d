"""Whether each case is passed by skill alone, through `quotedesk backtest --drill`."""

from collections import Counter
from pathlib import Path

from benchmarks import players
from benchmarks.backtest import backtest
from benchmarks.realism import SEEDS
from workstation.drills.files import drill_paths, find_drill


def main() -> bool:
    met, names = True, ["expert", *players.UNSKILLED]
    print(
        f"Passes on {len(SEEDS)} seeds, with the mean score. The expert's goal is 16 or more, and the others' 3 or"
        " fewer"
    )
    for case in (name for name in drill_paths() if find_drill(name)[1].kind == "case"):
        flags = f"--drill={case}", f"--seeds={SEEDS[0]}-{SEEDS[-1]}", "--timeout=60", f"--set=player={','.join(names)}"
        passes, scores = Counter[str](), Counter[str]()
        for run in backtest(Path(players.__file__), *flags):
            passes[run["settings"]["player"]] += run["passed"]
            scores[run["settings"]["player"]] += run["score"]
        print(
            f"  {case}: " + "; ".join(f"{each} {passes[each]} ({scores[each] / len(SEEDS):.0f})" for each in names),
            flush=True,
        )
        met &= passes["expert"] >= 16 and all(passes[each] <= 3 for each in players.UNSKILLED)
    return met
