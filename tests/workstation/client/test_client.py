"""The Python client and the command line say what went wrong."""

import subprocess
import sys

import pytest
import trustme

from tests.desks import CALL, SMALL_MARKET
from tests.servers import Server
from workstation import Client, LinkError
from workstation import client as clients
from workstation.cli import main

SCRIPT = "list XYZ\n\nmember ME mm\nappoint ME QRS\nmember C1 customer"


async def test_unread_events_are_limited_and_their_loss_is_told(monkeypatch):
    monkeypatch.setattr(clients, "MOST_UNREAD", 5)
    async with Client.embedded(script=SMALL_MARKET) as client:
        await client.send("buy 1@0.05 XYZ260320C50\n" * 8)
        with pytest.warns(UserWarning, match="3 older ones were dropped"):
            events = await anext(client.updates())
    assert [event.id for event in events] == [f"auto-{number}" for number in range(4, 9)]


def test_a_refused_line_of_an_embedded_script_is_named():
    with pytest.warns(UserWarning, match=r"<script>:4: .*QRS is not a listed class"):
        Client.embedded(script=SCRIPT)


def test_a_refused_line_of_a_served_script_is_named(tmp_path, capfd):
    with Server(tmp_path, SCRIPT, "--no-market") as server:
        assert f"{server.script}:4: this line was refused" in capfd.readouterr().err


async def test_a_certificate_is_trusted_by_its_authority_and_otherwise_called_untrusted(tmp_path):
    authority, pem = trustme.CA(), tmp_path / "tls.pem"
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(pem)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    with Server(tmp_path, SMALL_MARKET, "--no-market", "--tls-cert", pem, "--tls-key", pem) as server:
        async with Client.connect(server.url, server.token("ME"), tls_ca=tmp_path / "ca.pem") as client:
            assert client.member == "ME"
        with pytest.raises(LinkError, match=r"certificate is not trusted.*tls_ca"):
            await Client.connect(server.url, server.token("ME")).__aenter__()


async def test_a_voided_token_is_called_voided_also_in_the_middle_of_a_session(tmp_path):
    with Server(tmp_path, SMALL_MARKET, "--no-market") as server:
        async with Client.connect(server.url, old := server.token("ME")) as client:
            assert main(["token", "ME", "--data", str(server.folder)]) == 0
            async for _ in client.updates():
                if "voided" in (client._desk.trouble or ""):
                    break
        for token, word in ((old, "voided"), ("qd_0", "no valid token")):
            with pytest.raises(LinkError, match=word):
                await Client.connect(server.url, token).__aenter__()


def test_a_token_for_a_stranger_comes_with_a_warning(tmp_path, capsys):
    with Server(tmp_path, SMALL_MARKET, "--no-market") as server:
        server.events("operator", "member LATE mm")
        for name, warns in (("me", False), ("LATE", False), ("monitor", False), ("NOBODY", True)):
            assert main(["token", name, "--data", str(server.folder)]) == 0
            printed = capsys.readouterr()
            assert (printed.out[:3], "is not a member" in printed.err) == ("qd_", warns)


def test_a_misspelt_variable_gets_a_warning(monkeypatch):
    monkeypatch.setenv("QUOTEDESK_TOEKN", "secret")
    monkeypatch.setenv("QUOTEDESK_LIMITS__DELTA", "5")
    run = subprocess.run([sys.executable, "-m", "workstation", "sessions"], capture_output=True, text=True)
    assert run.stderr == "`QUOTEDESK_TOEKN` is not a setting, and is ignored. Did you mean `QUOTEDESK_TOKEN`?\n"


async def test_the_example_bot_trades_the_same_embedded_and_remote(tmp_path):
    """The market is scripted, and a customer sells whenever the bot has quoted, so timing has no part in it."""

    async def trade(client, customer):
        async with client:
            for _ in range(3):
                await client.send("size 5\njoin class")
                await customer(
                    "C1: sell 22@2.80 XYZ260320C50 ioc\nMM2: quote XYZ260320C50 20@2.80 20@2.90", client.send
                )
                await client.send("rfq XYZ260320C50\nflatten")
            return {symbol: client.position(symbol) for symbol in (*client.series("XYZ"), "XYZ")}, client.profit()

    async def by_the_operator(commands, send):
        server.events("operator", commands)

    script = SMALL_MARKET + "MM2: takedown XYZ260320P50\nfade CBOE XYZ"
    with Server(tmp_path, script, "--no-market") as server:
        remote = await trade(Client.connect(server.url, server.token("ME")), by_the_operator)
    embedded = await trade(Client.embedded(script=script), lambda commands, send: send(commands))
    assert remote[0][CALL] > 0 > remote[0]["XYZ"] and remote == embedded
