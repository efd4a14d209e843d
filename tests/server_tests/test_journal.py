import asyncio
import csv
import json
import os
import random
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing, nullcontext
from pathlib import PureWindowsPath

import pytest

from engine import ScriptError, parse
from engine.accounts.ledger import execution
from engine.journal import journal as journals
from engine.journal.journal import Journal
from engine.journal.replay import Replay
from engine.journal.rerun import Rerun, Way
from engine.journal.store import JournalError, Reader, connect_durably, sqlite_uri
from engine.model import commands as cmd
from engine.options import allocation
from engine.practice import takers
from engine.practice.market import PRE_OPEN
from engine.practice.pit import Streams
from engine.session.runner import Runner
from engine.session.session import Saved, Session
from engine.storage import pack, unpack
from tests.desks import CALL, practice, scripted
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
        assert rerun.way is Way.AS_RECORDED and (now.trades, now.now, rerun.session.steps) == (
            then.trades,
            then.now,
            300,
        )
        assert [execution(fill, 0, False) for fill in now.ledger] == [execution(fill, 0, False) for fill in then.ledger]
        for name, member in then.members.items():
            assert plain(now.members[name].holdings) == plain(member.holdings)
            orders = [
                {key: (each.size, each.price, each.where) for key, each in who.orders.items()}
                for who in (member, now.members[name])
            ]
            assert orders[0] == orders[1]
        assert now.members["ME"].appointments["XYZ"].covered == 2


async def test_a_journal_is_matched_again_when_only_the_practice_market_has_changed(tmp_path, monkeypatch):
    original, killed = await played(tmp_path / "live.db")
    monkeypatch.setattr(takers, "_SIZES", (7,))
    with closing(original), closing(Reader(killed)) as reader:
        rerun = Rerun(reader)
        assert plain(rerun.finish().state) == plain(original.session.state) and rerun.way is Way.MATCHED


@pytest.mark.parametrize("seed", range(8))
def test_a_session_resumed_at_any_time_of_day_goes_on_the_same(seed):
    dice = random.Random(seed)
    session = Session(practice(names=("XYZ", "JKL", "ABC"), seed=seed, preset="volatile", clock=PRE_OPEN))
    session.start()
    times = [f"{minute // 60}:{minute % 60:02d}" for minute in (dice.randrange(570, 949), dice.randrange(950, 958))]
    for time in ("09:28:30", "09:29:55", *times, "15:59:55", "16:00:25"):
        session.submit(parse(f"at {time}")[0])
        for _ in range(dice.randrange(1, 200)):
            session.step()
        session.submit(parse("ME: quote XYZ260320C50 5@2.50 5@3.20")[0])
        resumed = Session(session.scenario, unpack(pack(session.save()), Saved))
        for each in (session, resumed):
            each.submit(parse("provoke spread ME JKL260320C32")[0])
            for _ in range(60):
                each.step()
        assert plain(resumed.save()) == plain(session.save()), time


def test_a_random_stream_keeps_the_draw_that_it_made_ahead():
    streams, loaded = Streams(1), Streams(1)
    streams["a"].gauss()
    loaded.load(*streams.save())
    assert loaded["a"].gauss() == streams["a"].gauss()


@pytest.mark.parametrize(
    "script",
    [
        "set take-fee 99999999999999\nMM2: quote XYZ260320C50 50@2.80 50@2.90\nC1: buy 50@2.90 XYZ260320C50",
        "MM2: takedown all\n" + "ME: sell 1000000@999999 XYZ260320C50\nC1: buy 1000000@999999 XYZ260320C50\n" * 20,
    ],
    ids=["a fee", "a cost"],
)
@pytest.mark.parametrize("ending", ["closed", "killed"])
async def test_amounts_past_64_bits_are_stored(script, ending, tmp_path):
    journal = Journal.start(tmp_path / "live.db", scripted())
    for command in parse(f"{script}\nshow account C1"):
        journal.session.submit(command)
        await journal.commit()
    for end in ("", "-wal"):
        shutil.copy(f"{journal.path}{end}", tmp_path / f"killed.db{end}")
    journal.close()
    member = journal.session.state.members["C1"]
    assert member.charges + member.holdings[CALL].cost > 2**64
    for _ in range(2):
        with closing(Journal.resume(journal.path if ending == "closed" else tmp_path / "killed.db")) as resumed:
            assert plain(resumed.session.state.members["C1"]) == plain(member)


async def test_any_failure_to_store_stops_trading(tmp_path):
    journal = Journal.start(tmp_path / "live.db", scripted())
    desk = Desk(EmbeddedLink(Runner(journal.session, journal), "C1"), Preferences())
    await desk.open()
    for name in ("kept", "\ud800", "later"):
        with nullcontext() if name == "kept" else pytest.raises(LinkError, match="Trading has stopped"):
            await desk.send(cmd.Order("C1", CALL, 1, 1, 10_000, name))
    await desk.close()
    with closing(Journal.resume(tmp_path / "live.db")) as resumed:
        assert list(resumed.session.state.members["C1"].orders) == [each.id for each in desk.picture.orders] == ["kept"]


def test_a_name_that_cannot_be_stored_is_refused_as_it_is_read():
    with pytest.raises(ScriptError, match="not UTF-8"):
        parse("C1: buy 1@1 XYZ260320C50 id=caf\udce9")


WITHOUT_ROOM = {
    "full": "import resource, signal; signal.signal(signal.SIGXFSZ, signal.SIG_IGN)\n"
    "resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))",
    "read-only": "os.chdir(folder); os.chmod('.', 0o555); [os.chmod(each, 0o444) for each in os.listdir()]\n"
    "os.geteuid() or (os.chroot('.'), os.setuid(65534)); folder = Path.cwd()",
}


@pytest.mark.skipif(os.name != "posix", reason="uses Unix limits and permissions")
@pytest.mark.parametrize("name", ["live.db", "killed.db"])
@pytest.mark.parametrize("trouble", WITHOUT_ROOM)
async def test_a_healthy_journal_is_read_where_nothing_can_be_written(trouble, name, tmp_path):
    journal, _ = await played(tmp_path / "live.db", steps=60)
    journal.close()
    program = f"""
import os, sys
from pathlib import Path
from engine.journal.journal import Journal
from engine.journal.store import JournalError, Reader
from tests.desks import practice
from engine.session.session import Session
Session(practice(names=("XYZ",))).start()
folder = Path(sys.argv[1])
{WITHOUT_ROOM[trouble]}
reader = Reader(folder / "{name}")
reader.verify()
print(reader.span()[1])
try:
    Journal.resume(folder / "{name}")
except JournalError as error:
    print(error)
"""
    run = subprocess.run([sys.executable, "-c", program, tmp_path], capture_output=True, text=True)
    tmp_path.chmod(0o755)
    assert run.stdout.startswith(f"{journal.session.state.now}\nCannot write in "), run.stdout + run.stderr


def test_a_journal_on_a_windows_share_has_a_uri_that_sqlite_takes():
    assert sqlite_uri(PureWindowsPath(r"\\school\home\a b.db")) == "file:////school/home/a%20b.db"
    assert sqlite_uri(PureWindowsPath(r"C:\data\a.db")) == "file:///C:/data/a.db"


def test_a_commit_reaches_the_drive_on_macos_too(tmp_path):
    with closing(connect_durably(tmp_path / "any.db")) as db:
        names = ("synchronous", "fullfsync", "checkpoint_fullfsync")
        assert [db.execute(f"PRAGMA {name}").fetchone()[0] for name in names] == [2, 1, 1]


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
    async with asyncio.timeout(30):
        while desk.trouble is None:
            await asyncio.sleep(0.001)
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
