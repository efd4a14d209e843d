"""Whether the practice market rewards skill, over 20 seeds."""

import asyncio
from concurrent.futures import ProcessPoolExecutor
from statistics import mean
from typing import NamedTuple

from engine.model import commands as cmd
from engine.model.prices import DOLLAR
from engine.model.vocabulary import Kind
from engine.practice import classes
from engine.practice.scenario import PLAYER, Cue, Scenario
from engine.session import review
from workstation.drills.files import Move, drill_paths, find_drill
from workstation.drills.player import play

SEEDS = range(1, 21)
SECONDS = 600
SKILLED = (Move(do="risk XYZ 5"), Move(every=2, do="enable XYZ\nsheet lean=0.5"), Move(every=4, do="flatten"))
STALE = (Move(every=2, do="enable XYZ"), Move(every=60, do="join"))
"""It joins the market, and looks again only once a minute."""


class Result(NamedTuple):
    profit: float
    contracts: int
    markout: float
    """Dollars a contract, five seconds after the fill."""
    swept: float


def session(seed: int, moves: tuple[Move, ...], seconds: int = SECONDS, cues: tuple[Cue, ...] = ()) -> Result:
    seat = (cmd.Admit(PLAYER, Kind.MARKET_MAKER), cmd.Appoint(PLAYER, "XYZ", True))
    scenario = Scenario(seed=seed, classes=classes.made_up(("XYZ",)), setup=seat, cues=cues)
    _, played = asyncio.run(play(scenario, moves, seconds))
    found = review.review(played, played.state.members[PLAYER])
    markout = found.markouts[2] / DOLLAR / max(found.contracts, 1)
    return Result(
        found.split.total / DOLLAR, found.contracts, markout, played.record(PLAYER).counts.get("swept_contracts", 0)
    )


def sweep(seed: int, threshold: int) -> Result:
    moves = (Move(do=f"risk XYZ {threshold}\nsheet"), Move(at=11, do="takedown all"))
    return session(seed, moves, 20, (Cue(100, commands=(cmd.Shock("XYZ", 1.5 if seed % 2 else -1.5, sweep=True),)),))


def passes(name: str, seed: int, solved: bool) -> bool:
    drill = find_drill(name)[1]
    desk, _ = asyncio.run(play(drill.scenario(name, seed), drill.solution if solved else [], drill.seconds))
    return all(met for _, met in desk.picture.goals)


def main() -> bool:
    with ProcessPoolExecutor() as pool:

        def over_seeds(moves: tuple[Move, ...], seconds: int = SECONDS) -> list[Result]:
            return list(pool.map(session, SEEDS, [moves] * len(SEEDS), [seconds] * len(SEEDS)))

        skilled, stale = over_seeds(SKILLED), over_seeds(STALE)
        wins = sum(one.profit > other.profit for one, other in zip(skilled, stale, strict=True))
        profits = [mean(each.profit for each in results) for results in (skilled, stale)]
        print(
            f"Skill: following beats stale quotes in {wins} of 20 seeds; mean P&L {profits[0]:+,.0f} against"
            f" {profits[1]:+,.0f}"
        )

        tight, wide = (
            over_seeds((Move(do="risk XYZ 5"), Move(every=2, do=f"enable XYZ\nsheet width={width}")), SECONDS // 2)
            for width in ("0.04", "0.12")
        )
        both = sum(a.contracts > b.contracts and a.markout < b.markout for a, b in zip(tight, wide, strict=True))
        for name, results in (("0.04", tight), ("0.12", wide)):
            contracts, markout = mean(each.contracts for each in results), mean(each.markout for each in results)
            print(f"Width {name}: {contracts:.0f} contracts; 5 s markout {markout:+.2f} a contract")
        print(f"  the tighter has more fills and worse markouts in {both} of 20")

        low, high = (list(pool.map(sweep, SEEDS, [threshold] * len(SEEDS))) for threshold in (5, 50))
        saved = sum(a.profit > b.profit for a, b in zip(low, high, strict=True))
        for threshold, results in ((5, low), (50, high)):
            swept, profit = mean(each.swept for each in results), mean(each.profit for each in results)
            print(f"Threshold {threshold}: a sweep takes {swept:.0f} contracts; P&L {profit:+,.0f}")
        print(f"  the lower loses less in {saved} of 20")

        drills_hold = True
        for name in drill_paths():
            solved, idle = (
                sum(pool.map(passes, [name] * len(SEEDS), SEEDS, [way] * len(SEEDS))) for way in (True, False)
            )
            print(f"Drill {name}: its solution passes {solved} of 20; doing nothing {idle}")
            drills_hold &= (solved, idle) == (len(SEEDS), 0)
    return min(wins, both, saved) >= 18 and drills_hold
