"""Runs a session against the real clock, on an event loop, and keeps its viewers up to date."""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Final

from engine.model import commands as cmd
from engine.model import events as ev
from engine.model.rules import THRESHOLDS
from engine.practice.scenario import STEPS_A_SECOND
from engine.session import messages as msg
from engine.session import review, views
from engine.session.privacy import as_seen_by
from engine.session.session import Session
from engine.session.viewer import Viewer

FRAME: Final = 0.1
"""Seconds between two updates of market data."""
_SLICE: Final = 0.012
_BREATH: Final = 0.003
"""After a slice of work, the loop is left free for this long: a key press takes many turns of it."""


class Runner:
    def __init__(self, session: Session) -> None:
        self.viewers: list[Viewer] = []
        self.reached = session.speed
        self._wake = asyncio.Event()
        self._last_frame = 0.0
        self._stale = True
        self._adopt(session)

    def _adopt(self, session: Session) -> None:
        self.session = session
        session.listeners.append(self._heard)
        for viewer in self.viewers:
            viewer.session = session
            self._seat(viewer, viewer.name)

    def _heard(self, command: cmd.Command | None, events: list[ev.Event]) -> None:
        self._stale = True
        if events:
            for viewer in self.viewers:
                viewer.hear(events)

    def attach(self, member: str, role: str, deliver: Callable[[msg.Update], None]) -> Viewer:
        viewer = Viewer(self.session, member, role, deliver)
        self.viewers.append(viewer)
        self._seat(viewer, member)
        return viewer

    def detach(self, viewer: Viewer) -> None:
        with suppress(ValueError):
            self.viewers.remove(viewer)

    def _seat(self, viewer: Viewer, name: str) -> None:
        member = self.session.state.find_member(name)
        viewer.name = member.name if member else name
        if member and member.connected and not member.explain:
            self.session.submit(cmd.Explain(member.name))
        viewer.start_over()
        self.publish([viewer])

    def publish(self, viewers: list[Viewer] | None = None) -> None:
        """Sends everyone a frame; or some viewers their own news, with market data if a frame is due."""
        now = time.monotonic()
        if viewers is None or now - self._last_frame >= FRAME:
            viewers, with_market, self._last_frame, self._stale = self.viewers, True, now, False
        else:
            with_market, self._stale = False, True
            self._wake.set()
        members = self.session.state.members
        for name in {viewer.name for viewer in self.viewers} & members.keys():
            if requoted := members[name].requoted:
                for viewer in self.viewers:
                    if viewer.name == name:
                        viewer.requoted |= requoted
                requoted.clear()
        for viewer in list(viewers):
            viewer.publish(self.reached, with_market)

    async def submit(self, viewer: Viewer, command: cmd.Command) -> msg.Reply:
        events = self.session.submit(command)
        self._wake.set()
        self.publish([viewer])
        seen = (
            events if viewer.role == "operator" else filter(None, (as_seen_by(viewer.name, event) for event in events))
        )
        return msg.Reply(tuple(seen), viewer.number)  # type: ignore[arg-type]

    async def answer(self, viewer: Viewer, question: msg.Question) -> msg.Answer:
        session = self.session
        match question:
            case msg.Watch():
                viewer.watch = question
                self.publish([viewer])
            case msg.Tops():
                return msg.Answer(tops=views.tops(session.state, viewer.name, question.symbols))
            case msg.GetReview():
                return msg.Answer(review=review.review(session, viewer.member))
            case msg.WhatIf():
                return msg.Answer(
                    costs=tuple(
                        [await self._what_if(viewer, each) for each in question.thresholds if each in THRESHOLDS]
                    )
                )
            case _ if viewer.role != "operator":
                return msg.Answer("Only the operator can do that.")
            case msg.Become():
                if session.state.find_member(question.member) is None:
                    return msg.Answer(f"{question.member} is not a member. Admit it first with `member`.")
                self._seat(viewer, question.member)
            case msg.Reset():
                again = Session(session.scenario)
                again.speed = session.speed
                again.start()
                self._adopt(again)
        return msg.Answer(update=viewer.number)

    async def _what_if(self, viewer: Viewer, threshold: int) -> msg.SweepCost:
        costs = []
        for sweep in self.session.sweeps:
            if sweep.underlying in viewer.member.appointments:
                costs.append(review.run_sweep_again(self.session, sweep, viewer.name, threshold))
                await asyncio.sleep(_BREATH)
        return msg.SweepCost(threshold, sum(each.contracts for each in costs), sum(each.profit for each in costs))

    async def run(self) -> None:
        """Runs until cancelled. Steps that the machine cannot keep up with are not owed later: simulated time slows."""
        owed, last = 0.0, time.monotonic()
        gauge_time, gauge_steps = last, self.session.steps
        while True:
            session, now = self.session, time.monotonic()
            running = not (session.paused or session.over)
            rate = session.speed * STEPS_A_SECOND
            owed = min(owed + (now - last) * rate, max(2, rate / 4)) if running else 0.0
            last = now
            while owed >= 1 and time.monotonic() - now < _SLICE:
                session.step()
                owed -= 1
            if not running or session.steps < gauge_steps:
                gauge_time, gauge_steps, self.reached = now, session.steps, session.speed
            elif now - gauge_time >= 2:
                self.reached = (session.steps - gauge_steps) / STEPS_A_SECOND / (now - gauge_time)
                gauge_time, gauge_steps = now, session.steps
            until_frame = self._last_frame + FRAME * 0.9 - time.monotonic()
            if self._stale and until_frame <= 0:
                self.publish()
            waits = [(1 - owed) / rate] if running else []
            if self._stale:
                waits.append(until_frame)
            self._wake.clear()
            with suppress(TimeoutError):
                async with asyncio.timeout(max(min(waits), _BREATH) if waits else None):
                    await self._wake.wait()
            if not running:
                last = time.monotonic()
