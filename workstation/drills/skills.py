"""The skills that drills train. Each has the name of the review's fault that shows its lack."""

from typing import Final

HARDEST: Final = 3
"""The levels of rounds go from 1 to this."""
SKILLS: Final = {
    "informed": "reading the signs of news",
    "one-way": "leaning with an institution",
    "stale": "keeping quotes fresh",
    "threshold": "using the MMRL",
    "crossing": "letting the other side come to you",
    "overhedging": "hedging no more than you need",
    "too-wide": "being at the best price",
    "delta": "keeping delta small",
    "gamma": "closing what expires",
    "vega": "working out of vega",
    "obligation": "staying quoted",
    "exercise": "exercising when it pays",
    "pinned": "not being short at the strike",
    "sweeps": "reading a stock's tape",
    "imbalance": "offsetting the close",
    "report": "being out for a report",
}
ROUNDS_FOR: Final = {
    "overhedging": "delta",
    "too-wide": "informed",
    "obligation": "threshold",
    "crossing": "stale",
    "gamma": "delta",
    "vega": "one-way",
    "pinned": "delta",
    "trading-ahead": "sweeps",
}
"""For a fault with no rounds of its own, the skill whose rounds come nearest to it."""
