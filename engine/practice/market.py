"""The practice market: sets the exchange up, then moves it on one step at a time."""

import math
from itertools import cycle, islice
from typing import Final

import numpy as np
from msgspec import Struct

from engine.chains.listing import AWAY_SIZE, AWAY_VENUE
from engine.model import commands as cmd
from engine.model import events as ev
from engine.model.calendar import CORE_OPEN, MINUTE, business_days_after, instant, is_business_day
from engine.model.prices import DOLLAR
from engine.model.refusal import Refusal
from engine.model.symbols import label
from engine.practice import specials, stocks, takers, underlying
from engine.practice.pit import BROKER, CUSTOMERS, INFORMED, RIVALS, Pit, PitState, Send, Streams
from engine.practice.quoters import STYLES, Quoter, QuoterState
from engine.practice.scenario import ENTRIES_A_COMMAND, PRESETS, STEP, STEPS_A_SECOND, Scenario
from engine.practice.tape import TapePlayer
from engine.state import State
from engine.trading.risk import limits_for

PRE_OPEN: Final = CORE_OPEN - 2 * MINUTE
_OFFICIAL_OPENS_AFTER: Final = 5 * STEPS_A_SECOND
_NIGHT_STEPS: Final = 30 * STEPS_A_SECOND
_UNWATCHED_PERIOD: Final = 4
"""A class that no player quotes is looked at once in this many steps."""


class MarketState(Struct):
    streams: dict[str, list[int]]
    pits: list[PitState]
    quoters: list[list[QuoterState]]
    closed_steps: int
    drawn_ahead: dict[str, float] = {}


class Market:
    def __init__(self, scenario: Scenario, state: State, send: Send, saved: MarketState | None = None) -> None:
        self.scenario, self.state, self.send = scenario, state, send
        self.streams = Streams(scenario.seed)
        self.preset = PRESETS[scenario.preset]
        start = instant(scenario.day, scenario.clock)
        self.pits = {
            plan.listing.name: Pit(plan, self.preset, state, send, self.streams, start) for plan in scenario.classes
        }
        self.quoters = {name: {style.name: Quoter(style, pit) for style in STYLES} for name, pit in self.pits.items()}
        self.tape = scenario.tape and TapePlayer(scenario.tape, state, send)
        self.closed_steps = saved.closed_steps if saved else 0
        if saved:
            self.streams.load(saved.streams, saved.drawn_ahead)
            for (name, pit), now, quoters in zip(self.pits.items(), saved.pits, saved.quoters, strict=True):
                pit.load(now)
                for quoter, each in zip(self.quoters[name].values(), quoters, strict=True):
                    quoter.load(each)

    def save(self) -> MarketState:
        quoters = [[quoter.save() for quoter in each.values()] for each in self.quoters.values()]
        words, drawn_ahead = self.streams.save()
        return MarketState(words, [pit.now for pit in self.pits.values()], quoters, self.closed_steps, drawn_ahead)

    def list_classes(self) -> None:
        send = self.send
        send(cmd.Date(self.scenario.day))
        send(cmd.At(self.scenario.clock))
        if self.tape:
            self.tape.list_stock()
            return
        for name in (*RIVALS, *CUSTOMERS, INFORMED, BROKER):
            send(
                cmd.Admit(
                    name, "mm" if name in RIVALS else "customer" if name in CUSTOMERS else "broker", None, 4, True
                )
            )
        for style in STYLES:
            if style.threshold:
                send(cmd.Risk(style.name, None, style.threshold))
        for name, pit in self.pits.items():
            plan = pit.plan
            if not plan.listing.index:
                send(cmd.ListStock(name, plan.previous_close))
                for rival in RIVALS:
                    send(cmd.Register(rival, name, plan.rival_lead and rival == RIVALS[0]))
            if not plan.symbols:
                continue
            markets = plan.markets or ((0, 0),) * len(plan.symbols)
            entries = tuple(
                cmd.AwayEntry(
                    symbol, cmd.Side(AWAY_SIZE, bid) if bid else None, cmd.Side(AWAY_SIZE, ask) if ask else None
                )
                for symbol, (bid, ask) in zip(plan.symbols, markets, strict=True)
            )
            send(cmd.ListChain(plan.listing, plan.previous_close, AWAY_VENUE, entries))
            for rival in RIVALS:
                send(cmd.Appoint(rival, name, plan.rival_lead and rival == RIVALS[0]))
            if plan.markets:
                # The file's own prices stand as the away market until value moves, unless they miss it already.
                quoter = self.quoters[name][AWAY_VENUE]
                bid, ask = np.array(markets, dtype=float)[quoter.rows].T
                theo = pit.theo[quoter.rows]
                quoter.centre = np.where((bid <= theo) & (theo <= ask), theo, np.nan)

    def begin(self) -> None:
        """The crowd's first quotes, and the opening if it is time."""
        for name, pit in self.pits.items():
            for quoter in self.quoters[name].values():
                quoter.act(1_000, 0)
            underlying.report(pit)
            if name in self.state.stocks:
                stocks.quote(pit, self.state.stocks[name])
            if self.state.core:
                self.send(cmd.Open(name))

    def observe(self, events: list[ev.Event]) -> None:
        """Tells each quoter which of its quotes were hit or pulled."""
        for event in events:
            if isinstance(event, ev.Trade | ev.Routed) and (series := self.state.series.get(event.symbol)):
                quoters = self.quoters.get(series.underlying, {})
                for name in (event.venue,) if isinstance(event, ev.Routed) else (event.buyer, event.seller):
                    if name in quoters:
                        quoters[name].traded(event.symbol)
            elif isinstance(event, ev.Status) and event.state == "closed":
                for quoters in self.quoters.values():
                    for quoter in quoters.values():
                        quoter.forget()

    def step(self, number: int) -> list[str]:
        """Runs one step, and returns its headlines."""
        if self.tape:
            return self.tape.step()
        self.send(cmd.Wait(STEP))
        if not self.state.accepting:
            return self._night()
        headlines = self._earnings(number)
        budget = ENTRIES_A_COMMAND
        for turn, (name, pit) in enumerate(self.pits.items()):
            stock = self.state.stocks.get(name)
            if (stock or self.state.classes[name]).halted:
                continue
            if self.state.core and (headline := underlying.move(pit, 1)):
                headlines.append(headline)
            watched = (
                turn == 0
                or pit.large
                or pit.now.tip
                or pit.players()
                or (stock and len(stock.registrations) > len(RIVALS))
            )
            period = 1 if watched else _UNWATCHED_PERIOD
            if (number + turn) % period:
                continue
            underlying.report(pit)
            takers.lose_patience(pit)
            if stock:
                stocks.act(pit, stock, period)
            if pit.symbols:
                budget -= self._trade(pit, (number + turn) // period, period, budget)
        return headlines

    def follow(self, command: cmd.Underlying) -> None:
        """The operator's trade in an underlying moves its price for good."""
        if command.name in self.pits:
            pit = self.pits[command.name]
            pit.now.spot, pit.now.printed = command.price / DOLLAR, 0
            pit.revalue()

    def _trade(self, pit: Pit, look: int, steps: int, budget: int) -> int:
        pit.revalue()
        due = [
            quoter for quoter in self.quoters[pit.name].values() if look % max(quoter.style.latency // steps, 1) == 0
        ]
        if pit.now.mistake:
            due = [quoter for quoter in due if quoter.style.name != RIVALS[1]]
        used = 0
        for turn, quoter in enumerate(due):
            # Each may use what is left, less a little for those still to come.
            allowance = max(budget - used - min(budget // 5, 40) * (len(due) - turn - 1), 0)
            used += quoter.act(allowance, max(quoter.style.latency, steps))
        takers.customers(pit, steps)
        if self.state.core:
            takers.informed(pit, steps)
            specials.now_and_then(pit, steps)
            if look % 5 == 0:
                specials.attend(pit)
            option_class = self.state.classes[pit.name]
            pit.now.shut_steps = pit.now.shut_steps + steps if option_class.open_count < len(option_class.series) else 0
            if pit.now.shut_steps >= _OFFICIAL_OPENS_AFTER:
                self.send(cmd.Open(pit.name))
        return used

    def _night(self) -> list[str]:
        """Half a minute after the close, the clock skips to just before the next opening."""
        state = self.state
        self.closed_steps += 1
        if self.closed_steps < _NIGHT_STEPS:
            return ["The market is closed. The next session starts in 30 seconds."] if self.closed_steps == 1 else []
        self.closed_steps = 0
        if not is_business_day(state.today) or state.now > instant(state.today, PRE_OPEN):
            self.send(cmd.Date(business_days_after(state.today, 1)))
        self.send(cmd.At(PRE_OPEN))
        return [f"Good morning. It is {state.today:%A %d %B}, and the market opens at 09:30."]

    def _earnings(self, number: int) -> list[str]:
        if self.preset.earnings_after is None:
            return []
        pit = next(iter(self.pits.values()))
        left = self.preset.earnings_after - (number - 1) / STEPS_A_SECOND
        if left == 0:
            surprise = pit.dice("earnings").choice((-1, 1)) * pit.dice("earnings").uniform(1.5, 3.5) * pit.daily_move
            verdict = "beats" if surprise > 0 else "misses"
            underlying.tip_off(
                pit, surprise, -0.3, True, f"{pit.name} {verdict} estimates: {surprise:+.1%}, and volatility falls"
            )
        return (
            [f"{pit.name} reports earnings in {left:.0f} seconds"]
            if left in (self.preset.earnings_after, 30, 10)
            else []
        )

    def _pit(self, scope: str) -> Pit:
        series = self.state.series.get(scope)
        pit = self.pits.get(series.underlying if series else scope)
        if pit is None:
            raise Refusal(
                "unknown",
                f"The practice market does not trade {label(scope)}. It trades"
                f" {', '.join(self.pits) or 'only its tape'}.",
            )
        return pit

    def shock(self, command: cmd.Shock) -> None:
        pit = self._pit(command.underlying)
        headline = f"News moves {pit.name} {command.percent:+.1f}%"
        underlying.tip_off(
            pit, math.log1p(command.percent / 100), math.log1p(command.vol / 100), command.sweep, headline
        )

    def provoke(self, command: cmd.Provoke) -> None:
        """Fills one of a member's quotes, or sweeps them until its risk limit trips."""
        pit, member = self._pit(command.scope), self.state.member(command.name)
        if command.how in specials.SPECIALS:
            if command.scope not in pit.valuer.row or not (
                pit.theo.item(pit.valuer.row[command.scope]) > 0 and self.state.series[command.scope].is_open
            ):
                raise Refusal("not_open", f"A {command.how} needs an open series that has a value. Name one.")
            specials.SPECIALS[command.how](pit, pit.valuer.row[command.scope])
            return
        registration = member.registrations.get(command.scope)
        if (
            registration
            and command.how == "fill"
            and (quote := registration.quotes.get(command.scope))
            and (sides := quote.live())
        ):
            takers.reach(pit, pit.dice("provoked").choice(sides), 100)
            return
        appointment = member.appointments.get(pit.name)
        live = [
            side
            for symbol, quote in (appointment.quotes.items() if appointment else ())
            if self.state.series[symbol].is_open and symbol in pit.valuer.row
            for side in quote.live()
            if side.price
        ]
        if appointment is None or not live:
            raise Refusal(
                "not_open", f"{member.name} has no quote in an open {pit.name} series to trade with. Quote first."
            )
        dice = pit.dice("provoked")
        dice.shuffle(live)
        live.sort(key=lambda side: (side.symbol != command.scope, -pit.activity.item(pit.valuer.row[side.symbol])))
        if command.how == "fill":
            takers.reach(pit, live[0], min(live[0].size, dice.randint(2, 5)))
            return
        threshold = limits_for(member, pit.name)["executions"]
        targets = live[: threshold + 10]
        # The others see it coming, and the member is the one left standing.
        for quoter in self.quoters[pit.name].values():
            quoter.step_aside(list(dict.fromkeys(side.symbol for side in targets)))
        for side in islice(cycle(targets), 4 * threshold + len(targets)):
            if side.size and not appointment.blocked:
                takers.reach(pit, side, 1)
