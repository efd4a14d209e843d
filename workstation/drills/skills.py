"""The skills that drills train. Each has the name of the review's fault that shows its lack."""

from typing import Final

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
    "report": "being out for a report",
}
