"""`quotedesk drill`: lists the drills, starts one, or tries its scripted solution."""

import json
import sys
from argparse import Namespace

from engine.model.text import InputError, printable
from workstation.drills.files import DrillFile, drill_paths, find_drill
from workstation.drills.scores import ScoreBook
from workstation.settings.preferences import Preferences, load_settings


def main(arguments: Namespace) -> int:
    settings = load_settings(arguments)
    if arguments.name is None:
        return _list(settings, arguments.json)
    name, drill = find_drill(arguments.name)
    if arguments.check:
        return _check(name, drill, settings.seed)
    from workstation.cli.trade import embed

    return embed(drill.scenario(name, settings.seed), settings, [])


def _list(settings: Preferences, as_json: bool) -> int:
    scores, status = ScoreBook(settings.data / "scores.jsonl"), 0
    for name, path in drill_paths().items():
        try:
            drill = find_drill(name)[1]
        except InputError as error:
            print(printable(str(error)), file=sys.stderr)
            status = 2
            continue
        attempts = scores.attempts(name)
        passes = sum(each.passed for each in attempts)
        if as_json:
            about = {"name": name, "title": drill.title, "seconds": drill.seconds, "brief": drill.brief.strip()}
            about |= {"goals": [goal.text for goal in drill.goals], "file": str(path)}
            print(json.dumps(about | {"attempts": len(attempts), "passes": passes}))
        else:
            score = f"passed {passes} of {len(attempts)}" if attempts else ""
            print(printable(f"{name:<18} {drill.seconds:>4} s  {drill.title:<38} {score}").rstrip())
    if not as_json:
        print("\nStart one with `quotedesk drill NAME`. --json also gives each one's file, to copy and edit.")
    return status


def _check(name: str, drill: DrillFile, seed: int) -> int:
    import asyncio

    from workstation.cli.scenarios import started
    from workstation.drills.player import play

    started(drill.scenario(name, seed))
    passes = []
    for who, moves in (("The solution", drill.solution), ("Doing nothing", [])):
        desk, _ = asyncio.run(play(drill.scenario(name, seed), moves, drill.seconds))
        passes.append(all(met for _, met in desk.picture.goals))
        print(f"{who} {'passes' if passes[-1] else 'does not pass'}, with seed {seed}:")
        for goal, (value, met) in zip(drill.goals, desk.picture.goals, strict=True):
            print(printable(f"  {'met    ' if met else 'not met'}  {value:>9,.1f}  {goal.text}"))
    return 0 if passes == [True, False] else 1
