import csv

import pytest

from engine.model.text import InputError
from engine.session.messages import GetFloor
from examples import quoting_bot
from tests.servers import Server
from workstation import Client
from workstation.roster import read_roster


@pytest.mark.parametrize("mode", ["", "private"])
async def test_a_teacher_runs_a_drill_for_a_roster(mode, tmp_path):
    (tmp_path / "roster.csv").write_text("name,lead\nS1,\nS2,XYZ\n")
    with Server(tmp_path, "", "--roster", tmp_path / "roster.csv") as server:
        with (server.folder / "tokens-to-hand-out.csv").open(encoding="utf-8-sig") as file:
            server.tokens = {row["name"]: row["token"] for row in csv.DictReader(file)}
        assert server.tokens.keys() == {"operator", "monitor", "S1", "S2"}
        assert server.events("operator", f"drill first-quotes {mode} seed=3") == []
        server.events("S1", "buy 5@2.87 XYZ260320C50\nbuy 2@mkt XYZ260320P50")
        server.events("operator", "step\nfinish")
        server.kill()
        server.start()
        leads = [server.snapshot(name)["obligations"][0]["rule"] for name in ("S1", "S2")]
        assert leads == (["lead", "lead"] if mode else ["mm", "lead"])
        assert (server.events("S2", "show bbo XYZ260320C50")[0]["bid"] == "2.87") == (not mode)
        async with Client.connect(server.url, server.token("monitor")) as monitor:
            floor = (await monitor._desk.link.ask(GetFloor())).floor
            assert monitor._picture.clock.over
        assert {each.name: (each.profit < 0, len(each.goals)) for each in floor.members} == {
            "S1": (True, 3),
            "S2": (False, 3),
        }


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_roster_works_as_a_spreadsheet_saves_it(encoding, tmp_path):
    text = "Spring class;;;\r\n\r\n NAME ;Kind;Classes;Notes\r\nÉlève 1; MM ;xyz, qrs;late\r\n;;;\r\nC1;Customer;;\r\n"
    (tmp_path / "roster.csv").write_bytes(text.encode(encoding))
    assert read_roster(tmp_path / "roster.csv") == [("Élève_1", "mm", ("XYZ", "QRS"), ()), ("C1", "customer", (), ())]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("A,mn", ":2: `mn` is not known here"),
        ("A\na", ":3: `a` is in the roster twice"),
        ("operator", "reserved"),
        ("", "nobody"),
    ],
)
def test_a_wrong_roster_names_the_line_and_the_cause(rows, message, tmp_path):
    (tmp_path / "roster.csv").write_text(f"name,kind\n{rows}")
    with pytest.raises(InputError, match=message):
        read_roster(tmp_path / "roster.csv")


@pytest.mark.parametrize("served", [False, True])
async def test_the_example_bot_trades_the_same_embedded_and_remote(served, tmp_path):
    async def trade(client):
        async with client:
            await quoting_bot.quote(client, rounds=15)
            return sum(abs(client.position(symbol)) for symbol in client.series("XYZ")), await client.send(
                "takedown all"
            )

    if served:
        with Server(tmp_path, "member ME mm\nappoint ME XYZ lead", "--speed", "30") as server:
            held, events = await trade(Client.connect(server.url, server.token("ME")))
    else:
        held, events = await trade(Client.embedded(speed=30))
    assert held > 0 and events[0].count == 0
