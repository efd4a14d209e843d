"""What each key of the trading screen does."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Final, cast

from textual.binding import Binding
from textual.screen import Screen

from engine.model import commands as cmd
from engine.model import events as ev
from engine.model.calendar import SECOND, day_of, instant
from engine.model.prices import BUY, SELL
from engine.model.rules import Rules
from engine.model.strategies import MOST_LEGS
from engine.session.messages import Reset
from workstation.actions import ACTIONS, EVERYWHERE
from workstation.desk import figures, spreads, why
from workstation.desk.desk import Desk
from workstation.desk.notices import Notice
from workstation.desk.selection import SCOPES
from workstation.screens import pages, tools
from workstation.screens.dialog import Reader
from workstation.screens.floor import Claim, Crowd
from workstation.screens.monitor import Monitor
from workstation.screens.operator import Operator
from workstation.screens.spread import SpreadBuilder
from workstation.screens.ticket import ticket
from workstation.screens.why import Why
from workstation.settings import DeskLimits
from workstation.widgets.blotter import Blotter
from workstation.widgets.ladder import Ladder
from workstation.widgets.line import paragraphs
from workstation.widgets.montage import Montage
from workstation.widgets.risk_panel import RiskPanel

if TYPE_CHECKING:
    from workstation.app import Workstation

SPEEDS: Final = (0.25, 0.5, 1, 2, 5, 10, 25, 50, 100)
_ON_SCOPE: Final = ("join", "improve", "widen", "narrow", "shift_up", "shift_down", "top_up")


class TradingActions(Screen[None]):
    BINDINGS = [
        *(Binding(each.key, f"do('{each.name}')", id=each.name) for each in ACTIONS if each.group != EVERYWHERE),
        Binding("escape", "back"),
    ]

    montage: Montage
    risk: RiskPanel
    blotter: Blotter

    @property
    def station(self) -> "Workstation":
        return cast("Workstation", self.app)

    @property
    def desk(self) -> Desk:
        return self.station.desk

    def action_do(self, name: str) -> None:
        if name in _ON_SCOPE:
            self.desk.start(self.desk.quoter.act(name, *self.desk.selection.reach()))
        else:
            getattr(self, f"action_{name}")()
        self.station.redraw_soon()

    def send(self, command: cmd.Command, done: str = "") -> None:
        async def sending() -> None:
            events = await self.desk.send(command)
            if done and not any(isinstance(event, ev.Rejected) for event in events):
                self.desk.say(done)

        self.desk.start(sending())

    # Quoting

    def action_scope(self) -> None:
        selection = self.desk.selection
        selection.scope = SCOPES[(SCOPES.index(selection.scope) + 1) % len(SCOPES)]
        symbols, name = selection.reach()
        self.desk.say(
            f"Quoting keys now act on the {selection.scope}: {name}"
            + (f", {len(symbols):,} series" if len(symbols) > 1 else "")
        )

    def action_resize(self) -> None:
        def resize(size: int | None) -> None:
            desk = self.desk
            if size is not None:
                desk.size = size
                symbols, name = desk.selection.reach()
                if any(symbol in desk.picture.quotes for symbol in symbols):
                    desk.start(desk.quoter.act("resize", symbols, name))
                else:
                    desk.say(f"New quotes and ladder orders will be for {size:,}")

        self.app.push_screen(tools.size_form(self.desk), resize)

    def action_sheet(self) -> None:
        self.app.push_screen(
            tools.sheet_form(self.desk), lambda chosen: self.desk.quoter.start_sheet(*chosen) if chosen else None
        )

    def action_follow(self) -> None:
        sheet = self.desk.quoter.sheet_for(self.desk.selection.symbol)
        if sheet is None:
            self.action_sheet()
        else:
            self.desk.quoter.follow(sheet, not sheet.following)

    def action_unlock(self) -> None:
        self.desk.start(self.desk.quoter.act("unlock", list(self.desk.picture.locks), ""))

    def action_take_lock(self) -> None:
        self.desk.start(self.desk.quoter.take_locks())

    # Risk

    def action_pull_series(self) -> None:
        if symbol := self.desk.selection.symbol:
            self.desk.start(self.desk.takedown(symbol))

    def action_pull_underlying(self) -> None:
        if name := self.desk.selection.underlying:
            self.desk.start(self.desk.takedown(name))

    def action_enable(self) -> None:
        self.app.clear_notifications()
        self.desk.start(self.desk.enable())

    def action_restore(self) -> None:
        self.desk.start(self.desk.quoter.restore())

    def action_thresholds(self) -> None:
        self.risk.edit(self.desk.selection.underlying)

    def action_hedge(self) -> None:
        self.desk.start(self.desk.hedge(self.desk.selection.underlying))

    def action_limits(self) -> None:
        def chosen(limits: DeskLimits | None) -> None:
            if limits is not None:
                self.desk.limits.limits = limits
                self.desk.say("Desk limits set")

        self.app.push_screen(tools.limits_form(self.desk), chosen)

    # In a ladder

    def _in_ladder(self, act: Callable[[Ladder], None]) -> None:
        if isinstance(self.focused, Ladder):
            act(self.focused)
        else:
            self.desk.say("That key works in a ladder", "info", ("open_ladder", "opens one"))

    def action_quote_bid(self) -> None:
        self._in_ladder(lambda ladder: ladder.quote(BUY))

    def action_quote_ask(self) -> None:
        self._in_ladder(lambda ladder: ladder.quote(SELL))

    def action_order_buy(self) -> None:
        self._in_ladder(lambda ladder: ladder.order(BUY))

    def action_order_sell(self) -> None:
        self._in_ladder(lambda ladder: ladder.order(SELL))

    def action_move_order(self) -> None:
        self._in_ladder(Ladder.move_order)

    def action_pull_here(self) -> None:
        if isinstance(self.focused, Blotter):
            self.focused.pull_here()
        else:
            self._in_ladder(Ladder.pull_here)

    def action_recentre(self) -> None:
        if not isinstance(self.focused, Ladder):
            self.montage.recentre()
        for ladder in [self.focused] if isinstance(self.focused, Ladder) else self.query(Ladder):
            ladder.recentre()

    # Looking

    def action_previous_expiry(self) -> None:
        self.desk.selection.go_to_expiry(self.desk.selection.expiry_number - 1)

    def action_next_expiry(self) -> None:
        self.desk.selection.go_to_expiry(self.desk.selection.expiry_number + 1)

    def action_previous_class(self) -> None:
        self.desk.selection.turn_class(-1)

    def action_next_class(self) -> None:
        self.desk.selection.turn_class(1)

    def action_why(self) -> None:
        picture = self.desk.picture
        alerts = [
            picture.alerts[each.underlying]
            for each in picture.blocked()
            if each.state == "tripped" and each.underlying in picture.alerts
        ]
        if isinstance(self.focused, Blotter) and isinstance(self.focused.item, ev.Execution):
            self.explain(self.focused.item)
        elif alerts:
            self.app.push_screen(pages.trip_page(self.desk, max(alerts, key=lambda alert: alert.time)))
        else:
            self.explain(None)

    def explain(self, fill: ev.Execution | None) -> None:
        """One fill; or the latest trade at my price, in the ladder's series if a ladder has the focus."""
        picture, items = self.desk.picture, why.items(self.desk.picture)
        if fill is not None:
            places = [place for place, item in enumerate(items) if why.is_about(item, fill, picture.me)]
        else:
            symbol = self.focused.symbol if isinstance(self.focused, Ladder) else None
            places = [place for place, item in enumerate(items) if item.symbol == symbol]
        if items:
            self.app.push_screen(Why(items, places[-1] if places else len(items) - 1, picture.me))
        else:
            self.desk.say("Nothing has traded at your prices yet")

    def show_notice(self, notice: Notice) -> None:
        self.app.push_screen(Reader("Message", lambda width: paragraphs(notice.text, width), fit=True))

    def action_blotter(self) -> None:
        (self.focused if isinstance(self.focused, Blotter) else self.blotter).action_turn(1)

    def action_big_blotter(self) -> None:
        self.app.push_screen(pages.Lists((self.focused if isinstance(self.focused, Blotter) else self.blotter).showing))

    def action_meter(self) -> None:
        self.app.push_screen(pages.meter_page(self.montage))

    def action_plots(self) -> None:
        self.app.push_screen(pages.Plots())

    def action_review(self) -> None:
        self.station.show_review()

    def action_help(self) -> None:
        self.app.push_screen(pages.help_page(self.montage))

    # Trading

    def action_ticket(self) -> None:
        symbol = self.desk.selection.symbol
        if symbol is not None:
            price = self.focused.price if isinstance(self.focused, Ladder) else None
            self.app.push_screen(ticket(self.desk, symbol, price), lambda order: self.send(order) if order else None)

    def action_take_class(self) -> None:
        chain, stock = self.desk.selection.chain, self.desk.picture.stocks.get(self.desk.selection.stock or "")
        if stock is not None:
            lead = stock.role == "lead" or not stock.has_lead
            done = (
                f"You are {'the lead' if lead else 'registered'} in {stock.name}: show a round lot on both sides,"
                " all day"
            )
            self.send(cmd.Register(self.desk.picture.me, stock.name, lead), done)
        elif chain is not None and chain.listing.role:
            self.desk.say(f"You are appointed in {chain.name} already")
        elif chain is not None:
            lead = not chain.listing.has_lead
            duty = "as its lead: quote it 90% of the time" if lead else "as a market maker: quote it 60% of the time"
            self.send(cmd.Appoint(self.desk.picture.me, chain.name, lead), f"You have taken on {chain.name}, {duty}")

    def _pick_leg(self, side: int) -> None:
        desk, symbol = self.desk, self.desk.selection.symbol
        if (
            symbol is not None
            and len(legs := spreads.with_leg(desk.legs, symbol, side * desk.size_in(symbol) // desk.size)) <= MOST_LEGS
        ):
            desk.legs = legs
            picked = " ".join(f"{leg.ratio:+d} {figures.brief(leg.symbol)}" for leg in legs)
            desk.say(f"Legs: {picked or 'none'}", "info", ("spread", "build the spread"))

    def action_buy_leg(self) -> None:
        self._pick_leg(BUY)

    def action_sell_leg(self) -> None:
        self._pick_leg(SELL)

    def action_spread(self) -> None:
        self.app.push_screen(SpreadBuilder())

    def action_respond(self) -> None:
        self.desk.start(self.desk.respond())

    def action_crowd(self) -> None:
        self.app.push_screen(Crowd(self.desk))

    def action_claim(self) -> None:
        self.contest(self.focused.item if isinstance(self.focused, Blotter) else self.desk.picture.contested_fill())

    def contest(self, fill: object) -> None:
        if isinstance(fill, ev.Execution) and fill.trade is not None:
            self.app.push_screen(Claim(self.desk, fill, fill.trade))
        else:
            self.desk.say("Only a fill made on this exchange can be claimed. Choose one under Fills")

    def action_connection(self) -> None:
        self.desk.start(self.desk.toggle_connection())

    # Practice

    def action_fill_me(self) -> None:
        self.send(
            cmd.Provoke("fill", self.desk.picture.me, self.desk.selection.symbol or self.desk.selection.underlying)
        )

    def action_sweep_me(self) -> None:
        self.send(cmd.Provoke("sweep", self.desk.picture.me, self.desk.selection.underlying))

    def action_pause(self) -> None:
        self.send(cmd.Pause(not self.desk.picture.clock.paused))

    def action_step(self) -> None:
        self.send(cmd.Step())

    def action_slower(self) -> None:
        self.send(cmd.Speed(max((each for each in SPEEDS if each < self.desk.picture.clock.speed), default=SPEEDS[0])))

    def action_faster(self) -> None:
        self.send(cmd.Speed(min((each for each in SPEEDS if each > self.desk.picture.clock.speed), default=SPEEDS[-1])))

    def _seek(self, seconds: int) -> None:
        now = self.desk.picture.clock.now
        if self.desk.link.name == "replay":
            self.send(cmd.At(now - instant(day_of(now)) + seconds * SECOND))
        else:
            self.desk.say("That key seeks in a replay. `quotedesk replay` opens one")

    def action_rewind(self) -> None:
        self._seek(-30)

    def action_skip(self) -> None:
        self._seek(30)

    def action_monitor(self) -> None:
        if self.desk.picture.listing.role == "member":
            self.desk.say("The risk monitor needs the monitor's or the operator's token", "refusal")
        else:
            self.app.push_screen(Monitor())

    def action_penny_rates(self) -> None:
        rates = {
            name: getattr(Rules(), name.replace("-", "_")) for name in ("post-credit", "mm-post-credit", "take-fee")
        }
        burst = cmd.Burst(tuple(cmd.Set(f"standard-{name}", rate) for name, rate in rates.items()))
        self.send(burst, "Standard classes now pay the penny rates")

    def action_operator(self) -> None:
        if self.desk.picture.listing.role == "operator":
            self.app.push_screen(Operator())
        else:
            self.desk.say("Only the operator has that screen", "refusal")

    def action_reset(self) -> None:
        async def reset() -> None:
            desk = self.desk
            if (
                desk.picture.listing.title == "demo"
                or desk.picture.clock.over
                or await desk.confirm("Start the session over, from its seed?")
            ):
                desk.quoter.stop(desk.in_scope(None), "the reset")
                answer = await desk.outbox.ask(Reset())
                desk.say(answer.refusal or "Started over", "refusal" if answer.refusal else "good")
                if not answer.refusal:
                    await self.station.quote_for_demo()

        self.desk.start(reset())

    def action_theme(self) -> None:
        self.station.next_theme()
