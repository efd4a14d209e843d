import asyncio
import csv
import json
import shutil
import sqlite3
from contextlib import closing

import pytest

from engine import parse
from engine.accounts.ledger import execution
from engine.journal import journal as journals
from engine.journal.journal import Journal
from engine.journal.replay import Replay
from engine.journal.rerun import Rerun
from engine.journal.store import JournalError, Reader
from engine.model import commands as cmd
from engine.options import allocation
from engine.session.runner import Runner
from tests.desks import practice, scripted
from tests.states import plain
from workstation.cli import main
from workstation.desk.desk import Desk
from workstation.link.base import LinkError
from workstation.link.embedded import EmbeddedLink
from workstation.settings import Preferences

TRADING = """
ME: explain on
ME: quote XYZ260320C50 500@2.84 500@2.94, XYZ260320P50 500@2.46 500@2.56
member DESK broker
DESK: buy 300@2.86 XYZ260320C50 id==cmd|x
ME: quote XYZ260320C50 500@2.86 =
DESK: sell 10@9.00 XYZ260320C50 gtc show=2 id=far
DESK: buy 2@mkt XYZ260320P50 stop=9
CUST1: sell 50@mkt XYZ260320C50
DESK: replace far 8@8.00
provoke fill ME XYZ
"""


async def played(path, steps=300):
    """A journal with work after its last checkpoint, still open, and a copy of it as a kill would leave it."""
    journal = Journal.start(path, practice(names=("XYZ",), preset="still"), "ME")
    for number in range(steps):
        for command in parse(TRADING) if number == steps - 50 else ():
            journal.session.submit(command)
        journal.session.step()
        if number % 7 == 0:
            await journal.commit()
    await journal.commit()
    for end in ("", "-wal"):
        shutil.copy(f"{path}{end}", path.with_name(f"killed.db{end}"))
    return journal, path.with_name("killed.db")


@pytest.mark.parametrize("work", [2_000, 10**9], ids=["checkpoints", "none"])
async def test_a_restart_gives_the_same_session_with_quotes_pulled(work, tmp_path, monkeypatch):
    monkeypatch.setattr(journals, "WORK_A_CHECKPOINT", work)
    original, killed = await played(tmp_path / "live.db")
    with closing(original), closing(Journal.resume(killed)) as resumed:
        assert not resumed.session.state.members["ME"].appointments["XYZ"].quotes
        original.session.submit(cmd.Disconnect("ME"))
        for _ in range(100):
            original.session.step()
            resumed.session.step()
        assert plain(resumed.session.save()) == plain(original.session.save())


async def test_a_journal_keeps_its_trades_after_a_rule_is_corrected(tmp_path, monkeypatch):
    original, killed = await played(tmp_path / "live.db")
    monkeypatch.setattr(allocation, "lead_share", lambda wanted, ahead, quoted, percent: min(quoted, wanted))
    with closing(original), closing(Reader(killed)) as reader:
        rerun = Rerun(reader)
        then, now = original.session.state, rerun.finish().state
        assert rerun.as_recorded and (now.trades, now.now, rerun.session.steps) == (then.trades, then.now, 300)
        assert [execution(fill, 0, False) for fill in now.ledger] == [execution(fill, 0, False) for fill in then.ledger]
        for name, member in then.members.items():
            assert plain(now.members[name].holdings) == plain(member.holdings)
            orders = [
                {key: (each.size, each.price, each.where) for key, each in who.orders.items()}
                for who in (member, now.members[name])
            ]
            assert orders[0] == orders[1]
        assert now.members["ME"].appointments["XYZ"].covered == 2


async def test_two_programs_cannot_write_one_journal(tmp_path):
    with (
        closing(Journal.start(tmp_path / "one.db", scripted())),
        pytest.raises(JournalError, match="Another quotedesk is writing"),
    ):
        Journal.resume(tmp_path / "one.db")


@pytest.mark.parametrize("harm", ["garbage", "empty", "cut", "flipped", "newer"])
async def test_a_damaged_or_newer_journal_is_reported_and_left_as_it_is(harm, tmp_path):
    journal, _ = await played(path := tmp_path / "live.db")
    journal.close()
    with closing(sqlite3.connect(path)) as db, db:
        if harm == "flipped":
            db.execute("UPDATE batches SET entries = zeroblob(length(entries)) WHERE number = 3")
        db.execute(f"PRAGMA user_version = {2 if harm == 'newer' else 1}")
    data = path.read_bytes()
    path.write_bytes(
        data := {"garbage": b"nonsense" * 999, "empty": b"", "cut": data[: len(data) // 2]}.get(harm, data)
    )
    with pytest.raises(JournalError, match="Upgrade quotedesk" if harm == "newer" else "is damaged"):
        Journal.resume(path)
    assert path.read_bytes() == data


async def test_a_full_disk_stops_trading_and_shows_nothing_that_was_not_saved(tmp_path):
    journal = Journal.start(tmp_path / "full.db", scripted())
    desk = Desk(EmbeddedLink(Runner(journal.session, journal), "C1"), Preferences())
    await desk.open()
    journal._writer._db.execute("PRAGMA max_page_count = 1")
    with pytest.raises(LinkError, match=r"Trading has stopped.*disk is full"):
        for number in range(500):
            await desk.send(cmd.Order("C1", "XYZ260320C00050000", 1, 1, 10_000, f"o{number}"))
    await asyncio.sleep(0.05)
    assert "Free some disk space" in desk.trouble
    await desk.close()
    with closing(Journal.resume(tmp_path / "full.db")) as resumed:
        assert len(resumed.session.state.members["C1"].orders) == len(desk.picture.orders) > 0


async def test_a_replay_steps_and_seeks_and_takes_no_orders(tmp_path, monkeypatch):
    monkeypatch.setattr(journals, "WORK_A_CHECKPOINT", 2_000)
    journal, _ = await played(tmp_path / "live.db")
    journal.close()
    desk = Desk(EmbeddedLink(Replay(Reader(journal.path)), "ME", runs=False), Preferences())
    await desk.open()
    seen = []
    for line in ("at 09:31", "at 09:30:24.500", "step", "ME: takedown all", "at 09:00"):
        await desk.send(parse(line)[0])
        seen.append((desk.picture.clock.steps, len(desk.picture.quotes)))
    assert seen == [(300, 2), (245, 0), (255, 2), (255, 2), (0, 0)]


async def test_an_export_is_data_and_never_a_formula(tmp_path):
    journal, _ = await played(tmp_path / "live.db")
    journal.session.submit(cmd.Takedown("ME"))
    journal.close()
    assert main(["export", str(journal.path), "--out", str(tmp_path / "out")]) == 0
    tables = {
        path.stem: list(csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines()))
        for path in (tmp_path / "out").iterdir()
    }
    me = journal.session.state.members["ME"]
    assert {row["order"] for row in tables["fills"] if row["member"] == "DESK"} == {"'=cmd|x"}
    assert sum(float(row["net"]) for row in tables["fees"] if row["member"] == "ME") == pytest.approx(
        (me.credits - me.charges) / 10_000
    )
    assert ([row["rule"] for row in tables["obligations"]], tables["risk"][-1]["event"]) == (
        ["lead", "volume"],
        "quotes_pulled",
    )


def test_sessions_are_listed_with_their_size_and_deleted_unless_in_use(tmp_path, capsys):
    journal = Journal.start(tmp_path / "sessions" / "one.db", scripted())
    assert main(["sessions", "--data", str(tmp_path), "--delete", "one"]) == 2
    journal.close()
    assert main(["sessions", "--data", str(tmp_path), "--json"]) == 0
    listed = json.loads(capsys.readouterr().out)
    assert listed["name"] == "one" and listed["bytes"] >= journal.path.stat().st_size
    assert main(["sessions", "--data", str(tmp_path), "--delete", "one"]) == 0
    assert not list((tmp_path / "sessions").iterdir())
