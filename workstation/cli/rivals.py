"""The lazy and the expert player's results on a case's seed, for its debrief."""

from contextlib import suppress

from engine.messages import Drill, Verdict
from engine.model.text import InputError
from workstation.link.base import Link
from workstation.link.child import ChildLink
from workstation.screens.review import Rivals


def rivals(link: Link) -> Rivals:
    """They play the embedded exchange's own scenario if it is the one in question, or else the drill of that name."""
    known: dict[tuple[str, int], dict[str, Verdict]] = {}

    async def play(drill: Drill, seed: int) -> dict[str, Verdict]:
        from workstation.backtest.rivals import verdicts
        from workstation.drills.files import drill_paths, find_drill

        scenario = await link.scenario() if isinstance(link, ChildLink) else None
        if not (scenario and scenario.seed == seed):
            with suppress(InputError):
                scenario = find_drill(drill.name)[1].scenario(drill.name, seed) if drill.name in drill_paths() else None
        if (drill.name, seed) not in known and scenario and scenario.drill and scenario.drill.goals == drill.goals:
            known[drill.name, seed] = await verdicts(scenario)
        return known.get((drill.name, seed), {})

    return play
