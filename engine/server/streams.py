"""Members' connections: their event streams, their heartbeats, and what counts as losing them."""

import asyncio
import json
import time
from collections import deque
from collections.abc import AsyncIterator
from contextlib import suppress
from functools import partial
from typing import Final

import msgspec

from engine.model import commands as cmd
from engine.model import events as ev
from engine.server.hall import Hall, Room
from engine.server.tokens import Caller, Tokens
from engine.session.messages import Update
from engine.session.privacy import as_seen_by
from engine.session.runner import Stopped
from engine.session.viewer import Viewer

SILENCE: Final = 3.25
"""Three missed heartbeats, and a quarter of a second for the third to be late."""
LONGEST_BACKLOG: Final = 8_000_000
"""Bytes that a reader may fall behind by, before it is dropped."""
MOST_STREAMS: Final = 16
_TICK: Final = 0.1


class Stream:
    """Carries events in the command language's form; or with a `view`, a workstation's updates."""

    def __init__(self, caller: Caller, room: Room, is_session: bool, view: str | None) -> None:
        self.caller, self.room, self.is_session, self.view = caller, room, is_session, view
        self.viewer: Viewer | None = None
        self.open, self.replaced = True, False
        self._chunks: deque[bytes] = deque()
        self._backlog = 0
        self._ready = asyncio.Event()
        member = room.session.state.find_member(caller.name)
        self.name = member.name if member else caller.name

    def hear(self, command: cmd.Command | None, events: list[ev.Event]) -> None:
        first, lines = self.room.session.event_count - len(events) + 1, []
        for number, event in enumerate(events, first):
            seen = event if self.caller.role != "member" else as_seen_by(self.name, event)
            if seen is not None and not (isinstance(event, ev.Rejected) and event.member is None):
                lines.append(f"id: {number}\ndata: {json.dumps({**seen.as_dict(), 'event': number})}\n\n")
        if lines:
            self.room.when_durable(partial(self.put, "".join(lines).encode()))

    def show(self, update: Update) -> None:
        self.put(b"data: " + msgspec.json.encode(update) + b"\n\n")

    def put(self, chunk: bytes) -> None:
        if self._backlog > LONGEST_BACKLOG:
            self.end()
        if self.open:
            self._chunks.append(chunk)
            self._backlog += len(chunk)
            self._ready.set()

    def end(self) -> None:
        self.open = False
        self._chunks.clear()
        self._ready.set()

    async def chunks(self) -> AsyncIterator[bytes]:
        yield b": connected\n\n"
        while self.open:
            await self._ready.wait()
            self._ready.clear()
            waiting = b"".join(self._chunks)
            self._chunks.clear()
            if waiting:
                yield waiting
                self._backlog -= len(waiting)
        if self.replaced:
            # Otherwise two workstations with one token would take the seat from each other for ever.
            yield b"event: replaced\ndata: {}\n\n"


class Connections:
    def __init__(self, hall: Hall, tokens: Tokens) -> None:
        self.hall, self.tokens = hall, tokens
        self.streams: list[Stream] = []
        self._silence: dict[str, float] = {}
        """How long each member that owes heartbeats has been silent."""

    def heard(self, caller: Caller, begins: bool = False) -> None:
        """Any request is a heartbeat. They are owed from a member's first stream or quote on."""
        if caller.role == "member" and (begins or caller.key in self._silence):
            self._silence[caller.key] = 0.0

    def online(self) -> set[str]:
        members = (self.hall.room(key).session.state.find_member(key) for key in self._silence)
        return {member.name for member in members if member}

    def open(self, caller: Caller, last: int | None, watch: bool, view: str | None) -> Stream:
        room = self.hall.room(caller.name)
        stream = Stream(caller, room, caller.role == "member" and not watch, view)
        own = [each for each in self.streams if each.caller.key == caller.key]
        for old in own:
            if (old.is_session and stream.is_session) or (view and old.view == view) or old in own[:-MOST_STREAMS]:
                old.replaced = old.view not in (None, view)
                self.close(old, lost=old.is_session and not stream.is_session)
        self.streams.append(stream)
        if view is None:
            room.session.listeners.append(stream.hear)
        logon = room.execute(cmd.Logon(caller.name, None if view else last)) if stream.is_session else []
        if stream.is_session:
            self.heard(caller, begins=True)
        if view is not None:
            stream.viewer = room.attach(stream.name, caller.role, stream.show)
            stream.viewer.hear(logon)
        return stream

    def viewer(self, caller: Caller, view: str | None) -> Viewer | None:
        return next(
            (each.viewer for each in self.streams if view and (each.view, each.caller.key) == (view, caller.key)), None
        )

    def close(self, stream: Stream, lost: bool = True) -> None:
        if stream not in self.streams:
            return
        self.streams.remove(stream)
        stream.end()
        if stream.viewer is not None:
            stream.room.detach(stream.viewer)
        with suppress(ValueError):
            stream.room.session.listeners.remove(stream.hear)
        if stream.is_session and lost:
            self._disconnect(stream.caller.key)

    def close_all(self) -> None:
        """The rooms have changed, so every client must come again. That is nobody's disconnect."""
        for stream in list(self.streams):
            self.close(stream, lost=False)
        self._silence.clear()

    def _disconnect(self, key: str) -> None:
        self._silence.pop(key, None)
        room = self.hall.room(key)
        member = room.session.state.find_member(key)
        if member is not None and member.connected:
            with suppress(Stopped):
                room.execute(cmd.Disconnect(member.name))
                room.when_durable(lambda: None)

    async def watch(self) -> None:
        """Silence is counted only while this loop runs on time, so a stall of the server's own counts for nothing."""
        last, ticks = time.monotonic(), 0
        while True:
            await asyncio.sleep(_TICK)
            now, ticks = time.monotonic(), ticks + 1
            passed, last = min(now - last, 1.5 * _TICK), now
            for key in list(self._silence):
                self._silence[key] += passed
                if self._silence[key] > SILENCE:
                    self._disconnect(key)
                    for stream in [each for each in self.streams if each.is_session and each.caller.key == key]:
                        # The stream stays just long enough to say that the quotes were pulled.
                        asyncio.get_running_loop().call_later(2 * _TICK, self.close, stream, False)
            for stream in list(self.streams):
                if not stream.open or (ticks % 5 == 0 and self.tokens.holder(stream.caller.digest) is None):
                    self.close(stream)
