"""Runs a session against the real clock, on an event loop, and keeps its viewers up to date."""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Final, Protocol

from engine.model import commands as cmd
from engine.model import events as ev
from engine.model.rules import THRESHOLDS
from engine.model.text import InputError
from engine.practice.scenario import STEPS_A_SECOND
from engine.session import messages as msg
from engine.session import oversight, review, views
from engine.session.privacy import as_seen_by
from engine.session.session import Session
from engine.session.viewer import Viewer

FRAME: Final = 0.1
"""Seconds between two updates of market data."""
_SLICE: Final = 0.008
_FRAMING: Final = 0.002
"""Frames go out in bursts this short, so that under load they come later and acknowledgements do not."""
_BREATH: Final = 0.002
"""After a slice of work, the loop is left free for this long: a key press takes many turns of it."""


class Store(Protocol):
    """Where a session is made durable."""

    session: Session

    async def commit(self) -> None: ...

    def close(self) -> None: ...


class Stopped(InputError):
    """The session cannot be made durable, so it takes no more commands."""


class Runner:
    """With a store, nothing is shown to anyone until it is durable.

    `renew` gives the store of a session started over.
    """

    name = "embedded"

    def __init__(self, session: Session, store: Store | None = None, renew: Callable[[], Store] | None = None) -> None:
        self.store, self._renew = store, renew
        self.viewers: list[Viewer] = []
        self.reached = session.speed
        self.failure: str | None = None
        self.quiet_until = 0.0
        """No step starts before this time on the monotonic clock. Those that fall due are made up for."""
        self._wake = asyncio.Event()
        self._held: list[Callable[[], None]] = []
        self._flushing: asyncio.Task[None] | None = None
        self._version = 0
        """Counts changes, so that a viewer that has seen the latest gets no frame."""
        self.adopt(session)

    def adopt(self, session: Session) -> None:
        self.session = session
        session.listeners.append(self._heard)
        for viewer in self.viewers:
            viewer.session = session
            self._seat(viewer, viewer.name)

    def _heard(self, command: cmd.Command | None, events: list[ev.Event]) -> None:
        self._version += 1
        if events:
            for viewer in self.viewers:
                viewer.hear(events)

    def attach(self, member: str, role: str, deliver: Callable[[msg.Update], None]) -> Viewer:
        viewer = Viewer(self.session, member, role, lambda update: self.when_durable(partial(deliver, update)))
        self.viewers.append(viewer)
        self._seat(viewer, member)
        return viewer

    def detach(self, viewer: Viewer) -> None:
        with suppress(ValueError):
            self.viewers.remove(viewer)

    def greet(self, viewer: Viewer) -> None:
        member = self.session.state.members.get(viewer.name)
        if member and member.connected and not member.explain and not self.failure:
            self.session.submit(cmd.Explain(member.name))

    def _seat(self, viewer: Viewer, name: str) -> None:
        member = self.session.state.find_member(name)
        viewer.name = member.name if member else name
        self.greet(viewer)
        viewer.start_over()
        self.show(viewer)

    def when_durable(self, action: Callable[[], None]) -> None:
        """Runs actions in order, each once all that happened before it is on disk."""
        if self.store is None:
            action()
        elif self.failure is None:
            self._held.append(action)
            if self._flushing is None or self._flushing.done():
                self._flushing = asyncio.create_task(self._flush())

    async def _flush(self) -> None:
        while self._held and self.store:
            held, self._held = self._held, []
            try:
                await self.store.commit()
            except InputError as error:
                self.failure = str(error)
                self._wake.set()
                return
            for action in held:
                action()

    async def durable(self) -> None:
        """Returns when all that has happened so far is on disk. Raises Stopped if it never will be."""
        done: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self.when_durable(lambda: None if done.done() else done.set_result(None))
        if not done.done() and self._flushing is not None:
            await asyncio.wait([done, self._flushing], return_when=asyncio.FIRST_COMPLETED)
        if not done.done():
            raise Stopped(self.failure or "The exchange is shutting down.")

    def show(self, viewer: Viewer, frame: bool = False) -> None:
        """Sends a viewer its own news now, with market data if a frame is due."""
        now = time.monotonic()
        if frame := frame or now - viewer.framed_at >= FRAME:
            viewer.framed_at, viewer.version = now, self._version
        else:
            viewer.version = -1
            self._wake.set()
        member = self.session.state.members.get(viewer.name)
        if member and member.requoted:
            for each in self.viewers:
                if each.name == viewer.name:
                    each.requoted |= member.requoted
            member.requoted.clear()
        viewer.publish(self.reached, frame)

    def publish(self) -> None:
        for viewer in list(self.viewers):
            self.show(viewer, frame=True)

    def execute(self, command: cmd.Command) -> list[ev.Event]:
        """Runs a command now. Its events must not be shown until `durable` returns."""
        if self.failure:
            raise Stopped(self.failure)
        self._version += 1
        self._wake.set()
        return self.session.submit(command)

    def step(self) -> None:
        self.session.step()

    def start_over(self) -> None:
        speed = self.session.speed
        if self.store and self._renew:
            old, self.store = self.store, self._renew()
            old.close()
            again = self.store.session
        else:
            again = Session(self.session.scenario)
            again.start()
        again.submit(cmd.Speed(speed))
        self.adopt(again)

    async def submit(self, viewer: Viewer, command: cmd.Command) -> msg.Reply:
        events = self.execute(command)
        self.show(viewer)
        seen = (
            events if viewer.role == "operator" else filter(None, (as_seen_by(viewer.name, event) for event in events))
        )
        reply = msg.Reply(tuple(seen), viewer.number)  # type: ignore[arg-type]
        await self.durable()
        return reply

    async def answer(self, viewer: Viewer, question: msg.Question) -> msg.Answer:
        if self.failure:
            raise Stopped(self.failure)
        session = self.session
        match question:
            case msg.Watch():
                viewer.watch = question
                self.show(viewer)
            case msg.Tops():
                return msg.Answer(tops=views.tops(session.state, viewer.name, question.symbols))
            case msg.GetReview():
                answer = msg.Answer(review=review.review(session, viewer.member))
                await self.durable()
                return answer
            case msg.GetSamples():
                answer = msg.Answer(samples=tuple(session.record(viewer.name).samples))
                await self.durable()
                return answer
            case msg.WhatIf():
                return msg.Answer(
                    costs=tuple(
                        [await self._what_if(viewer, each) for each in question.thresholds[:5] if each in THRESHOLDS]
                    )
                )
            case msg.GetFloor() if viewer.role != "member":
                answer = msg.Answer(floor=oversight.floor(session, {each.name for each in self.viewers}))
                await self.durable()
                return answer
            case _ if viewer.role != "operator":
                return msg.Answer("Only the operator can do that.")
            case msg.Become():
                if session.state.find_member(question.member) is None:
                    return msg.Answer(f"{question.member} is not a member. Admit it first with `member`.")
                self._seat(viewer, question.member)
            case msg.Reset():
                await self.durable()
                self.start_over()
        return msg.Answer(update=viewer.number)

    async def _what_if(self, viewer: Viewer, threshold: int) -> msg.SweepCost:
        costs = []
        for sweep in self.session.sweeps:
            if sweep.underlying in viewer.member.appointments:
                costs.append(review.run_sweep_again(self.session, sweep, viewer.name, threshold))
                await asyncio.sleep(_BREATH)
        return msg.SweepCost(threshold, sum(each.contracts for each in costs), sum(each.profit for each in costs))

    async def run(self) -> None:
        """Runs until cancelled, or raises Stopped. Steps that the machine cannot keep up with are not owed later."""
        owed, last = 0.0, time.monotonic()
        gauge_time, gauge_steps, steps = last, 0, 0
        while not self.failure:
            if (wait := self.quiet_until - time.monotonic()) > 0:
                await asyncio.sleep(wait)
            session, now = self.session, time.monotonic()
            running = not (session.paused or session.over)
            rate = session.speed * STEPS_A_SECOND
            owed = min(owed + (now - last) * rate, max(2, rate / 4)) if running else 0.0
            last = now
            while owed >= 1 and time.monotonic() - now < _SLICE and not self.session.paused:
                self.step()
                owed, steps = owed - 1, steps + 1
            if not running or rate != self._gauged_rate:
                gauge_time, gauge_steps, self.reached, self._gauged_rate = now, steps, session.speed, rate
            elif now - gauge_time >= max(2, 20 / rate):
                self.reached = (steps - gauge_steps) / STEPS_A_SECOND / (now - gauge_time)
                gauge_time, gauge_steps = now, steps
            waits = self._send_frames(time.monotonic() + _FRAMING) + ([(1 - owed) / rate] if running else [])
            if self.store and not self._held and now - self._committed_at >= FRAME:
                self._committed_at = now
                self.when_durable(lambda: None)
            self._wake.clear()
            with suppress(TimeoutError):
                async with asyncio.timeout(max(min(waits), _BREATH) if waits else None):
                    await self._wake.wait()
            if not running:
                last = time.monotonic()
        raise Stopped(self.failure)

    _gauged_rate = _committed_at = 0.0

    def _send_frames(self, deadline: float) -> list[float]:
        """Those that have waited longest go first. Returns how long each of the others must still wait."""
        waits = []
        for viewer in sorted(self.viewers, key=lambda each: each.framed_at):
            if viewer.version != self._version:
                now = time.monotonic()
                if (wait := viewer.framed_at + FRAME - now) <= 0 and now < deadline:
                    self.show(viewer, frame=True)
                else:
                    waits.append(wait)
        return waits

    async def close(self) -> None:
        if self._flushing is not None:
            await self._flushing
        if self.store is not None:
            store, self.store, self.failure = self.store, None, self.failure or "The exchange has shut down."
            with suppress(InputError):
                store.close()
