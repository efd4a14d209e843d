"""The desk: one member's picture of the market, and the actions that a screen or a bot takes on it."""

import asyncio
from collections import OrderedDict
from collections.abc import Callable, Sequence
from typing import Final

from engine import messages as msg
from engine.model import commands as cmd
from engine.model import events as ev
from engine.model.calendar import day_of, instant
from engine.model.prices import DOLLAR
from engine.model.symbols import label
from engine.model.text import plural
from workstation.desk import figures, guards, notices
from workstation.desk.exercising import Reminder
from workstation.desk.hedger import Hedger, HedgeTerms
from workstation.desk.messenger import Messenger
from workstation.desk.notices import Notice
from workstation.desk.outbox import Outbox
from workstation.desk.picture import MOST_KEPT, Picture
from workstation.desk.quoter import Quoter
from workstation.desk.selection import Selection
from workstation.desk.stress import Stress
from workstation.desk.tape import Tape
from workstation.desk.tasks import Tasks
from workstation.link.base import Link
from workstation.settings.preferences import Preferences

_RECALLED: Final = (ev.Allocation, ev.Announced, ev.Dispute, ev.Review, ev.Ruling)


class Desk:
    def __init__(self, link: Link, settings: Preferences) -> None:
        self.link, self.settings = link, settings
        self.picture = Picture()
        self.selection = Selection(self.picture, settings.size)
        self.outbox, self.messenger = Outbox(link), Messenger(self.picture, settings.checks)
        self.tasks = Tasks(lambda text: self.messenger.say(text, "refusal"))
        self.say, self.post, self.start = self.messenger.say, self.messenger.post, self.tasks.start
        self.log, self.seen = self.messenger.log, self.messenger.seen
        self.quoter = Quoter(self.selection, self.outbox, self.messenger, self.tasks)
        self.hedger = Hedger(self.picture, self.outbox, self.messenger, self.tasks)
        self.stress = Stress(self.picture)
        self.tape = Tape(link, self.picture)
        self.limits = guards.LimitWatch(settings.limits.model_copy())
        self.legs: tuple[cmd.Leg, ...] = ()
        self._short_of_capital = self._opening_is_due = False
        self.trouble: str | None = None
        """Why the picture is stale, while it is."""
        self.on_change: Callable[[], None] = lambda: None
        self.on_events: Callable[[Sequence[ev.Event]], None] = lambda events: None
        self.on_view: Callable[[str], None] = lambda name: None
        """Asks the screen, if there is one, to open a view."""
        self.on_morning: Callable[[msg.Statement], None] = lambda statement: None
        self._reminder = Reminder(self.picture)
        self.on_opening: Callable[[str], None] = lambda lines: None
        """Types the lines with which a drill puts its player in the thick of it."""
        self._watch = msg.Watch()
        self._left_live: str | None = None
        self._told = OrderedDict[ev.Event, None]()

    async def open(self) -> None:
        self.link.keep_pace(self)
        await self.link.open(self._take, self._troubled)

    @property
    def following(self) -> bool:
        """Whether a sheet or an automatic hedge must answer each step."""
        return self.quoter.following or bool(self.hedger.bands)

    async def caught_up(self) -> None:
        """Returns when they have answered the latest one."""
        if answers := [each for each in (self.quoter.answer, self.hedger.answer) if each and not each.done()]:
            await asyncio.wait(answers)

    async def close(self) -> None:
        await self.tasks.cancel()
        await self.link.close()

    def _troubled(self, trouble: str | None) -> None:
        if trouble and not self.trouble:
            self.quoter.stop(self.picture.in_scope(None), "the link is down")
            self.quoter.remember(dict(self.picture.quotes))
            self.say(trouble, "alarm")
        self.trouble = trouble
        self.on_change()

    def _take(self, update: msg.Update) -> None:
        picture = self.picture
        returns = update.fresh and update.listing is not None and update.listing.member == picture.me and self.trouble
        last_seq, was_scored = picture.last_seq, picture.clock.scored
        events = picture.take(update)
        if was_scored and not (picture.clock.scored or update.fresh):
            self.say("The market was steered or its clock was moved, so this attempt is not scored", "warning")
        if any(isinstance(event, ev.QuotesPulled) for event in events):
            self.quoter.remember(picture.dropped)
        self.seen["fresh"] += update.fresh
        if update.fresh:
            self._watch = msg.Watch()
        # A fresh update recalls the past. After a lost link, the part of it that is news is passed on.
        recalled = [event for event in events if isinstance(event, _RECALLED)]
        if returns:
            events = [
                event
                for event in events
                if (event.seq > last_seq if isinstance(event, ev.Execution) else event not in self._told)
            ]
        elif update.fresh:
            self.quoter.forget()
            self.hedger.forget()
            self._told.clear()
            events = [
                event
                for event in events
                if isinstance(event, ev.Announced) or not isinstance(event, (ev.Execution, *_RECALLED))
            ]
        self._told.update(dict.fromkeys(recalled))
        while len(self._told) > MOST_KEPT:
            self._told.popitem(last=False)
        for event in events:
            self.seen[event.type] += 1
            self.post(notices.for_event(event))
            self.quoter.hear(event)
        self.on_events(events)
        self.outbox.shown(update.number)
        if update.positions is not None:
            self._watch_limits()
        self.quoter.keep_following()
        if update.curves is not None:
            self.quoter.revalue()
        self.hedger.keep_in_band()
        self._open_drill(update.fresh)
        if update.statement and not update.fresh and (picture.positions or update.statement.parts.total):
            self.on_morning(update.statement)
        if not update.between_frames:
            self.post(self._reminder.due())
            self.on_change()

    def _open_drill(self, is_fresh: bool) -> None:
        """A class may not trade before its exam starts, so there the opening waits for the clock."""
        picture, drill, hosting = self.picture, self.picture.listing.drill, self.picture.listing.hosting
        if is_fresh:
            is_seated = any(each.role for each in picture.listing.classes) or any(
                each.role for each in picture.stocks.values()
            )
            self._opening_is_due = is_seated and not (picture.clock.steps or hosting.read_only or hosting.watching)
        if self._opening_is_due and drill and not (drill.exam and hosting.shared and picture.clock.paused):
            self._opening_is_due = False
            if drill.opening:
                self.on_opening(drill.opening)

    def _watch_limits(self) -> None:
        capital, least = self.settings.capital * DOLLAR + self.picture.profit(), self.picture.standing.capital
        was_short, self._short_of_capital = self._short_of_capital, least > 0 and capital < least
        if self._short_of_capital and not was_short:
            self.say(
                f"Your capital, {figures.dollars(capital)}, is under the minimum of {figures.dollars(least)}",
                "alarm",
                ("meter", "details"),
            )
        near, breached = self.limits.look(self.picture, self.stress)
        for reading in near:
            self.say(f"Near a limit: {reading.text}", "warning", ("hedge", "hedge"), ("thresholds", "limits"))
        for reading in breached:
            self.say(f"Limit breached: {reading.text}. Its quotes are coming down", "alarm", ("thresholds", "limits"))
            self.start(self.takedown(reading.underlying))

    def watch(self, tops: Sequence[str], ladders: Sequence[str]) -> None:
        wanted = msg.Watch(tuple(dict.fromkeys([*tops, *(leg.symbol for leg in self.legs)])), tuple(ladders), self.legs)
        if wanted != self._watch and not self.trouble:
            self._watch = wanted
            self.start(self.link.ask(wanted))

    async def send(self, command: cmd.Command) -> Sequence[ev.Event]:
        """Sends any command, as typed. It asks first if a price or a size looks mistyped."""
        if isinstance(command, cmd.Takedown) and self._is_me(command.member):
            return await self.takedown(command.scope)
        if isinstance(command, cmd.Quote) and self._is_me(command.member):
            return await self.quoter.send(command)
        if not await self.messenger.sure_of(command):
            return ()
        events = await self.outbox.send(command)
        refusal = notices.refusals(events)
        if isinstance(command, cmd.Order) and command.terms.legs and not refusal:
            self.post(notices.for_spread(command, events))
        elif isinstance(command, cmd.Exercise | cmd.Lapse) and not refusal:
            self.post(notices.for_notice(command))
        self.post(refusal)
        return events

    def _is_me(self, member: str) -> bool:
        return member.casefold() == self.picture.me.casefold()

    async def takedown(self, scope: str | None) -> Sequence[ev.Event]:
        """Pulls quotes in a series, an underlying, or with None everywhere. It never asks."""
        covers = self.picture.in_scope(scope)
        self.quoter.stop(covers, "a takedown")
        events = await self.outbox.send(cmd.Takedown(self.picture.me, scope))
        pulled = next((event for event in events if isinstance(event, ev.QuotesPulled)), None)
        if pulled is None:
            self.post(notices.refusals(events))
            return events
        self.seen["takedown"] += 1
        live = sum(covers(order.symbol) for order in self.picture.orders)
        self._left_live = scope if live else None
        where = "everywhere" if scope is None else f"in {label(scope)}"
        text = f"Pulled {plural(pulled.count, 'quote')} {where}; {plural(live, 'order')} still live"
        offer = ("cancel_orders", "cancel them") if live else ("restore", "resume")
        self.post(Notice(text, "warning" if live else "good", (offer,), insists=True))
        return events

    async def cancel_orders(self) -> None:
        """Cancels the orders that the last takedown left live, or else all of them."""
        scope, self._left_live = self._left_live, None
        if not any(self.picture.in_scope(scope)(order.symbol) for order in self.picture.orders):
            scope = None
        events = await self.outbox.send(cmd.Cancel(self.picture.me, None, scope))
        cancelled = sum(isinstance(event, ev.Cancelled) for event in events)
        self.post(
            notices.refusals(events)
            or Notice(f"Cancelled {plural(cancelled, 'order')}; {len(self.picture.orders)} still live", "good")
        )

    async def may_quote(self) -> bool:
        """Asks first if one of the user's own limits is in breach."""
        over = [each.text for each in self.readings() if each.used >= each.allowed]
        return not over or await self.messenger.confirm(
            f"You are over your own limit: {'; '.join(over)}. Quote anyway?"
        )

    def readings(self) -> list[guards.Reading]:
        return guards.readings(self.picture, self.stress, self.limits.limits)

    async def resume(self) -> None:
        """Logs on and enables where it must, and then quotes as before."""
        picture = self.picture
        if not await self.may_quote():
            return
        if not picture.standing.connected:
            await self.toggle_connection()
        blocked = [each.underlying for each in picture.blocked()]
        for name in blocked:
            if refusal := notices.refusals(await self.outbox.send(cmd.Enable(picture.me, name))):
                self.post(refusal)
                return
        if blocked and not self.quoter.pulled:
            self.say(f"{', '.join(blocked)} enabled", "good")
        if self.quoter.pulled or not blocked or any(each.was_stopped for each in self.quoter.sheets):
            await self.quoter.resume()

    async def toggle_connection(self) -> None:
        picture = self.picture
        await self.send(
            cmd.Disconnect(picture.me) if picture.standing.connected else cmd.Logon(picture.me, picture.last_seq)
        )

    async def hedge(self, underlying: str, terms: HedgeTerms | None = None) -> None:
        await self.hedger.hedge(underlying, terms or HedgeTerms())

    async def seek(self, time: int) -> None:
        """In a replay."""
        await self.send(cmd.At(time - instant(day_of(self.picture.clock.now))))

    async def respond(self, improve: bool = False, whole: bool = False) -> None:
        """Answers the latest cross that is still before the crowd."""
        note = self.picture.open_cross()
        ticks = self.picture.ticks(note.terms.symbol) if note else None
        if note is None or ticks is None:
            self.say("No cross is before the crowd")
            return
        top = (await self.outbox.ask(msg.Tops((note.terms.symbol,)))).tops[note.terms.symbol]
        size = note.terms.size if whole else self.selection.size
        await self.send(note.response(self.picture.me, size, ticks, (top.bid + top.ask) // 2, improve))
