"""Whether each case is passed by skill alone, through `quotedesk backtest --drill`."""

from collections import Counter
from pathlib import Path

from benchmarks import players
from benchmarks.backtest import backtest
from benchmarks.realism import SEEDS
from workstation.drills.files import drill_paths, find_drill


def main() -> bool:
    met, seeds, passed = True, f"--seeds={SEEDS[0]}-{SEEDS[-1]}", Counter[str]()
    print(f"Passes on {len(SEEDS)} seeds, with the mean score. The expert's goal is 16 or more, and 5 or fewer without")
    print("the case's skill. No unskilled player should pass over 5, and no one rule more than one case")
    for case, drill in (each for each in map(find_drill, drill_paths()) if each[1].kind == "case"):
        names = ["expert", f"expert without {drill.skill}", *players.UNSKILLED, *players.ONE_RULE]
        passes, scores = Counter[str](), Counter[str]()
        for run in backtest(
            Path(players.__file__), f"--drill={case}", seeds, "--timeout=60", f"--set=player={','.join(names)}"
        ):
            passes[run["settings"]["player"]] += run["passed"]
            scores[run["settings"]["player"]] += run["score"]
        figures = (f"{each} {passes[each]} ({scores[each] / len(SEEDS):.0f})" for each in names)
        print(f"  {case}: {'; '.join(figures)}", flush=True)
        met &= passes["expert"] >= 16 and all(passes[each] <= 5 for each in (names[1], *players.UNSKILLED))
        passed.update(each for each in players.ONE_RULE if passes[each] > 5)
    return met and max(passed.values(), default=0) <= 1
