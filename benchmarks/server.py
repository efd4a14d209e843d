"""A real server on loopback: acknowledgement under load, and how soon a lost client's quotes are pulled."""

import asyncio
import json
import random
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import quantiles
from typing import Any

from engine.gateway.tokens import Tokens
from engine.practice import classes

MEMBERS = 30
SECONDS = 30
SYMBOLS = classes.made_up(("QRS",))[0].symbols[100:150]
SCRIPT = "".join(
    f"member {name} mm\nappoint {name} QRS\n{name}: risk all 100\n"
    for name in ("LOST", *(f"M{number}" for number in range(MEMBERS)))
)
CLIENT = """
import asyncio, sys
from workstation import Client
async def main():
    async with Client.connect(*sys.argv[1:3]) as client:
        await client.send(f"enable all\\nquote {sys.argv[3]} 1@0.01 -")
        print(flush=True)
        await asyncio.sleep(60)
asyncio.run(main())
"""


class Connection:
    """Bare HTTP, so that thirty clients on the same machine do not take the server's processor."""

    def __init__(self, port: int, token: str) -> None:
        self.port, self.token = port, token

    async def start(self, line: str, body: bytes = b"") -> None:
        if not hasattr(self, "reader"):
            self.reader, self.writer = await asyncio.open_connection("127.0.0.1", self.port)
        head = f"{line} HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {self.token}\r\nContent-Length: {len(body)}"
        self.writer.write(f"{head}\r\n\r\n".encode() + body)

    async def ask(self, line: str, body: object = None) -> Any:
        await self.start(line, b"" if body is None else json.dumps(body).encode())
        status, answer = await self.answer()
        assert status == 200, answer
        return json.loads(answer)

    async def answer(self) -> tuple[int, bytes]:
        head = await self.reader.readuntil(b"\r\n\r\n")
        return int(head.split()[1]), await self.reader.readexactly(
            int(head.partition(b"content-length: ")[2].split()[0])
        )


@contextmanager
def serving(folder: Path, script: str, *flags: str) -> Iterator[int]:
    """A server of the default market, and its port. With `--fix-port`, it is the FIX port."""
    (path := folder / "members.qd").write_text(script)
    command = [sys.executable, "-m", "workstation", "serve", "--port=0", f"--data={folder}", f"--script={path}"]
    with subprocess.Popen([*command, *flags], stdout=subprocess.PIPE) as server:
        try:
            assert server.stdout is not None
            lines = [server.stdout.readline() for _ in range(1 + ("--fix-port" in flags))]
            yield int(lines[-1].rpartition(b":")[2])
        finally:
            server.kill()


async def http_member(port: int, token: str, seed: int, times: list[float]) -> int:
    dice, stream, requests = random.Random(seed), Connection(port, token), Connection(port, token)
    await asyncio.sleep(dice.random())
    await stream.start("GET /v1/events?view=v")
    await stream.reader.readuntil(b"data:")

    async def drain() -> None:
        while await stream.reader.read(1 << 20):
            pass

    draining = asyncio.create_task(drain())
    await requests.ask("POST /v1/questions?view=v", {"ask": "watch", "tops": SYMBOLS, "ladders": SYMBOLS[24:25]})
    due = time.perf_counter() + 1
    for turn in range(5 * SECONDS):
        if turn % 10 == 0:
            tops = (await requests.ask("POST /v1/questions?view=v", {"ask": "tops", "symbols": SYMBOLS[14:34]}))["tops"]
        entries = [
            f"{symbol} {dice.randint(5, 9)}@{top[0] / 1e4:.2f}"
            f" {dice.randint(5, 9)}@{max(top[2], top[0] + 100) / 1e4:.2f}"
            for symbol, top in tops.items()
        ]
        due += 0.2
        await asyncio.sleep(due - time.perf_counter())
        start = time.perf_counter()
        await requests.ask(
            "POST /v1/commands", {"command": f"quote {', '.join(entries)}", "key": turn, "view": "v", "turn": turn}
        )
        times.append((time.perf_counter() - start) * 1_000)
    fills: int = (await requests.ask("GET /v1/snapshot"))["last_seq"]
    draining.cancel()
    return fills


async def _pulled_after(port: int, tokens: Tokens, how: signal.Signals) -> float:
    watcher = Connection(port, tokens.issue("monitor"))
    await watcher.start("GET /v1/events")
    client = await asyncio.create_subprocess_exec(
        sys.executable, "-c", CLIENT, f"127.0.0.1:{port}", tokens.issue("LOST"), SYMBOLS[0], stdout=subprocess.PIPE
    )
    assert client.stdout is not None
    await client.stdout.readline()
    start = time.perf_counter()
    client.send_signal(how)
    while b'"member": "LOST", "reason": "disconnect"' not in await watcher.reader.readline():
        pass
    seconds = time.perf_counter() - start
    if how != signal.SIGKILL:
        client.kill()
    await client.wait()
    watcher.writer.close()
    return seconds


async def _measure(port: int, tokens: Tokens) -> bool:
    killed, frozen = [await _pulled_after(port, tokens, how) for how in (signal.SIGKILL, signal.SIGSTOP)]
    print(f"Quotes pulled: {killed:.2f} s after a client is killed, goal 1; {frozen:.2f} s after one freezes, goal 4")
    times: list[float] = []
    fills = sum(
        await asyncio.gather(
            *(http_member(port, tokens.issue(f"M{number}"), number, times) for number in range(MEMBERS))
        )
    )
    cuts = quantiles(times, n=100)
    print(
        f"{MEMBERS} members, {len(times):,} quotes, {fills:,} fills: acknowledged in p50 {cuts[49]:.0f} ms, p99"
        f" {cuts[98]:.0f} ms; goal 50"
    )
    return killed < 1 and frozen < 4 and cuts[98] < 50


def main() -> bool:
    with tempfile.TemporaryDirectory() as folder, serving(Path(folder), SCRIPT) as port:
        return asyncio.run(asyncio.wait_for(_measure(port, Tokens(Path(folder))), 4 * SECONDS))
