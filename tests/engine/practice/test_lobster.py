"""A made-up day in LOBSTER's layout, with the gaps that a level-1 file has."""

import random

import pytest

from engine import parse
from engine.model.calendar import CORE_OPEN, instant
from engine.model.text import InputError
from engine.practice.lobster import read_lobster
from engine.practice.scenario import Scenario
from engine.session.session import Session

NAME = "ABC_2012-06-21_34200000_57600000_{}_1.csv"


def write_day(folder, count=600, header=False):
    dice, clock, bid, ask = random.Random(1), 34_200.01, 500_000, 500_500
    messages, books = ["Time,Type,ID,Size,Price,Direction"] * header, ["AskP,AskS,BidP,BidS"] * header
    for _ in range(count):
        clock += dice.choice((0, 0.003, 0.2))
        kind, side = dice.choice((1, 3, 4, 4, 5)), dice.choice((1, -1))
        price = (bid + ask) // 2 + 25 if kind == 5 else bid if side > 0 else ask
        messages.append(f"{clock:.9f},{kind},{dice.randrange(99)},{dice.randint(1, 300)},{price},{side}")
        bid += dice.choice((0, 0, 100, -100, 700, -700))
        ask = bid + dice.choice((100, 200, 500))
        books.append(f"{ask},{dice.randint(1, 500)},{bid},{dice.randint(1, 500)}")
    for kind, rows in (("message", messages), ("orderbook", books)):
        (folder / NAME.format(kind)).write_text("\n".join(rows) + "\n")
    return folder / NAME.format("message")


def replay(tape, script=""):
    """The top of the book as each moment ends, and the session."""
    session, tops = Session(Scenario(day=tape.day, clock=CORE_OPEN, tape=tape, setup=tuple(parse(script)))), {}
    assert session.start() == []
    book = session.state.stocks[tape.symbol].book

    def look(command, events):
        assert not any(event.type == "rejected" for event in events)
        sides = (level and (level.price, level.shown) for level in (book.bids.best(), book.asks.best()))
        tops[session.state.now - instant(tape.day)] = tuple(sides)

    session.listeners.append(look)
    while session.state.now <= instant(tape.day, tape.row(tape.length - 1).clock):
        session.step()
    return tops, session


@pytest.mark.parametrize("header", [False, True])
def test_left_alone_it_shows_the_files_top_and_trades_its_volume(header, tmp_path):
    tape = read_lobster(write_day(tmp_path, header=header))
    tops, session = replay(tape)
    wanted = {
        row.clock: ((row.bid, row.bid_size), (row.ask, row.ask_size)) for row in map(tape.row, range(tape.length))
    }
    assert {clock: tops[clock] for clock in wanted} == wanted
    assert sum(session.state.stocks["ABC"].volume.values()) == sum(
        row.size for row in map(tape.row, range(tape.length)) if row.kind in (4, 5)
    )


def test_a_quote_inside_the_recorded_market_is_filled(tmp_path):
    _, session = replay(
        read_lobster(write_day(tmp_path, 40)), "member ME mm\nregister ME ABC\nME: quote ABC 100@50.02 100@50.03"
    )
    assert sum(fill.size for fill in session.state.members["ME"].executions) == 200


def test_files_that_do_not_match_are_refused(tmp_path):
    path = write_day(tmp_path, 5)
    path.write_text(path.read_text() + "34999,1,1,1,1,1\n")
    with pytest.raises(InputError, match="has 6 rows and"):
        read_lobster(path)
    path.write_text("34200,1,1,1,1,1\n34201,oops\n")
    with pytest.raises(InputError, match=r":2: `34201,oops` is not 6 numbers"):
        read_lobster(path)


def test_a_cross_sets_the_last_sale_and_trades_with_nobody(tmp_path):
    messages = "34200.01,1,1,100,500000,1\n34200.2,6,0,0,0,-1\n34200.3,6,-1,9000,500200,-1\n"
    (tmp_path / NAME.format("message")).write_text(messages)
    (tmp_path / NAME.format("orderbook")).write_text("500500,100,500000,100\n" * 3)
    _, session = replay(read_lobster(tmp_path / NAME.format("message")), "member ME mm\nME: sell 100@50.01 ABC")
    assert (session.state.trades, session.state.stocks["ABC"].last) == (0, 500_200)
