"""Whether each case is passed by skill alone, through `quotedesk backtest --drill`."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from benchmarks import players
from benchmarks.backtest import backtest
from benchmarks.realism import SEEDS
from workstation.drills.files import drill_paths, find_drill


def _play(case: str, names: Sequence[str], seeds: Sequence[int]) -> Counter[str]:
    passes, scores = Counter[str](), Counter[str]()
    flags = f"--drill={case}", f"--seeds={seeds[0]}-{seeds[-1]}", "--timeout=120", f"--set=player={','.join(names)}"
    for run in backtest(Path(players.__file__), *flags):
        passes[run["settings"]["player"]] += run["passed"]
        scores[run["settings"]["player"]] += run["score"]
    figures = (f"{each} {passes[each]} ({scores[each] / len(seeds):.0f})" for each in names)
    print(f"  {case}, of {len(seeds)}: {'; '.join(figures)}", flush=True)
    return passes


def main(others_seeds: Sequence[int] = SEEDS) -> bool:
    met, passed, few = True, Counter[str](), len(others_seeds) / 4
    print("Passes, with the mean score. The expert's goal is 16 of 20, and at most 5 without the case's skill.")
    print("No unskilled player should pass more than a quarter, and no one rule more than one case")
    for case, drill in (each for each in map(find_drill, drill_paths()) if each[1].kind == "case"):
        experts = _play(case, ["expert", lacking := f"expert without {drill.skill}"], SEEDS)
        is_stock = drill.classes == ["abc"]
        unskilled, one_rule = (
            (players.STOCK_UNSKILLED, players.STOCK_ONE_RULE) if is_stock else (players.UNSKILLED, players.ONE_RULE)
        )
        others = _play(case, [*unskilled, *one_rule], others_seeds)
        met &= experts["expert"] >= 16 and experts[lacking] <= 5 and all(others[each] <= few for each in unskilled)
        passed.update(each for each in one_rule if others[each] > few)
    return met and max(passed.values(), default=0) <= 1
