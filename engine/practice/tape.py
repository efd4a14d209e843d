"""Replays a recorded day as the market to quote against.

A level-1 file's messages cannot rebuild its book, so the book file is taken as the truth: after each timestamp,
the tape's own orders are made to match its top. Each execution is sent as the incoming order that caused it.
"""

from bisect import bisect_right
from typing import Final

from engine.model import commands as cmd
from engine.model.calendar import instant
from engine.model.flags import SESSIONS
from engine.model.pace import STEP
from engine.model.prices import BUY, SELL
from engine.model.rules import STOCK_TICKS
from engine.model.vocabulary import Flag, Kind
from engine.practice.scenario import Tape, TapeRow
from engine.practice.simulated_class import Send
from engine.state import State

POSTER: Final = "TAPE"
TAKER: Final = "TAKER"
_DISPLAYED, _HIDDEN, _IOC = (cmd.Terms(flags, sessions=SESSIONS) for flags in ((), (Flag.HIDDEN,), (Flag.IOC,)))


class TapePlayer:
    """It keeps no state of its own: where it is follows from the clock, and its orders from the book."""

    def __init__(self, tape: Tape, state: State, send: Send) -> None:
        self.tape, self.state, self.send = tape, state, send

    def list_stock(self) -> None:
        first = self.tape.row(0)
        for name in (POSTER, TAKER):
            self.send(cmd.Admit(name, Kind.BROKER, house=True))
        self.send(cmd.ListStock(self.tape.symbol, first.bid or first.ask or None))

    def step(self) -> list[str]:
        tape, clock = self.tape, self.state.now - instant(self.tape.day)
        first, last = (
            bisect_right(range(tape.length), each, key=lambda place: tape.row(place).clock)
            for each in (clock, clock + STEP)
        )
        for place in range(first, last):
            row = tape.row(place)
            if instant(self.tape.day) + row.clock > self.state.now:
                self.send(cmd.At(row.clock))
            self._play(row, tape.row(max(place - 1, 0)))
            if place + 1 == tape.length or tape.row(place + 1).clock != row.clock:
                self._show({BUY: (row.bid, row.bid_size), SELL: (row.ask, row.ask_size)})
        self.send(cmd.Wait(instant(self.tape.day) + clock + STEP - self.state.now))
        return ["The recorded day ends here."] if first < last == tape.length else []

    def _play(self, row: TapeRow, before: TapeRow) -> None:
        symbol, side = self.tape.symbol, row.side
        if row.kind == 7 and row.price:
            self.send(cmd.Halt(symbol) if row.price < 0 else cmd.Resume(symbol))
        if row.kind == 6 and row.size:  # An auction's cross never met the book, so it only sets the last sale.
            self.send(cmd.Print(symbol, row.size, row.price))
        if row.kind not in (4, 5) or not self.state.stocks[symbol].is_open:
            return
        # A few hidden executions are at fractions of a cent, which no order here can be.
        price = STOCK_TICKS.floor(row.price) if side == BUY else STOCK_TICKS.ceil(row.price)
        tops = {BUY: (before.bid, before.bid_size), SELL: (before.ask, before.ask_size)}
        if (tops[-side][0] - price) * side <= 0:
            tops[-side] = (0, 0)
        if row.kind == 4:
            tops[side] = price, max(row.size, tops[side][1] * (tops[side][0] == price))
        self._show(tops)
        if row.kind != 4:
            self.send(cmd.Order(POSTER, symbol, side, row.size, price, None, _HIDDEN))
        self.send(cmd.Order(TAKER, symbol, -side, row.size, price, None, _IOC))

    def _show(self, tops: dict[int, tuple[int, int]]) -> None:
        """New size joins the back of the queue, and size that leaves is the newest."""
        missing = {side: size for side, (_, size) in tops.items()}
        for order in list(self.state.members[POSTER].orders.values()):
            keep = (
                min(order.size, missing[order.side])
                if order.price == tops[order.side][0] and not order.terms.flags
                else 0
            )
            missing[order.side] -= keep
            if keep < order.size:
                self.send(cmd.Replace(POSTER, order.id, keep, order.price) if keep else cmd.Cancel(POSTER, order.id))
        for side, size in missing.items():
            if size:
                self.send(cmd.Order(POSTER, self.tape.symbol, side, size, tops[side][0], None, _DISPLAYED))
