"""A link to an exchange that `quotedesk serve` runs."""

import asyncio
import secrets
import ssl
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, Final

import httpx
import msgspec
from httpx_sse import aconnect_sse

from engine.model.commands import Command, ListChain
from engine.model.text import InputError
from engine.script.printer import command_text
from engine.session.messages import Answer, Question, Reply, Update, Watch
from workstation.link.base import Link, LinkError

HEARTBEAT: Final = 1.0
PATIENCE: Final = 2.5
"""The server says something every second, so this much silence means that it is gone."""
_TRIES: Final = 3
_UPDATES: Final = msgspec.json.Decoder(Update)


def _refusal(response: httpx.Response) -> LinkError:
    with suppress(ValueError, KeyError, TypeError):
        return LinkError(str(response.json()["message"]))
    return LinkError(
        f"{response.url.host} answered {response.status_code}, and is no quotedesk server. Check the address."
    )


class RemoteLink(Link):
    name = "remote"

    def __init__(self, url: str, token: str, certificate: Path | None = None) -> None:
        self.url = (url if "://" in url else f"http://{url}").rstrip("/")
        if not (token.isascii() and token.isprintable()):
            raise InputError("That token holds characters that no token has. Copy it again.")
        try:
            address = httpx.URL(self.url)
            # Loading the system's certificates is slow, and plain HTTP has no use for them.
            trust = (
                ssl.create_default_context(cafile=certificate)
                if address.scheme == "https"
                else ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
            )
        except (httpx.InvalidURL, OSError) as error:
            raise InputError(
                f"Cannot use {certificate or url}: {error}. An address is like http://127.0.0.1:8750."
            ) from None
        self._options: dict[str, Any] = {
            "base_url": self.url,
            "headers": {"Authorization": f"Bearer {token}"},
            "timeout": PATIENCE,
            "verify": trust,
            "trust_env": False,
        }
        self._view = secrets.token_hex(8)
        self._turn = 0
        self._watch: Watch | None = None
        self._tasks: list[asyncio.Task[None]] = []
        self._client = httpx.AsyncClient(**self._options)

    def probe(self) -> None:
        """Raises InputError, before any screen opens, if the server cannot be reached or refuses the token."""
        try:
            with httpx.Client(**self._options) as client:
                response = client.post("/v1/heartbeat")
        except httpx.HTTPError as error:
            raise InputError(
                f"Cannot reach {self.url}: {error or 'no answer'}. Check the address, and that `quotedesk serve` runs."
            ) from None
        if response.is_error:
            raise InputError(f"{self.url}: {_refusal(response)}")

    async def open(self, deliver: Callable[[Update], None], trouble: Callable[[str | None], None]) -> None:
        first = asyncio.Event()
        self._tasks = [asyncio.create_task(self._follow(deliver, trouble, first)), asyncio.create_task(self._beat())]
        await first.wait()

    async def _follow(
        self, deliver: Callable[[Update], None], trouble: Callable[[str | None], None], first: asyncio.Event
    ) -> None:
        """Each connection starts with all of the member's state and executions, so nothing is lost or counted twice."""
        pause = 0.1
        while True:
            problem = "the server closed the stream"
            try:
                async with aconnect_sse(self._client, "GET", "/v1/events", params={"view": self._view}) as source:
                    if source.response.is_error:
                        await source.response.aread()
                        raise _refusal(source.response)
                    async for message in source.aiter_sse():
                        if message.event == "replaced":
                            trouble("another connection has taken this seat. Quit, and connect again to take it back")
                            self._tasks[1].cancel()
                            return
                        if message.data:
                            update = _UPDATES.decode(message.data)
                            deliver(update)
                            if update.fresh:
                                pause = 0.1
                                trouble(None)
                                first.set()
                                if self._watch:
                                    with suppress(LinkError):
                                        await self.ask(self._watch)
            except (httpx.HTTPError, LinkError, msgspec.DecodeError) as error:
                problem = str(error) if isinstance(error, LinkError) else "no answer from the server"
            trouble(f"{problem.rstrip('.')}. Reconnecting")
            first.set()
            await asyncio.sleep(pause)
            pause = min(pause * 2, 2)

    async def _beat(self) -> None:
        while True:
            with suppress(httpx.HTTPError):
                await self._client.post("/v1/heartbeat", timeout=HEARTBEAT)
            await asyncio.sleep(HEARTBEAT * 0.9)

    async def _post(self, path: str, body: bytes, tries: int, timeout: float = PATIENCE) -> bytes:
        for _ in range(tries):
            try:
                response = await self._client.post(path, content=body, params={"view": self._view}, timeout=timeout)
            except httpx.HTTPError:
                await asyncio.sleep(0.1)
                continue
            if response.is_error:
                raise _refusal(response)
            return response.content
        raise LinkError("The server did not answer. Check your orders when the link is back: a command may have run.")

    async def send(self, command: Command) -> Reply:
        """A request that fails is sent again under the same key, so it runs once."""
        if isinstance(command, ListChain):
            raise LinkError("Commands that read files are never served. Start the server with --chain.")
        self._turn += 1
        request = {
            "command": command_text(command),
            "key": f"{self._view}-{self._turn}",
            "view": self._view,
            "turn": self._turn,
        }
        return msgspec.json.decode(await self._post("/v1/commands", msgspec.json.encode(request), _TRIES), type=Reply)

    async def ask(self, question: Question) -> Answer:
        if isinstance(question, Watch):
            self._watch = question
        return msgspec.json.decode(
            await self._post("/v1/questions", msgspec.json.encode(question), 1, 4 * PATIENCE), type=Answer
        )

    async def close(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)
        await self._client.aclose()
