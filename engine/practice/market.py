"""The practice market: sets the exchange up, then moves it on one step at a time."""

import math
from itertools import cycle, islice
from typing import Final

import numpy as np
from msgspec import Struct, field

from engine.chains.listing import AWAY_SIZE, AWAY_VENUE
from engine.model import commands as cmd
from engine.model import events as ev
from engine.model.calendar import CORE_OPEN, MINUTE, business_days_after, instant, is_business_day
from engine.model.prices import DOLLAR
from engine.model.refusal import Refusal
from engine.model.symbols import label
from engine.model.vocabulary import Kind, RefusalReason
from engine.practice import special_orders, stocks, takers, underlying
from engine.practice.quoters import STYLES, Quoter, QuoterState
from engine.practice.scenario import ENTRIES_A_COMMAND, PRESETS, STEP, STEPS_A_SECOND, Scenario
from engine.practice.simulated_class import (
    BROKER,
    CUSTOMERS,
    INFORMED,
    RIVALS,
    ClassState,
    Send,
    SimulatedClass,
    Streams,
)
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
    classes: list[ClassState] = field(name="pits")
    quoters: list[list[QuoterState]]
    closed_steps: int
    drawn_ahead: dict[str, float] = {}


class Market:
    def __init__(self, scenario: Scenario, state: State, send: Send, saved: MarketState | None = None) -> None:
        self.scenario, self.state, self.send = scenario, state, send
        self.streams = Streams(scenario.seed)
        self.preset = PRESETS[scenario.preset]
        start = instant(scenario.day, scenario.clock)
        self.classes = {
            plan.listing.name: SimulatedClass(plan, self.preset, state, send, self.streams, start)
            for plan in scenario.classes
        }
        self.quoters = {
            name: {style.name: Quoter(style, simulated) for style in STYLES} for name, simulated in self.classes.items()
        }
        self.tape = scenario.tape and TapePlayer(scenario.tape, state, send)
        self.closed_steps = saved.closed_steps if saved else 0
        if saved:
            self.streams.load(saved.streams, saved.drawn_ahead)
            for (name, simulated), now, quoters in zip(self.classes.items(), saved.classes, saved.quoters, strict=True):
                simulated.load(now)
                for quoter, each in zip(self.quoters[name].values(), quoters, strict=True):
                    quoter.load(each)

    def save(self) -> MarketState:
        quoters = [[quoter.save() for quoter in each.values()] for each in self.quoters.values()]
        words, drawn_ahead = self.streams.save()
        return MarketState(
            words, [simulated.now for simulated in self.classes.values()], quoters, self.closed_steps, drawn_ahead
        )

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
                    name,
                    Kind.MARKET_MAKER if name in RIVALS else Kind.CUSTOMER if name in CUSTOMERS else Kind.BROKER,
                    None,
                    4,
                    True,
                )
            )
        for style in STYLES:
            if style.threshold:
                send(cmd.Risk(style.name, None, style.threshold))
        for name, simulated in self.classes.items():
            plan = simulated.plan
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
                theo = simulated.theo[quoter.rows]
                quoter.centre = np.where((bid <= theo) & (theo <= ask), theo, np.nan)

    def begin(self) -> None:
        """The simulated traders' first quotes, and the opening if it is time."""
        for name, simulated in self.classes.items():
            for quoter in self.quoters[name].values():
                quoter.act(1_000, 0)
            underlying.report(simulated)
            if name in self.state.stocks:
                stocks.quote(simulated, self.state.stocks[name])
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
        for turn, (name, simulated) in enumerate(self.classes.items()):
            stock = self.state.stocks.get(name)
            if (stock or self.state.classes[name]).halted:
                continue
            if self.state.core and (headline := underlying.move(simulated, 1)):
                headlines.append(headline)
            watched = (
                turn == 0
                or simulated.large
                or simulated.now.pending_news
                or simulated.players()
                or (stock and len(stock.registrations) > len(RIVALS))
            )
            period = 1 if watched else _UNWATCHED_PERIOD
            if (number + turn) % period:
                continue
            underlying.report(simulated)
            takers.lose_patience(simulated)
            if stock:
                stocks.act(simulated, stock, period)
            if simulated.symbols:
                budget -= self._trade(simulated, (number + turn) // period, period, budget)
        return headlines

    def coming_sweeps(self) -> list[str]:
        """The classes in which an informed trader will start to sweep a player's quotes in the next step."""
        news = ((each, each.now.pending_news) for each in self.classes.values())
        return [
            each.name
            for each, it in news
            if it and it.steps == underlying.SWEEP_STEPS and not it.fresh and each.players()
        ]

    def follow(self, command: cmd.Underlying) -> None:
        """The operator's trade in an underlying moves its price for good."""
        if command.name in self.classes:
            simulated = self.classes[command.name]
            simulated.now.spot, simulated.now.printed = command.price / DOLLAR, 0
            simulated.revalue()

    def _trade(self, simulated: SimulatedClass, look: int, steps: int, budget: int) -> int:
        simulated.revalue()
        due = [
            quoter
            for quoter in self.quoters[simulated.name].values()
            if look % max(quoter.style.latency // steps, 1) == 0
        ]
        if simulated.now.mistake:
            due = [quoter for quoter in due if quoter.style.name != RIVALS[1]]
        used = 0
        for turn, quoter in enumerate(due):
            # Each may use what is left, less a little for those still to come.
            allowance = max(budget - used - min(budget // 5, 40) * (len(due) - turn - 1), 0)
            used += quoter.act(allowance, max(quoter.style.latency, steps))
        takers.customers(simulated, steps)
        if self.state.core:
            takers.informed(simulated, steps)
            special_orders.now_and_then(simulated, steps)
            if look % 5 == 0:
                special_orders.attend(simulated)
            option_class = self.state.classes[simulated.name]
            simulated.now.shut_steps = (
                simulated.now.shut_steps + steps if option_class.open_count < len(option_class.series) else 0
            )
            if simulated.now.shut_steps >= _OFFICIAL_OPENS_AFTER:
                self.send(cmd.Open(simulated.name))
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
        simulated = next(iter(self.classes.values()))
        left = self.preset.earnings_after - (number - 1) / STEPS_A_SECOND
        if left == 0:
            surprise = (
                simulated.random("earnings").choice((-1, 1))
                * simulated.random("earnings").uniform(1.5, 3.5)
                * simulated.daily_move
            )
            verdict = "beats" if surprise > 0 else "misses"
            underlying.schedule_news(
                simulated,
                surprise,
                -0.3,
                True,
                f"{simulated.name} {verdict} estimates: {surprise:+.1%}, and volatility falls",
            )
        return (
            [f"{simulated.name} reports earnings in {left:.0f} seconds"]
            if left in (self.preset.earnings_after, 30, 10)
            else []
        )

    def _simulated(self, scope: str) -> SimulatedClass:
        series = self.state.series.get(scope)
        simulated = self.classes.get(series.underlying if series else scope)
        if simulated is None:
            raise Refusal(
                RefusalReason.UNKNOWN,
                f"The practice market does not trade {label(scope)}. It trades"
                f" {', '.join(self.classes) or 'only its tape'}.",
            )
        return simulated

    def shock(self, command: cmd.Shock) -> None:
        simulated = self._simulated(command.underlying)
        headline = f"News moves {simulated.name} {command.percent:+.1f}%"
        underlying.schedule_news(
            simulated, math.log1p(command.percent / 100), math.log1p(command.vol / 100), command.sweep, headline
        )

    def provoke(self, command: cmd.Provoke) -> None:
        """Fills one of a member's quotes, or sweeps them until its risk limit trips."""
        simulated, member = self._simulated(command.scope), self.state.member(command.name)
        if command.how in special_orders.SPECIAL_ORDERS:
            if command.scope not in simulated.valuer.row or not (
                simulated.theo.item(simulated.valuer.row[command.scope]) > 0
                and self.state.series[command.scope].is_open
            ):
                raise Refusal(
                    RefusalReason.NOT_OPEN, f"A {command.how} needs an open series that has a value. Name one."
                )
            special_orders.SPECIAL_ORDERS[command.how](simulated, simulated.valuer.row[command.scope])
            return
        registration = member.registrations.get(command.scope)
        if (
            registration
            and command.how == "fill"
            and (quote := registration.quotes.get(command.scope))
            and (sides := quote.live())
        ):
            takers.reach(simulated, simulated.random("provoked").choice(sides), 100)
            return
        appointment = member.appointments.get(simulated.name)
        live = [
            side
            for symbol, quote in (appointment.quotes.items() if appointment else ())
            if self.state.series[symbol].is_open and symbol in simulated.valuer.row
            for side in quote.live()
            if side.price
        ]
        if appointment is None or not live:
            raise Refusal(
                RefusalReason.NOT_OPEN,
                f"{member.name} has no quote in an open {simulated.name} series to trade with. Quote first.",
            )
        random = simulated.random("provoked")
        random.shuffle(live)
        live.sort(
            key=lambda side: (side.symbol != command.scope, -simulated.activity.item(simulated.valuer.row[side.symbol]))
        )
        if command.how == "fill":
            takers.reach(simulated, live[0], min(live[0].size, random.randint(2, 5)))
            return
        threshold = limits_for(member, simulated.name)["executions"]
        targets = live[: threshold + 10]
        # The others see it coming, and the member is the one left standing.
        for quoter in self.quoters[simulated.name].values():
            quoter.step_aside(list(dict.fromkeys(side.symbol for side in targets)))
        for side in islice(cycle(targets), 4 * threshold + len(targets)):
            if side.size and not appointment.blocked:
                takers.reach(simulated, side, 1)
