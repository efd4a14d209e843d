"""From a costly moment in the review to its replay, and to a second try."""

import asyncio
import csv

from engine import messages as msg
from engine.journal.journal import Journal
from tests.desks import practice
from tests.workstation.driving import Driver
from workstation.app import Workstation
from workstation.cli import main, openers
from workstation.cli.saved_sessions import new_session_path
from workstation.desk.desk import Desk
from workstation.settings.preferences import Preferences


def app_on(journal, settings):
    link = openers._live(journal, settings, [], lambda: journal.session.scenario).link
    return Workstation(Desk(link, settings))


class Running(Driver):
    """For a workstation that runs its own exchange."""

    async def settle(self):
        for _ in range(3):
            await asyncio.sleep(0.05)
            await self.app.desk.tasks.settled()
            await self.pilot.pause()


async def test_a_moment_replays_a_second_try_is_unscored_and_sweeps_survive_a_resume(tmp_path):
    settings = Preferences(data=tmp_path)
    journal = Journal.start(new_session_path(tmp_path, "practice"), practice(names=("XYZ",)), "ME")
    app = app_on(journal, settings)
    async with app.run_test(size=(80, 24)) as pilot:
        ws, picture = Running(None, app, pilot), app.desk.picture
        await ws.type("pause")
        for _ in range(150):
            journal.session.step()
        await ws.press("j", "S")
        swept_at, before = picture.clock.now, (await app.desk.link.ask(msg.WhatIf((5, 50)))).costs
        for _ in range(60):
            journal.session.step()
        await ws.press("R")
        assert "The costliest moments" in ws.text and "s old and traded" in ws.text
        await ws.press("s")
        assert "Edge at the trade" in next((tmp_path / "reviews").iterdir()).read_text(encoding="utf-8")
        await ws.press("enter")
        assert picture.listing.hosting.read_only and swept_at - picture.clock.now == 10**10 and picture.tops
        await ws.press("R")
        assert not picture.listing.hosting.read_only and picture.fills
        await ws.press("enter", "T", "j")
        assert not (picture.listing.hosting.read_only or picture.clock.scored or picture.fills) and picture.quotes
    assert len(list((tmp_path / "sessions").glob("*.db"))) == 2

    app = app_on(Journal.resume(journal.path), settings)
    async with app.run_test(size=(80, 24)):
        assert (await app.desk.link.ask(msg.WhatIf((5, 50)))).costs == before and before[1].profit < before[
            0
        ].profit < 0
    assert main(["export", str(journal.path), "--out", str(tmp_path / "out")]) == 0
    fill = next(csv.DictReader((tmp_path / "out" / "fills.csv").read_text(encoding="utf-8-sig").splitlines()))
    assert float(fill["markout_5s"]) < 0 < float(fill["edge"]) and 49 < float(fill["underlying_price"]) < 51
    assert 0.3 < float(fill["iv"]) < 0.4 and fill["markout_30s"] == ""
