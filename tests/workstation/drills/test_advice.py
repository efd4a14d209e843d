"""Each piece of advice is given to a player that has its fault, and not to one that lacks it."""

import re

import pytest
from msgspec import structs

from engine import messages as msg
from tests.desks import CALL, PUT
from workstation import Client
from workstation.documents.review import Findings, review_blocks
from workstation.documents.web_page import web_page
from workstation.drills.advice import advise

SHEET = "sheet class width=0.03 lean=0.1"
PLAYERS = {
    "crossing": ("", f"buy 10@mkt {CALL}\nsell 10@mkt {CALL}", 20),
    "stale quotes": ("join class", "underlying XYZ {price}|join class", 20),
    "informed flow": (SHEET, "shock XYZ 0.5 lead=4s\nenable all\n" + SHEET, 30),
    "one-way flow": (SHEET + "\ninstitution sell XYZ slices=40", "enable all", 30),
    "hedging cost": ("", "hedge buy 2000 XYZ\nhedge sell 2000 XYZ", 20),
    "large hedge": ("hedge buy 20000 XYZ", "hedge sell 100 XYZ", 20),
    "delta": ("hedge buy 5000 XYZ", "", 20),
    "vega": (f"give ME 900 {CALL}\ngive ME 1000 {PUT}\nflatten", "", 20),
    "obligation": ("", "", 20),
    "too wide": ("sheet class width=1", "", 20),
}


async def reviewed(start, again, every, seed=5):
    async with Client.embedded(seed, classes=["XYZ"], preset="calm", stepped=True) as client:
        await client.send(start)
        for turn in range(150 // every):
            for part in again.split("|"):
                await client.send(part.format(price=50.4 - turn % 2 * 0.4))
                await client.advance(every / len(again.split("|")))
        await client.advance(70)
        return (await client._desk.link.ask(msg.GetReview())).review, client._picture.standing.meters


@pytest.mark.parametrize("fault", PLAYERS)
async def test_a_fault_is_named_with_its_figure(fault):
    review, meters = await reviewed(*PLAYERS[fault])
    given = {each.fault: each.text for each in advise(review, meters)}
    assert re.search(r"\d", given[fault])
    assert not {"hedging cost", "large hedge"} <= given.keys()
    parts = structs.astuple(review.parts)
    assert abs(review.parts.rest) <= 0.05 * sum(map(abs, parts))


async def test_a_player_with_no_fault_is_told_of_none():
    review, meters = await reviewed(f"autohedge 300\n{SHEET}", "", 20)
    assert review.fills.contracts > 50 and advise(review, meters) == []
    page = web_page("<b>Mine</b>", review_blocks(Findings(review, meters)))
    assert "No fault stands out" in page and page.count("<svg") == 2 and "<b>" not in page
    assert not re.search("src=|href=|<script", page)


async def test_hedging_an_informed_traders_fills_is_not_blamed_on_the_band():
    start, again, every = PLAYERS["informed flow"]
    review, meters = await reviewed(f"autohedge 300\n{start}", again, every)
    assert review.parts.hedging < 2 * review.habits.hedging <= 0
    assert advise(review, meters)[0].fault == "informed flow"
    assert re.search("s old and traded.* just before XYZ rose", review.moments[0].cause)


async def test_a_night_and_a_jump_are_explained():
    async with Client.embedded(3, classes=["XYZ"], stepped=True) as client:
        await client.send(f"buy 30@mkt {CALL}\nbuy 30@mkt {PUT}\nflatten\nshock XYZ 8 vol=-20")
        await client.advance(20)
        await client.send("morning")
        await client.advance(140)
        parts = (await client._desk.link.ask(msg.GetReview())).review.parts
        assert parts.total == client.profit() * 10_000 and parts.gamma > 0 > max(parts.theta, parts.vega, parts.edge)
        assert abs(parts.rest) < 0.05 * sum(map(abs, structs.astuple(parts)))
