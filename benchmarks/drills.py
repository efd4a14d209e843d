"""Whether each drill's solution passes, and doing nothing fails, on every seed."""

import asyncio
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from benchmarks.realism import SEEDS
from workstation.drills.files import drill_paths, find_drill
from workstation.drills.player import play


def passes(name: str, solved: bool, seed: int) -> bool:
    drill = find_drill(name)[1]
    desk, _ = asyncio.run(play(drill.scenario(name, seed), drill.solution if solved else [], drill.seconds))
    return all(met for _, met in desk.picture.goals)


def main() -> bool:
    met = True
    with ProcessPoolExecutor() as pool:
        for name in drill_paths():
            solved, idle = (sum(pool.map(partial(passes, name, way), SEEDS)) for way in (True, False))
            print(f"Drill {name}: its solution passes on {solved} of {len(SEEDS)} seeds; doing nothing on {idle}")
            met &= (solved, idle) == (len(SEEDS), 0)
    return met
