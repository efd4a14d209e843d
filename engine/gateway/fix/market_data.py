"""The list of series, and top of book with trades."""

from collections.abc import Iterator
from typing import Final

from engine.gateway.fix.dictionary import Values
from engine.gateway.fix.orders import symbol_of
from engine.gateway.fix.wire import Field
from engine.gateway.limits import LONGEST_WATCH
from engine.model.prices import money
from engine.model.refusal import Refusal
from engine.model.symbols import contract, is_series
from engine.session import views
from engine.session.session import Session
from engine.state import Instrument, State

Message = tuple[str, list[Field]]
_A_FRAGMENT: Final = 500
_BID, _OFFER, _TRADE = "012"


def _described(each: Instrument) -> list[Field]:
    if not is_series(each.symbol):
        return [(55, each.symbol), (167, "FUT" if each.is_future else "CS")]
    terms = contract(each.symbol)
    about = (541, f"{terms.expiry:%Y%m%d}"), (201, int(terms.right == "C")), (202, money(terms.strike))
    return [(55, each.symbol), (167, "OPT"), *about, (711, 1), (311, each.underlying)]


def security_list(state: State, request: Values) -> Iterator[Message]:
    """Of everything, or of one underlying or series."""
    named = next((each[311] for each in request.get(711, ())), request.get(55, "")).upper().replace(" ", "")
    every: list[Instrument] = [*state.series.values(), *state.stocks.values()]
    found = [each for each in every if request[559] == "4" or named in ("", each.symbol, each.underlying)]
    head: list[Field] = [(320, request[320]), (322, f"list-{request[34]}")]
    if request[559] not in "04" or not found:
        yield "y", [*head, (560, 2 if request[559] in "04" else 1)]
        return
    for start in range(0, len(found), _A_FRAGMENT):
        part, is_last = found[start : start + _A_FRAGMENT], start + _A_FRAGMENT >= len(found)
        counts = (560, 0), (393, len(found)), (893, "Y" if is_last else "N"), (146, len(part))
        yield "y", [*head, *counts, *(field for each in part for field in _described(each))]


def _top(state: State, symbol: str, kinds: set[str]) -> dict[str, tuple[int, int | None]]:
    """The national best. An underlying that is not listed here has prices and no sizes."""
    sides: dict[str, tuple[int, int | None]] = {}
    if instrument := state.find(symbol):
        top = views.top(instrument, "")
        sides = {_BID: (top.bid, top.bid_size), _OFFER: (top.ask, top.ask_size)}
    elif option_class := state.classes.get(symbol):
        sides = {_BID: (option_class.bid, None), _OFFER: (option_class.ask, None)}
    return {kind: each for kind, each in sides.items() if each[0] and kind in kinds}


class Subscriptions:
    def __init__(self, session: Session) -> None:
        self.session, self._lines = session, len(session.state.ledger)
        self._wanted: dict[str, tuple[set[str], dict[str, dict[str, tuple[int, int | None]]]]] = {}
        """By request: the kinds of entry, and each symbol's top as it was last sent."""

    def ask(self, request: Values) -> Iterator[Message]:
        state, name = self.session.state, request[262]
        kinds = {each[269] for each in request[267]}
        if request[263] == "2":
            self._wanted.pop(name, None)
            return
        try:
            symbols = list(dict.fromkeys(map(symbol_of, request[146])))
            unknown = next((each for each in symbols if not (state.find(each) or each in state.classes)), None)
        except Refusal:
            symbols, unknown = [], "A symbol"
        watched = len(symbols) + sum(len(tops) for _, tops in self._wanted.values())
        for is_wrong, reason, text in (
            (unknown or not symbols, "0", f"{unknown or 'A symbol'} is not listed. Ask for the list of series."),
            (name in self._wanted, "1", "That MDReqID is in use. Choose another."),
            (watched > LONGEST_WATCH, "2", f"A session watches at most {LONGEST_WATCH:,} symbols. End a subscription."),
            (int(request[264]) not in (0, 1), "5", "Only the top of the book is sent. Ask for a MarketDepth of 1."),
            (not kinds <= {_BID, _OFFER, _TRADE}, "8", "The entries are 0 bid, 1 offer and 2 trade."),
        ):
            if is_wrong:
                yield "Y", [(262, name), (281, reason), (58, text)]
                return
        yield from self.changes()
        tops = {symbol: _top(state, symbol, kinds) for symbol in symbols}
        if request[263] == "1":
            self._wanted[name] = kinds, tops
        for symbol, top in tops.items():
            last = (each := state.find(symbol)) and _TRADE in kinds and each.last
            entries = top | ({_TRADE: (last, None)} if last else {})
            fields = (
                field
                for kind, (price, size) in entries.items()
                for field in ((269, kind), (270, money(price)), (271, size))
            )
            yield "W", [(262, name), (55, symbol), (268, len(entries)), *fields]

    def changes(self) -> Iterator[Message]:
        state = self.session.state
        trades = views.trades(self.session, "", None, self._lines) if self._wanted else ()
        self._lines = len(state.ledger)
        for name, (kinds, tops) in self._wanted.items():
            entries: list[tuple[int, str, str, int, int | None]] = [
                (0, _TRADE, each.symbol, each.price, each.size)
                for each in trades
                if _TRADE in kinds and each.symbol in tops
            ]
            for symbol, old in tops.items():
                tops[symbol] = new = _top(state, symbol, kinds)
                for kind in (each for each in (_BID, _OFFER) if old.get(each) != new.get(each)):
                    action = 2 if kind not in new else int(kind in old)
                    entries.append((action, kind, symbol, *(new.get(kind) or (old[kind][0], None))))
            if entries:
                tags = 279, 269, 55, 270, 271
                rows = (zip(tags, (*about, money(price), size), strict=True) for *about, price, size in entries)
                yield "X", [(262, name), (268, len(entries)), *(field for row in rows for field in row)]
