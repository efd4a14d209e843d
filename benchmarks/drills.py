"""Whether each lesson's solution passes, and doing nothing fails, on every seed."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial

from benchmarks.realism import SEEDS
from workstation.cli.drill_check import idle, solved
from workstation.drills.files import drill_paths, find_drill


def main() -> bool:
    met = True
    with ProcessPoolExecutor() as pool:
        for name, drill in (each for each in map(find_drill, drill_paths()) if each[1].kind == "lesson"):
            verdicts = (pool.map(partial(player, name, drill), SEEDS) for player in (solved, idle))
            passes = [sum(bool(each and each.passed) for each in found) for found in verdicts]
            print(
                f"Lesson {name}: its solution passes on {passes[0]} of {len(SEEDS)} seeds; doing nothing on {passes[1]}"
            )
            met &= passes == [len(SEEDS), 0]
    return met
