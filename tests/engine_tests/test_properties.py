"""Every command in any order, with what must hold after each."""

import msgspec
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule

from engine import Exchange, parse
from engine.book.away import best_away
from engine.model import commands as cmd
from engine.model import events as ev
from engine.script.printer import command_text
from engine.script.reader import Reader
from engine.state import State
from engine.storage import reindex
from tests.engine_tests import commands


def stored(state):
    return msgspec.to_builtins(state)


class Market(RuleBasedStateMachine):
    setup = commands.OPTIONS

    @initialize(venue=st.sampled_from(["arca", "amex"]), opened=st.sampled_from([True, True, False]))
    def start(self, venue, opened):
        self.exchange, self.twin = Exchange(), Exchange()
        self.open_size, self.bought, self.cash = {}, {}, 0
        for command in parse(f"venue {venue}\n{self.setup}" + ("\nat 09:30\nopen XYZ" if opened else "")):
            self.apply(command)

    @property
    def state(self):
        return self.exchange.state

    def apply(self, command):
        before = stored(self.state)
        away = {symbol: [best_away(each.away, side) for side in (1, -1)] for symbol, each in self.state.series.items()}
        events = self.exchange.apply(command)
        assert self.twin.apply(command) == events, "the same commands give the same events"
        single = (
            not isinstance(command, cmd.Burst)
            and len(getattr(command, "entries", "1")) == 1
            and "*" not in command_text(command)
        )
        if single and events and isinstance(events[0], ev.Rejected):
            assert (len(events), stored(self.state)) == (1, before), "a rejected command changes nothing"
        self.follow_orders(command, events)
        if isinstance(command, cmd.Order) and command.symbol in away:
            self.check_protection(command, events, away[command.symbol])
        for event in events:
            assert event.as_dict()["type"] == event.type

    def follow_orders(self, command, events):
        """Keeps each order's open size from its events alone."""
        sent = [each for each in getattr(command, "commands", [command]) if isinstance(each, cmd.Order)]
        for event in events:
            key = getattr(event, "member", None), getattr(event, "id", None)
            if isinstance(event, ev.Accepted):
                self.open_size[key] = next((each.size for each in sent if (each.member, each.id) == key), None)
            elif self.open_size.get(key) is None:
                continue
            elif isinstance(event, ev.Replaced):
                self.open_size[key] = event.size
            elif (isinstance(event, ev.Execution) and not event.replayed and event.role != "correction") or isinstance(
                event, ev.Cancelled
            ):
                self.open_size[key] -= event.size

    def check_protection(self, order, events, away):
        """An order trades within its limit, and here never at a price worse than an away quote that it left."""
        fills = [
            each
            for each in events
            if isinstance(each, ev.Execution) and (each.member, each.id) == (order.member, order.id)
        ]
        left = self.state.series[order.symbol].away
        for fill in fills:
            assert order.price is None or (order.price - fill.price) * order.side >= 0
            if fill.role == "take" and "iso" not in order.terms.flags:
                routed_later = [each.price for each in fills if each.role == "routed" and each.seq > fill.seq]
                for price in filter(None, [best_away(left, -order.side), *routed_later]):
                    assert (price - fill.price) * order.side >= 0
        if {"fok", "aon"} & set(order.terms.flags):
            assert sum(each.size for each in fills) in (0, order.size) or order.terms.oco

    @rule(data=st.data())
    def command(self, data):
        for _ in range(5):
            text = data.draw(self.lines())
            command = Reader(None).read(text, "")[0].command
            assert Reader(None).read(command_text(command), "")[0].command == command
            self.apply(command)
            self.books_are_sound()

    def lines(self):
        return commands.option_line

    @rule()
    def store_and_load_the_twin(self):
        self.twin = Exchange(reindex(msgspec.msgpack.decode(msgspec.msgpack.encode(self.twin.state), type=State)))

    def books_are_sound(self):
        for series in self.state.series.values():
            bid, ask = series.book.bids.best(), series.book.asks.best()
            assert not (series.is_open and bid and ask and bid.price >= ask.price), "the book is not crossed"
            for level in (*series.book.bids, *series.book.asks):
                assert level.shown == sum(each.shown for each in level.queue.values())
                assert level.everyone() and all(0 <= each.shown <= each.size > 0 for each in level.everyone())
        for (name, order), size in self.open_size.items():
            live = self.state.members[name].orders.get(order)
            assert size is None or size == (live.size if live else 0), "size is conserved"

    @invariant()
    def size_and_cash_are_conserved(self):
        here = [fill for fill in self.state.ledger if fill.trade is not None]
        assert sum(fill.side * fill.size * fill.price for fill in here) == 0
        for name, member in self.state.members.items():
            fills = [fill for fill in self.state.ledger if fill.member == name]
            assert member.credits - member.charges == sum(fill.fee for fill in fills)
            for symbol, holding in member.holdings.items():
                if symbol in self.state.series and not self.expired:
                    mine = [fill for fill in fills if fill.symbol == symbol]
                    assert holding.size == sum(fill.side * fill.size for fill in mine)
                    assert holding.cost - holding.realised == holding.multiplier * sum(
                        fill.side * fill.size * fill.price for fill in mine
                    )

    @property
    def expired(self):
        return "XYZ260106C00050000" not in self.state.series

    @invariant()
    def the_meter_counts_two_sided_quotes(self):
        for member in self.state.members.values():
            for each in member.appointments.values():
                live = [
                    symbol
                    for symbol, quote in each.quotes.items()
                    if len(quote.live()) == 2 and self.state.series[symbol].is_open
                ]
                assert each.covered == len(live)
                assert not (each.blocked and live)


TestOptions = Market.TestCase
TestOptions.settings = settings(max_examples=60, stateful_step_count=40)
