import pytest

from tests.desks import SMALL_MARKET, scripted
from tests.workstation.driving import workstation

TRIP = "ME: risk all 5\nME: quote XYZ260320C50 9@2.81 9@2.89\n" + "C1: buy 1@mkt XYZ260320C50\n" * 5


@pytest.mark.as_operator
async def test_the_worst_member_is_first_and_an_alert_stays_until_acknowledged(link):
    async with workstation(scripted(SMALL_MARKET + TRIP), make_bench=link, monitors=True) as ws:
        assert "›ME" in ws.rows[3] and "TRIPPED" in ws.rows[3] and "ME tripped in XYZ" in ws.text
        await ws.others("ME: enable all")
        await ws.app.screen.fetch()
        await ws.press("k")
        assert "TRIPPED" not in ws.text and "ME tripped in XYZ" in ws.text and "KILLED" in ws.text
        await ws.press("r", "a", "c", *"20", "enter")
        member = ws.bench.state.members["ME"]
        assert (member.controls.killed, member.controls.ceilings, ws.bench.room.session.alerts) == (
            False,
            {"mmrl": 20},
            [],
        )
