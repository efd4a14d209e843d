"""Whether a drill's goals are met, and the score that follows."""

from collections.abc import Sequence

from engine.messages import Drill, Goal


def is_met(goal: Goal, value: float) -> bool:
    return (goal.at_least is None or value >= goal.at_least) and (goal.at_most is None or value <= goal.at_most)


def share_earned(goal: Goal, value: float) -> float:
    """From 0 to 1."""
    target = goal.at_most if goal.at_least is None else goal.at_least
    if is_met(goal, value) or goal.zero is None or target is None:
        return float(is_met(goal, value))
    return max((value - goal.zero) / (target - goal.zero), 0.0)


def score(drill: Drill, values: Sequence[float]) -> int:
    """From 0 to 100, cut and not rounded. A lesson's goals count alike."""
    weights = [goal.points if drill.pass_mark else 1 for goal in drill.goals]
    earned = sum(
        weight * share_earned(goal, value) for weight, goal, value in zip(weights, drill.goals, values, strict=False)
    )
    return int(100 * earned / sum(weights) + 1e-9)
