"""A user's program that touches every public name of release 0.2.0. It ran on that commit, and is never changed.

python program_0_2_0.py FOLDER
"""

import asyncio
import csv
import json
import subprocess
import sys
from datetime import date, timedelta
from decimal import Decimal
from pathlib import Path

import httpx

from engine import Command, Event, Exchange, ScriptError, parse
from workstation import Client, LinkError, Market

CALL = "XYZ260320C00050000"
SCRIPT = """
list XYZ
series XYZ260320C50 XYZ260320P50
member ME mm
member MM2 mm
member C1 customer
appoint ME XYZ lead
appoint MM2 XYZ
at 09:30
underlying XYZ 50.00 bid=49.99 ask=50.01
open XYZ
MM2: quote XYZ260320C50 20@2.80 20@2.90, XYZ260320P50 20@2.40 20@2.50
away CBOE XYZ260320C50 10@2.70 10@3.00
"""
DESK_WORDS = """use XYZ
size 5
join class
improve expiry
widen series
narrow
raise
lower
topup
resize
sheet width=0.10 size=5 bydelta shift=1 lean=0.2 vegalean=0.1 backoff=2 class
sheet points=2 vol=30 once
unfollow
takedown all
restore
curve XYZ level=1 skew=0.5
hedge buy 300 XYZ
flatten percent=50 band=10
autohedge 300
autohedge off"""


def has(value, names):
    return all(hasattr(value, name) for name in names.split())


def exchange():
    commands, running = parse(f"{SCRIPT}C1: buy 4@mkt {CALL}", folder="."), Exchange()
    events = [event for command in commands for event in running.apply(command)]
    (trade,) = (each for each in events if each.type == "trade")
    assert isinstance(commands[0], Command) and isinstance(trade, Event)
    assert (trade.price, trade.as_dict()["price"], trade.time > 0) == (29_000, "2.90", True)
    try:
        parse("lost XYZ")
    except ScriptError as error:
        assert "list" in str(error)
    else:
        raise AssertionError("a misspelt command was taken")


async def look_and_trade(client):
    await client.send(f"quote {CALL} 5@2.81 7@2.95\nbuy 3@2.90 {CALL}\nbuy 2@1.00 {CALL} id=low")
    await client.advance(0.3)
    assert (client.member, client.live, client.appointments(), client.news()) == ("ME", True, ["XYZ"], [])
    assert client.now.date() == date(2026, 1, 5) and client.series("XYZ")[0] == CALL
    market = (await client.markets([CALL]))[CALL]
    assert isinstance(market, Market) and market[:2] == (market.bid, market.ask) == (Decimal("2.80"), Decimal("2.90"))
    option = (await client.options("XYZ", symbols=[CALL]))[CALL]
    assert has(option, "symbol strike expiry right market best is_open implied_vol delta gamma vega theta")
    assert (option.best.bid.price, option.best.bid.size, option.market.theo > 0) == (Decimal("2.81"), 5, True)
    depth = await client.depth(CALL)
    assert [len(each) for each in (depth.bids, depth.asks, depth.away_bids, depth.away_asks)] == [3, 2, 1, 1]
    assert has(client.underlying("XYZ"), "bid ask last halted") and client.quotes()[CALL].ask.size == 7
    (trade,), (fill,), (order,) = await client.trades("XYZ", after=0), client.fills(after=0), client.orders()
    assert has(trade, "number time symbol price size aggressor mine") and has(order, "id symbol side price size")
    assert has(fill, "seq time symbol side price size role fee") and client.fees() == Decimal("-1.35")
    assert has(client.positions()[CALL], "size average mark profit") and client.position(CALL) == 3
    assert has(client.greeks("XYZ"), "delta gamma vega theta") and client.delta("XYZ") > 100 and client.profit() < 0
    assert has(client.risk("XYZ"), "state count threshold") and has(
        client.obligations()["lead"], "required period today"
    )
    assert "execution" in [each.type for each in await anext(client.updates())]


async def embedded(folder):
    async with Client.embedded(seed=1, speed=10.0, script=SCRIPT, member="ME") as client:
        await look_and_trade(client)
    settings = {"classes": ["XYZ"], "preset": "calm", "venue": "amex", "latency": 0.1, "stepped": True}
    async with Client.embedded(**settings) as client:
        start = client.now
        await client.advance(2)
        assert client.now - start == timedelta(seconds=2)
        for line in DESK_WORDS.splitlines():
            assert "rejected" not in [each.type for each in await client.send(line)], line
    chain = folder / "chain.csv"
    chain.write_text("underlying,spot,date,expiry,strike,type,bid,ask\nQQ,50,2025-03-03,2025-04-17,50,C,1.9,2\n")
    async with Client.embedded(chain=chain, stepped=True) as client:
        assert client.series("QQ") == ["QQ250417C00050000"]


def quotedesk(folder, words, **more):
    command = [sys.executable, "-m", "workstation", *words.split()]
    return subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True, **more)


def printed(folder, words):
    with quotedesk(folder, words) as process:
        text = process.stdout.read()
    assert process.returncode == 0, words
    return text


def rows(folder, words):
    return [json.loads(line) for line in printed(folder, words).splitlines()]


async def served(folder):
    (folder / "setup.qd").write_text(SCRIPT)
    flags = "--host 127.0.0.1 --port 0 --fix-port 0 --data server --script setup.qd --no-market"
    with quotedesk(folder, f"serve {flags}") as server:
        try:
            url = server.stdout.readline().removeprefix("listening on ").strip()
            assert server.stdout.readline().startswith("fix on 127.0.0.1:")
            token = printed(folder, "token ME --data server").strip()
            async with Client.connect(url, token, tls_ca=None) as client:
                await look_and_trade(client)
                try:
                    await client.send("halt XYZ")
                except LinkError as error:
                    assert "operator" in str(error)
                with httpx.Client(base_url=url, headers={"Authorization": f"Bearer {token}"}, trust_env=False) as http:
                    answer = http.post("/v1/commands", json={"command": "takedown all", "key": "1"}).json()
                    assert answer["events"][0]["type"] == "quotes_pulled" and http.post("/v1/heartbeat").is_success
                    assert http.get("/v1/snapshot").json()["positions"][0]["size"] == 3
                    market = http.get("/v1/market", params={"underlying": "XYZ", "after": 0}).json()
                    assert set(market["underlying"]) >= {"symbol", "halted", "bid", "ask", "last"}
                    assert set(market["quotes"][0]) >= {"symbol", "bid", "bid_size", "ask", "ask_size", "open"}
                    assert set(market["trades"][0]) >= {"number", "time", "symbol", "price", "size", "aggressor"}
                    with http.stream("GET", "/v1/events", params={"watch": 1}) as stream:
                        assert stream.headers["content-type"].startswith("text/event-stream")
        finally:
            server.kill()
    day = next(each for each in rows(folder, "report server --member ME --json"))
    assert (day["member"], day["date"], day["contracts"], day["fees"]) == ("ME", "2026-01-05", 3, "-1.35")
    assert set(day) >= {"profit", "shares", "trips", "breaches", "peak_use", "obligations", "fee_statement"}


def backtest(folder):
    (folder / "bot.py").write_text(
        "async def play(client, width='0.10'):\n"
        "    await client.send(f'sheet class width={width}')\n"
        "    while True:\n"
        "        await client.advance(1)\n"
    )
    flags = "--seeds 1 --minutes 0.1 --classes XYZ --set width=0.04,0.10 --jobs 1 --latency 0.1 --timeout 60"
    runs = rows(folder, f"backtest bot.py {flags} --preset calm --venue amex --json --csv runs.csv")
    assert [(run["type"], run["seed"], run["settings"]["width"]) for run in runs] == [
        ("run", 1, "0.04"),
        ("run", 1, "0.10"),
    ]
    columns = {"seed", "profit", "fees", "contracts", "trips", "drawdown", "markout", "quoted"}
    header = next(csv.reader((folder / "runs.csv").read_text(encoding="utf-8-sig").splitlines()))
    assert columns <= set(runs[0]) and columns <= set(header) and Decimal(runs[0]["profit"]).is_finite()


if __name__ == "__main__":
    scratch = Path(sys.argv[1])
    exchange()
    asyncio.run(embedded(scratch))
    asyncio.run(served(scratch))
    backtest(scratch)
    print("All is as it was.")
