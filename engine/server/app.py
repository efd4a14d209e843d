"""The HTTP routes."""

import asyncio
import hashlib
import json
from collections import defaultdict
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, nullcontext
from functools import partial
from typing import Annotated, Any

import msgspec
from sse_starlette import EventSourceResponse, ServerSentEvent
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route
from starlette.types import Receive, Scope, Send

from engine.model import commands as cmd
from engine.model import events as ev
from engine.model.text import InputError
from engine.script.reader import FileCommandError, Line, Reader
from engine.script.words import ScriptError
from engine.server import access
from engine.server.access import Allowance, Denied
from engine.server.hall import Hall, Room
from engine.server.snapshot import snapshot
from engine.server.streams import Connections, Stream
from engine.server.tokens import Caller, Tokens
from engine.session import messages as msg
from engine.session import oversight
from engine.session.privacy import as_seen_by
from engine.session.runner import Stopped

Short = Annotated[str, msgspec.Meta(max_length=200)]
PING = 1
_LONGEST_WATCH = 1_000
_SHORT_REQUEST = 1_000
"""Characters. A caller in debt has only a request this short read, to see whether it is a takedown."""


class CommandRequest(msgspec.Struct):
    """`view` names a workstation's stream, and `turn` counts its requests, so that a late one is never run."""

    command: str
    key: Short | int | None = None
    view: Short | None = None
    turn: int = 0


class _StreamResponse(EventSourceResponse):
    def __init__(self, stream: Stream, connections: Connections) -> None:
        # A workstation's parser passes over comments, so its pings are events.
        ping = partial(ServerSentEvent, event="ping", sep="\n") if stream.view else None
        super().__init__(stream.chunks(), ping=PING, ping_message_factory=ping, send_timeout=10, sep="\n")
        self._stream, self._connections = stream, connections

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            await super().__call__(scope, receive, send)
        except* (TimeoutError, OSError):
            pass  # A reader that stopped reading has lost its stream, like one that closed it.
        finally:
            self._connections.close(self._stream)


def _json(body: bytes) -> Response:
    return Response(body, media_type="application/json")


async def _body(request: Request, kind: Any) -> Any:
    too_large = Denied(413, f"A request is at most {access.LARGEST_BODY // 1024} KiB. Split it.")
    declared, body = request.headers.get("content-length", ""), b""
    if declared.isdecimal() and int(declared) > access.LARGEST_BODY:
        raise too_large
    async for chunk in request.stream():
        body += chunk
        if len(body) > access.LARGEST_BODY:
            raise too_large
    try:
        return msgspec.json.decode(body, type=kind)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise Denied(
            400, f'The body cannot be read: {error}. Send JSON such as {{"command": "takedown all", "key": "17"}}.'
        ) from None


class Service:
    def __init__(self, hall: Hall, tokens: Tokens) -> None:
        self.hall, self.tokens = hall, tokens
        self.connections = Connections(hall, tokens)
        self._allowances: dict[str, Allowance] = defaultdict(Allowance)
        self._turns: dict[str, tuple[str, int]] = {}

    def application(self) -> Starlette:
        @asynccontextmanager
        async def lifespan(app: Starlette) -> AsyncIterator[None]:
            self.hall.start()
            watchdog = asyncio.create_task(self.connections.watch())
            yield
            watchdog.cancel()
            await self.hall.close()

        def not_found(request: Request, error: Exception) -> Response:
            assert isinstance(error, HTTPException)
            return JSONResponse({"message": f"{error.detail}. The routes are {', '.join(routes)}."}, error.status_code)

        routes = {
            "POST /v1/commands": self.commands,
            "GET /v1/events": self.events,
            "POST /v1/heartbeat": self.heartbeat,
            "GET /v1/snapshot": self.snapshot,
            "POST /v1/questions": self.questions,
        }
        table = [
            Route(name.split()[1], self._guarded(handler), methods=[name.split()[0]])
            for name, handler in routes.items()
        ]
        return Starlette(routes=table, lifespan=lifespan, exception_handlers={HTTPException: not_found})

    def _guarded(
        self, handler: Callable[[Request, Caller], Awaitable[Response]]
    ) -> Callable[[Request], Awaitable[Response]]:
        async def guarded(request: Request) -> Response:
            scheme, _, token = request.headers.get("authorization", "").partition(" ")
            caller = self.tokens.caller(token.strip()) if scheme.lower() == "bearer" else None
            if caller is None:
                message = (
                    "There is no valid token. Send `Authorization: Bearer TOKEN`; `quotedesk token ID` issues one."
                )
                if self.tokens.is_voided(token.strip()):
                    message = (
                        "This token was voided when a newer one was issued. Use that, or ask the operator for another."
                    )
                return JSONResponse({"message": message}, 401, {"WWW-Authenticate": "Bearer"})
            self.connections.heard(caller)
            try:
                return await handler(request, caller)
            except Denied as error:
                return JSONResponse(
                    {"message": str(error)}, error.status, {"Retry-After": "1"} if error.status == 429 else None
                )
            except InputError as error:
                return JSONResponse({"message": str(error)}, 503)
            except ClientDisconnect:
                return Response(status_code=400)

        return guarded

    async def heartbeat(self, request: Request, caller: Caller) -> Response:
        if failure := self.hall.room(caller.name).failure:
            raise Stopped(failure)
        return _json(b"{}")

    async def events(self, request: Request, caller: Caller) -> Response:
        query, room = request.query_params, self.hall.room(caller.name)
        last = query.get("last")
        if last is not None and not (last.isascii() and last.isdecimal() and len(last) < 18):
            raise Denied(400, "`last` is the number of the last execution that you have, or 0.")
        if room.failure:
            raise Stopped(room.failure)
        if caller.role == "member" and room.session.state.find_member(caller.name) is None:
            raise Denied(403, f"{caller.name} has a token but is not a member. The operator admits it with `member`.")
        member = room.session.state.find_member(caller.name)
        replay = [cmd.Logon(member.name, int(last))] if member and last is not None else []
        self._allowances[caller.key].spend(25)
        self._allowances[caller.key].spend(access.cost([*replay], room.session.state), on_credit=True)
        watch = query.get("watch", "0").lower() not in ("0", "false", "")
        stream = self.connections.open(caller, None if last is None else int(last), watch, query.get("view"))
        return _StreamResponse(stream, self.connections)

    async def snapshot(self, request: Request, caller: Caller) -> Response:
        room = self.hall.room(caller.name)
        self._allowances[caller.key].spend(min(5 + len(room.session.state.series) / 20, access.BURST))
        body = msgspec.json.encode(snapshot(room.session, caller.name, caller.role))
        await room.durable()
        return _json(body)

    def _parse(self, caller: Caller, text: str) -> list[Line]:
        allowance = self._allowances[caller.key]
        if len(text.splitlines()) > access.MOST_LINES:
            raise access.too_many()
        if len(text) > _SHORT_REQUEST:
            allowance.check()
        try:
            lines = Reader(None, None if caller.role == "operator" else caller.name).read(text, "line")
        except ScriptError as error:
            status = 403 if isinstance(error, FileCommandError) else 400
            raise Denied(
                status, error.problem if "\n" not in text.strip() else f"Line {error.line}: {error.problem}"
            ) from None
        commands, state = [line.command for line in lines], self.hall.room(caller.name).session.state
        for command in access.flattened(commands):
            access.check_role(caller, command, state)
        takedowns = [isinstance(each, cmd.Takedown) for each in access.flattened(commands)]
        if takedowns != [True]:
            access.check_room(caller, commands, state)
            allowance.spend(access.cost(commands, state), on_credit=all(takedowns))
        return lines

    async def commands(self, request: Request, caller: Caller) -> Response:
        asked: CommandRequest = await _body(request, CommandRequest)
        room, key = self.hall.room(caller.name), None if asked.key is None else str(asked.key)
        digest = hashlib.blake2b(asked.command.encode(), digest_size=12).digest()
        if key is not None and (earlier := room.journal.recall(caller.key, key)):
            if earlier[0] != digest:
                raise Denied(409, "That key was used for another command. Give each command a key of its own.")
            await room.durable()
            return _json(earlier[1])
        retired: list[Room] = []
        # Nothing is awaited in here, so the commands and their remembered answer go into one transaction.
        with self._allowances[caller.key].metered() if caller.role != "operator" else nullcontext():
            body = self._answer(caller, asked, retired)
        room = self.hall.room(caller.name)
        if key is not None:
            room.journal.remember(caller.key, key, digest, body)
        if retired:
            await self.hall.close_rooms(retired)
            self.hall.start()
        for each in self.hall.rooms.values() if caller.role == "operator" else [room]:
            await each.durable()
        return _json(body)

    def _answer(self, caller: Caller, asked: CommandRequest, retired: list[Room]) -> bytes:
        lines = self._parse(caller, asked.command)
        if asked.view is not None:
            view, turn = self._turns.get(caller.key, ("", 0))
            if view == asked.view and asked.turn < turn:
                raise Denied(409, "A later command has overtaken this one, so it was not run.")
            self._turns[caller.key] = asked.view, asked.turn
        seen = [(line.number, event) for line in lines for event in self._run(caller, line.command, retired)]
        if asked.view is None:
            return json.dumps({"events": [{**event.as_dict(), "line": number} for number, event in seen]}).encode()
        if viewer := self.connections.viewer(caller, asked.view):
            self.hall.room(caller.name).show(viewer)
        return msgspec.json.encode(msg.Reply(tuple(event for _, event in seen), viewer.number if viewer else 0))  # type: ignore[misc]

    def _run(self, caller: Caller, command: cmd.Command, retired: list[Room]) -> list[ev.Event]:
        if isinstance(command, cmd.StartDrill):
            try:
                retired += self.hall.start_drill(command)
            except InputError as error:
                return [ev.Rejected(self.hall.room("").session.state.now, "unknown", str(error))]
            self.connections.close_all()
            return []
        if caller.role != "member":
            return [event for room in self.hall.rooms_for(command) for event in room.execute(command)]
        room = self.hall.room(caller.name)
        events, member = room.execute(command), room.session.state.find_member(caller.name)
        if any(isinstance(each, cmd.Quote) for each in access.flattened([command])):
            self.connections.heard(caller, begins=True)
        if isinstance(command, cmd.Show | cmd.ShowCapital):
            return events
        return list(filter(None, (as_seen_by(member.name if member else caller.name, event) for event in events)))

    async def questions(self, request: Request, caller: Caller) -> Response:
        question: msg.Question = await _body(request, msg.AnyQuestion)
        viewer = self.connections.viewer(caller, request.query_params.get("view"))
        if isinstance(question, msg.Become | msg.Reset | msg.GetFloor) and caller.role not in (
            "operator",
            *["monitor"] * isinstance(question, msg.GetFloor),
        ):
            raise Denied(403, "That is not for this role. Ask the operator.")
        if viewer is None:
            raise Denied(409, "Questions come from a workstation's stream, and this one is not open.")
        asked_of = (
            *getattr(question, "tops", ()),
            *getattr(question, "symbols", ()),
            *getattr(question, "ladders", ()) * 50,
            *getattr(question, "legs", ()),
        )
        if len(asked_of) > _LONGEST_WATCH:
            raise Denied(413, f"Ask about at most {_LONGEST_WATCH:,} series at a time.")
        self._allowances[caller.key].spend(
            200 * len(question.thresholds[:5]) if isinstance(question, msg.WhatIf) else 1 + len(asked_of) / 50
        )
        room = self.hall.room(caller.name)
        if isinstance(question, msg.GetFloor):
            floors = [oversight.floor(each.session, self.connections.online()) for each in self.hall.rooms.values()]
            answer = msg.Answer(
                floor=msg.Floor(sum((each.members for each in floors), ()), sum((each.alerts for each in floors), ()))
            )
            await room.durable()
        elif isinstance(question, msg.Reset):
            answer = msg.Answer("A served market is never reset. Start a drill for a fresh one.")
        else:
            answer = await room.answer(viewer, question)
        return _json(msgspec.json.encode(answer))
