"""Quotes many series in one action, and keeps quote sheets following."""

import asyncio
from collections import Counter
from collections.abc import Sequence
from typing import Final

from engine import messages as msg
from engine.model import commands as cmd
from engine.model import events as ev
from engine.model.pace import ENTRIES_A_COMMAND, STEPS_A_SECOND
from engine.model.prices import BUY, SELL, SIDES
from engine.model.symbols import label
from engine.model.text import plural
from engine.model.vocabulary import Flag, PullReason
from engine.script.words import ScriptError
from workstation.desk import notices, quoting
from workstation.desk.messenger import Messenger
from workstation.desk.option_sheet import OptionSheet
from workstation.desk.outbox import Batch, Outbox, Scope
from workstation.desk.quoting import Planner, Situation
from workstation.desk.selection import Selection
from workstation.desk.sheet import Sheet, SheetTerms
from workstation.desk.stock_sheet import StockSheet
from workstation.desk.tasks import Tasks

_DONE: Final = {
    "join": "Joined the market in",
    "improve": "Improved the market, where it has room, in",
    "widen": "Widened",
    "narrow": "Narrowed",
    "shift_up": "Shifted up",
    "shift_down": "Shifted down",
    "resize": "Resized",
    "top_up": "Topped up",
    "restore": "Put back quotes in",
    "unlock": "Unlocked",
}
_OUTRUN_STEPS: Final = 10 * STEPS_A_SECOND
"""One move of the market gets one notice, however much it pulls."""


class Quoter:
    def __init__(self, selection: Selection, outbox: Outbox, messenger: Messenger, tasks: Tasks) -> None:
        self.selection, self.picture = selection, selection.picture
        self.outbox, self.messenger, self.tasks = outbox, messenger, tasks
        self.answer: asyncio.Task[None] | None = None
        """The sheets' answer to the latest step."""
        self.forget()

    def forget(self) -> None:
        self.sheets: list[Sheet] = []
        self.pulled: dict[str, msg.MyQuote] = {}
        self._full_sizes: dict[tuple[str, int], int] = {}
        self._followed_at = self._outrun_until = 0
        self._under_way = Counter[tuple[str, str]]()

    def remember(self, quotes: dict[str, msg.MyQuote]) -> None:
        self.pulled.update(quotes)

    def hear(self, event: ev.Event) -> None:
        if isinstance(event, ev.Execution) and event.id == "quote":
            for sheet in self.sheets:
                sheet.traded(event.symbol, SIDES[event.side])
        elif isinstance(event, ev.QuotesPulled) and event.reason != PullReason.TAKEDOWN:
            self.stop(
                self.picture.in_scope(event.scope),
                "a trip" if event.reason == PullReason.RISK else f"the {event.reason}",
            )

    def stop(self, scope: Scope, cause: str) -> None:
        """Discards unsent quotes in a scope, and stops the sheets that reach into it."""
        self.outbox.discard(scope)
        self._under_way = Counter()
        for sheet in self.sheets:
            if sheet.following and any(map(scope, sheet.symbols)):
                sheet.following, sheet.was_stopped = False, True
                text = f"The sheet for {sheet.name} stopped following, after {cause}"
                self.messenger.say(text, "warning", ("restore", "resume"))

    async def _tops(self, symbols: Sequence[str]) -> dict[str, msg.Top]:
        return (await self.outbox.ask(msg.Tops(tuple(symbols)))).tops

    async def act(self, action: str, symbols: list[str], where: str) -> None:
        """Applies a named action to each of some series."""
        planners = {"top_up": quoting.top_up(self._full_sizes), "unlock": quoting.unlock}
        plan = (quoting.FRESH | quoting.MOVES | planners)[action]
        if action not in ("join", "improve"):
            symbols = (
                [symbol for symbol in symbols if symbol in self.picture.quotes]
                if not self.outbox.turn.locked()
                else symbols
            )
        # A held key asks faster than a large class is quoted. One more of an action that only repeats itself is enough.
        under_way = self._under_way
        if action in quoting.MOVES or under_way[action, where] < 2:
            under_way[action, where] += 1
            try:
                await self._plan_and_send(action, plan, symbols, where)
            finally:
                under_way[action, where] -= 1

    async def restore(self) -> None:
        pulled = {symbol: quote for symbol, quote in self.pulled.items() if self.picture.ticks(symbol)}
        await self._plan_and_send("restore", quoting.restore(pulled), list(pulled), "")

    async def resume(self) -> None:
        """Sheets that were following do so again, and the other quotes that were pulled go back."""
        stopped = [each for each in self.sheets if each.was_stopped]
        covered = {symbol for each in stopped for symbol in each.symbols}
        self.pulled = {symbol: quote for symbol, quote in self.pulled.items() if symbol not in covered}
        if self.pulled or not stopped:
            await self.restore()
        for sheet in stopped:
            self.follow(sheet, True)

    async def _plan_and_send(self, action: str, plan: Planner, symbols: list[str], where: str) -> None:
        crossing = list[cmd.QuoteEntry]()

        async def planned(start: int) -> list[cmd.QuoteEntry]:
            chunk = [symbol for symbol in symbols[start : start + ENTRIES_A_COMMAND] if batch.wants(symbol)]
            tops, safe = await self._tops(chunk) if chunk else {}, list[cmd.QuoteEntry]()
            for entry in filter(None, map(plan, self._situations(tops))):
                (crossing if quoting.crosses(entry, tops[entry.symbol]) else safe).append(entry)
            return safe

        with self.outbox.batch() as batch:
            async with self.outbox.turn:
                sets_size, entries = action not in quoting.MOVES and action != "unlock", await planned(0)
                for start in range(ENTRIES_A_COMMAND, len(symbols), ENTRIES_A_COMMAND):
                    # The next command is planned while the exchange works on this one.
                    entries, _ = await asyncio.gather(planned(start), self._send(batch, entries, sets_size))
                    await self.outbox.link.breathe()
                await self._send(batch, entries, sets_size)
            left_out = await self._offer_to_cross(batch, crossing)
        self.messenger.seen[action] += 1
        refusal = notices.refusals(batch.events, batch.sent)
        accepted = batch.sent - sum(isinstance(event, ev.Rejected) for event in batch.events)
        if accepted and not batch.pulled:
            named = where if len(symbols) == 1 and where else f"{accepted:,} series{where and ' of '}{where}"
            self.messenger.say(
                f"{_DONE[action]} {named}" + (f"; left out {left_out:,} that would cross" if left_out else "")
            )
        elif not (refusal or batch.pulled):
            self.messenger.post(self._nothing_sent(action, where, left_out))
        self.messenger.post(refusal)

    @staticmethod
    def _nothing_sent(action: str, where: str, left_out: int) -> notices.Notice:
        if left_out:
            return notices.Notice("Not sent, because it would cross the market")
        reasons = {
            "join": f"There is no market to join in {where}, and no value to quote around",
            "improve": f"There is no market to improve in {where}, and no value to quote around",
            "top_up": f"Nothing in {where} needs topping up",
            "restore": "There are no pulled quotes to put back",
            "unlock": "None of your quotes locks an away market",
        }
        if action in reasons:
            return notices.Notice(reasons[action])
        return notices.Notice(f"You have no quote in {where}", "info", (("join", "join the market"),))

    def _situations(self, tops: dict[str, msg.Top]) -> list[Situation]:
        picture, theos = self.picture, self.picture.theos(list(tops))
        return [
            Situation(symbol, top, picture.quote(symbol), theos.get(symbol), ticks, self.selection.size_in(symbol))
            for symbol, top in tops.items()
            if (ticks := picture.ticks(symbol))
        ]

    async def _offer_to_cross(self, batch: Batch, crossing: list[cmd.QuoteEntry]) -> int:
        """Asks before sending quotes that would trade at once. Returns how many were left out."""
        crossing = [entry for entry in crossing if batch.wants(entry.symbol)]
        if not crossing:
            return 0
        which = label(crossing[0].symbol) + (f" and {len(crossing) - 1:,} more" if len(crossing) > 1 else "")
        if not await self.messenger.confirm(
            f"This crosses the market in {which}: you would trade at once as the taker, or lock an away market. Cross?"
        ):
            return len(crossing)
        await self._send(batch, crossing, False)
        return 0

    async def _send(self, batch: Batch, entries: Sequence[cmd.QuoteEntry], sets_size: bool) -> None:
        for start in range(0, len(entries), ENTRIES_A_COMMAND):
            await self.outbox.send_quotes(batch, self.picture.me, entries[start : start + ENTRIES_A_COMMAND])
            if start + ENTRIES_A_COMMAND < len(entries):
                await self.outbox.link.breathe()
        for entry in entries:
            if entry.symbol in self.picture.quotes:
                self.pulled.pop(entry.symbol, None)
            for side, wanted in ((BUY, entry.bid), (SELL, entry.ask)) if sets_size else ():
                if isinstance(wanted, cmd.Side):
                    self._full_sizes[entry.symbol, side] = wanted.size

    async def send(self, command: cmd.Quote, ask_to_cross: bool = False) -> Sequence[ev.Event]:
        """Sends quotes whose prices the user chose."""
        entries = []
        for entry in command.entries:
            wild = entry.symbol.endswith("*")
            symbols = (
                [symbol for symbol in self.picture.underlying_of if symbol.startswith(entry.symbol[:-1])]
                if wild
                else []
            )
            entries += [cmd.QuoteEntry(symbol, entry.bid, entry.ask, entry.mark) for symbol in symbols] or [entry]
        with self.outbox.batch() as batch:
            if ask_to_cross and quoting.crosses(entries[0], self.picture.top(entries[0].symbol)):
                await self._offer_to_cross(batch, entries)
            elif await self.messenger.sure_of(cmd.Quote(command.member, tuple(entries))):
                async with self.outbox.turn:
                    await self._send(batch, entries, True)
        self.messenger.post(notices.refusals(batch.events, batch.sent))
        return batch.events

    async def place(self, symbol: str, side: int, price: int | None) -> None:
        """Places, moves or with None pulls one side. The other is left as the exchange holds it."""
        held = self.picture.quote(symbol).side(side)
        wanted = None if price is None else cmd.Side(held.size if held else self.selection.size_in(symbol), price)
        full = self._full_sizes.get((symbol, side)) if held else None
        entry = cmd.QuoteEntry(symbol, wanted, cmd.KEEP) if side == BUY else cmd.QuoteEntry(symbol, cmd.KEEP, wanted)
        await self.send(cmd.Quote(self.picture.me, (entry,)), ask_to_cross=True)
        if full:
            self._full_sizes[symbol, side] = full

    async def take_locks(self) -> None:
        """Clears each away market that a quote locks, with a `now` order for its size."""
        sent = 0
        for symbol, top in (await self._tops(self.picture.locks)).items():
            bid, ask = self.picture.quote(symbol).side(BUY), self.picture.quote(symbol).side(SELL)
            for side, held, away, size in (
                (BUY, bid, top.away_ask, top.ask_size),
                (SELL, ask, top.away_bid, top.bid_size),
            ):
                if held and away and (held.price - away) * side >= 0:
                    order = cmd.Order(self.picture.me, symbol, side, size, held.price, None, cmd.Terms((Flag.NOW,)))
                    if await self.messenger.sure_of(order):
                        self.messenger.post(notices.refusals(await self.outbox.send(order)))
                    sent += 1
        if not sent:
            self.messenger.post(self._nothing_sent("unlock", "", 0))

    def sheet_for(self, symbol: str | None) -> Sheet | None:
        return next((sheet for sheet in reversed(self.sheets) if symbol in sheet.place), None)

    def new_sheet(self, symbols: list[str], name: str, terms: SheetTerms) -> Sheet:
        """Raises ScriptError if the terms do not suit what the cursor is on."""
        terms.check(is_stock=bool(self.selection.stock))
        if self.selection.stock:
            return StockSheet(self.picture, self.selection.stock, terms)
        if not symbols:
            raise ScriptError("There is nothing here to quote. List a class or a stock first.")
        return OptionSheet(self.picture, self.selection.underlying, name, symbols, terms)

    def start_sheet(self, scope: str, terms: SheetTerms, follow: bool) -> None:
        """A new sheet for the cursor's expiry, class or stock. It takes its symbols over from older sheets."""
        sheet = self.new_sheet(*self.selection.reach("series" if self.selection.stock else scope), terms)
        for old in self.sheets:
            old.cede(sheet.symbols)
        self.sheets = [*(old for old in self.sheets if not old.spent), sheet]
        if follow:
            self.follow(sheet, True)
        else:
            self.tasks.start(self.send_sheet(sheet))

    async def send_sheet(self, sheet: Sheet) -> None:
        sheet.start_over()
        sheet.look()
        with self.outbox.batch() as batch:
            await self._requote(batch, sheet, len(sheet.symbols))
        refusal = notices.refusals(batch.events, batch.sent)
        self.messenger.post(refusal or notices.Notice(f"The sheet sent {plural(batch.sent, 'quote')} in {sheet.name}"))

    def follow(self, sheet: Sheet, on: bool) -> None:
        sheet.following, sheet.was_stopped = on, False
        sheet.start_over()
        self._followed_at = self.picture.clock.steps - 1
        self.messenger.seen["follow"] += on
        self.messenger.say(
            f"The sheet for {sheet.name} "
            + ("follows the market" if on else "stopped following. Its quotes still stand")
        )
        self.keep_following()

    def go_wide(self, wide: bool | None = None) -> None:
        """Takes the sheets of the cursor's class wide, or back; with None, whichever they are not."""
        sheets = [each for each in self.sheets if each.underlying == self.selection.underlying]
        if not sheets:
            self.messenger.say(
                "That moves the sheet's quotes, and there is no sheet here", "info", ("sheet", "start one")
            )
            return
        wide = not sheets[0].is_wide if wide is None else wide
        for sheet in sheets:
            sheet.is_wide = wide
            sheet.start_over()
            if not sheet.following and any(symbol in self.picture.quotes for symbol in sheet.symbols):
                self.tasks.start(self.send_sheet(sheet))
        self.revalue()
        text, other = ("wide", "back to tight") if wide else ("back at its own width", "go wide")
        self.messenger.say(
            f"The sheet for {sheets[0].underlying} is {text}", "warning" if wide else "good", ("go_wide", other)
        )

    def revalue(self) -> None:
        """My curve has changed, so the sheets answer now, even while the clock is paused."""
        if self.following and (self.answer is None or self.answer.done()):
            self.answer = self.tasks.start(self._follow(1))

    def unfollow(self) -> None:
        for sheet in self.sheets:
            self.follow(sheet, False)

    @property
    def following(self) -> bool:
        return any(sheet.following for sheet in self.sheets)

    def keep_following(self) -> None:
        """Called on each update."""
        steps = self.picture.clock.steps - self._followed_at
        # An update that only answers a command has the new step's clock, but the prices of an earlier one.
        if (
            steps > 0
            and self.picture.priced_at == self.picture.clock.steps
            and self.following
            and (self.answer is None or self.answer.done())
        ):
            self._followed_at = self.picture.clock.steps
            if not all(sheet.rests for sheet in self.sheets if sheet.following):
                self.answer = self.tasks.start(self._follow(steps), by_user=False)

    async def _follow(self, steps: int) -> None:
        """The sheets share the quotes that so many steps allow."""
        following, sent = [sheet for sheet in self.sheets if sheet.following], 0
        for number, sheet in enumerate(following):
            await asyncio.sleep(0)
            with self.outbox.batch() as batch:
                if sheet.following:
                    sheet.look(self.selection.symbol)
                    await self._pull_out_of_reach(sheet)
                    budget = max(min(steps, 3) * ENTRIES_A_COMMAND, sheet.pace) - sent
                    await self._requote(batch, sheet, max(budget, 0) // (len(following) - number))
            sent += batch.sent
            if sheet.following and any(isinstance(event, ev.Rejected) for event in batch.events):
                sheet.following = False
                self.messenger.say(f"The sheet for {sheet.name} stopped following, after a refusal", "warning")
                self.messenger.post(notices.refusals(batch.events, batch.sent))

    @property
    def outrun(self) -> bool:
        """Whether a sheet has lately had to pull quotes that it could not keep up with."""
        return self.picture.clock.steps < self._outrun_until

    async def _pull_out_of_reach(self, sheet: Sheet) -> None:
        """A quote that cannot be mended in time is free money for others, so it comes down until its turn."""
        if prefixes := sheet.give_up():
            if not self.outrun:
                text = f"{sheet.underlying} outran the sheet: stale strikes come down until it gets to them"
                self.messenger.say(text, "warning", ("meter", "obligation"))
            self._outrun_until = self.picture.clock.steps + _OUTRUN_STEPS
        for prefix in prefixes:
            await self.outbox.send(cmd.Takedown(self.picture.me, prefix))

    async def _requote(self, batch: Batch, sheet: Sheet, most: int) -> None:
        due = sheet.due(most)
        for start in range(0, len(due), ENTRIES_A_COMMAND):
            if start:
                await self.outbox.link.breathe()
            async with self.outbox.turn:
                tops = await self._tops(
                    [symbol for symbol in due[start : start + ENTRIES_A_COMMAND] if batch.wants(symbol)]
                )
                await self._send(
                    batch, list(filter(None, (sheet.entry(symbol, top) for symbol, top in tops.items()))), True
                )
