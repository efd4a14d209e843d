"""The Python client: the same for an exchange in this process and for a served one."""

import asyncio
import warnings
from collections import deque
from collections.abc import AsyncIterator, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Final, NamedTuple, Self

from engine import Event
from engine.gateway.room import Room
from engine.model import commands as cmd
from engine.model.prices import money
from engine.model.vocabulary import Kind
from engine.practice import classes
from engine.practice.scenario import ENTRIES_A_COMMAND, PLAYER, Scenario
from engine.script import words
from engine.script.reader import ScriptReader, read_script
from engine.session.messages import Tops
from engine.session.session import Session
from workstation.desk.desk import Desk
from workstation.link.base import Link, LinkError
from workstation.link.embedded import EmbeddedLink
from workstation.settings.preferences import Checks, Preferences

MOST_UNREAD: Final = 10_000


class Market(NamedTuple):
    """The national best bid and offer without you, and theoretical value. None where there is none."""

    bid: Decimal | None
    ask: Decimal | None
    theo: Decimal | None


def _decimal(amount: int | None) -> Decimal | None:
    return Decimal(money(amount)) if amount else None


class Client:
    """One member's connection. Make it with `embedded` or `connect`, and use it in `async with`."""

    def __init__(self, link: Link) -> None:
        self._desk = Desk(link, Preferences(checks=Checks(size=0, price_percent=0)))
        self._picture = self._desk.picture
        self._unread: deque[Event] = deque(maxlen=MOST_UNREAD)
        self._dropped = 0
        self._changed = asyncio.Event()
        self._desk.messenger.on_notice = lambda notice: self._changed.set()
        self._desk.on_change, self._desk.on_events = self._changed.set, self._keep

    def _keep(self, events: Sequence[Event]) -> None:
        self._dropped += max(len(self._unread) + len(events) - MOST_UNREAD, 0)
        self._unread.extend(events)

    @classmethod
    def embedded(cls, seed: int = 1, speed: float = 1.0, script: str | None = None, member: str = PLAYER) -> Self:
        """The practice market, with `member` as the lead of XYZ; or with a `script`, just what that sets up."""
        lines = read_script(script or "")
        if script is None:
            scenario = Scenario(
                seed=seed,
                classes=classes.made_up(),
                setup=(cmd.Admit(member, Kind.MARKET_MAKER), cmd.Appoint(member, "XYZ", True)),
            )
        else:
            scenario = Scenario(setup=tuple(line.command for line in lines))
        session = Session(scenario)
        session.speed = speed
        for refusal in session.start():
            warnings.warn(refusal.text("<script>", [line.number for line in lines]), stacklevel=2)
        return cls(EmbeddedLink(Room(session), member))

    @classmethod
    def connect(cls, url: str, token: str, tls_ca: Path | str | None = None) -> Self:
        """`tls_ca` is a PEM file of the certificate authority to trust, for a server that signed its own."""
        from workstation.link.remote import RemoteLink

        return cls(RemoteLink(url, token, tls_ca))

    async def __aenter__(self) -> Self:
        await self._desk.open()
        if trouble := self._desk.trouble:
            await self._desk.close()
            raise LinkError(trouble.removesuffix(". Reconnecting"))
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self._desk.close()

    @property
    def member(self) -> str:
        return self._picture.me

    @property
    def live(self) -> bool:
        """False while the link is down and the figures are stale."""
        return self._desk.trouble is None

    async def send(self, commands: str) -> list[Event]:
        """Runs lines of the command language as this member. Raises ScriptError or LinkError; a refusal is an event."""
        lines = ScriptReader(None, self.member).read(commands, "<commands>")
        return [event for line in lines for event in await self._desk.send(line.command)]

    async def updates(self) -> AsyncIterator[list[Event]]:
        """Yields whenever something has changed, with this member's events since the last time, each once."""
        while True:
            await self._changed.wait()
            self._changed.clear()
            if self._dropped:
                text = f"updates() keeps {MOST_UNREAD:,} unread events, and {self._dropped:,} older ones were dropped."
                warnings.warn(f"{text} Read it more often.", stacklevel=2)
            events, self._dropped = list(self._unread), 0
            self._unread.clear()
            yield events

    def series(self, underlying: str) -> list[str]:
        chain = self._picture.chains.get(underlying.upper())
        return list(chain.listing.symbols) if chain else []

    async def markets(self, symbols: Sequence[str]) -> dict[str, Market]:
        """By OSI symbol. Those that are not listed are left out."""
        wanted, found = [words.symbol(each) for each in symbols], dict[str, Market]()
        for start in range(0, len(wanted), ENTRIES_A_COMMAND):
            tops = (await self._desk.link.ask(Tops(tuple(wanted[start : start + ENTRIES_A_COMMAND])))).tops
            theos = self._picture.theos(list(tops))
            found |= {
                each: Market(*map(_decimal, (top.others_bid, top.others_ask, theos.get(each))))
                for each, top in tops.items()
            }
        return found

    def position(self, symbol: str) -> int:
        held = self._picture.positions.get(words.symbol(symbol))
        return held.size if held else 0

    def delta(self, underlying: str) -> float:
        """In shares, hedges included."""
        return self._picture.exposure(underlying.upper()).delta

    def profit(self) -> Decimal:
        """Realised and open, after fees."""
        return Decimal(money(self._picture.profit()))
