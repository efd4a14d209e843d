import csv
import os

import pytest

from engine.model.text import InputError
from engine.session.messages import GetFloor
from examples import quoting_bot
from tests.desks import CALL, SMALL_MARKET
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


async def test_the_example_bot_trades_the_same_embedded_and_remote(tmp_path):
    """The market is scripted, and a customer sells whenever the bot has quoted, so timing has no part in it."""

    async def trade(client, customer):
        async with client:
            send = client.send

            async def send_and_be_hit(commands):
                events = await send(commands)
                if commands.startswith("quote"):
                    await customer("C1: sell 22@2.80 XYZ260320C50 ioc\nMM2: quote XYZ260320C50 20@2.80 20@2.90", send)
                    await send("rfq XYZ260320C50")
                return events

            client.send = send_and_be_hit
            await quoting_bot.quote(client, rounds=3)
            return {symbol: client.position(symbol) for symbol in (*client.series("XYZ"), "XYZ")}, client.profit()

    async def by_the_operator(commands, send):
        server.events("operator", commands)

    script = SMALL_MARKET + "MM2: takedown XYZ260320P50\nfade CBOE XYZ"
    with Server(tmp_path, script, "--no-market") as server:
        remote = await trade(Client.connect(server.url, server.token("ME")), by_the_operator)
    embedded = await trade(Client.embedded(script=script), lambda commands, send: send(commands))
    assert remote[0][CALL] > 0 > remote[0]["XYZ"] and remote == embedded


@pytest.mark.skipif(os.name != "posix", reason="limits open files")
def test_a_hundred_students_get_one_private_drill_after_another_within_1024_files(tmp_path):
    script = "".join(f"member S{number} mm\n" for number in range(100))
    with Server(tmp_path, script, "--no-market", most_files=1_024) as server:
        for _ in range(2):
            assert server.events("operator", "drill first-quotes private") == []
            server.events("operator", "".join(f"S{number}: rfq XYZ260320C50\n" for number in range(100)))
            for number in range(100):
                assert server.events(f"S{number}", "buy 1@0.05 XYZ260320C50", key="1")[0]["type"] == "accepted"


@pytest.mark.skipif(os.name != "posix", reason="limits open files")
def test_a_private_drill_that_needs_too_many_files_is_refused_and_the_market_goes_on(tmp_path):
    script = "".join(f"member S{number} mm\n" for number in range(30))
    with Server(tmp_path, script, "--no-market", most_files=200) as server:
        assert "ulimit -n" in server.events("operator", "drill first-quotes private")[0]["message"]
        assert server.events("operator", "drill first-quotes") == []
