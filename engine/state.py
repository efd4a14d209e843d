"""All that an exchange knows.

Fields are the stored state: they refer to each other by name, so msgspec writes them as plain data.
Indexes and scratch space are slots of a plain base class, which msgspec leaves out. They start empty, and
`engine.storage` fills them from the fields when a state is loaded.
"""

import sys
from array import array
from bisect import bisect_left
from collections.abc import Sequence
from datetime import date
from functools import cached_property
from heapq import heappush
from typing import NamedTuple

from msgspec import Struct, field

from engine.book.away import AwayQuote
from engine.book.interest import Interest, StandingQuote
from engine.book.levels import Book
from engine.model import commands as cmd
from engine.model.calendar import DEFAULT_START
from engine.model.events import Event
from engine.model.prices import Ticks
from engine.model.refusal import Refusal
from engine.model.rules import CONTRACT_SHARES, MAX_CONTRACTS, MAX_SHARES, STOCK_TICKS, Rules
from engine.model.symbols import is_series, label


class Fill(Struct, frozen=True, gc=False, array_like=True):
    """One member's side of an execution: a line of the ledger that the accounts follow from."""

    time: int
    member: str
    symbol: str
    side: int
    size: int
    price: int
    trade: int | None
    id: str
    role: str
    rule: str
    fee: int
    reference: int = 0
    """What a claim of error measures it against."""


class Holding(Struct, gc=False, array_like=True):
    multiplier: int
    size: int = 0
    cost: int = 0
    """What the open size cost: negative for a short position."""
    realised: int = 0


class Hit(Struct, frozen=True, gc=False, array_like=True):
    """An execution of a quote, as the risk counter remembers it."""

    time: int
    trade: int
    size: int
    quoted: int
    counts: bool


class Limits(Struct, gc=False):
    """Risk limits. None defers to the global setting; 0 is off."""

    executions: int | None = None
    contracts: int | None = None
    percent: int | None = None


class Tally(Struct, gc=False):
    """A part and its whole, for today and for the obligation's period."""

    part: int = 0
    whole: int = 0
    part_today: int = 0
    whole_today: int = 0

    def add(self, part: int, whole: int) -> None:
        self.part += part
        self.whole += whole
        self.part_today += part
        self.whole_today += whole


class Appointment(Struct):
    """A market maker in one class: its quotes, its risk counter and its place on the obligation meter."""

    member: str
    underlying: str
    lead: bool
    settled: int
    ends: date | None = None
    quotes: dict[str, StandingQuote] = {}
    covered: int = 0
    """How many open series it quotes on both sides."""
    blocked: str | None = None
    """Why it needs `enable`: tripped or disconnected."""
    hits: list[Hit] = []
    last_cause: int = 0
    peaks: list[tuple[int, int]] = []


class Registration(Appointment):
    """A market maker in one stock. `covered` is 1 while it meets the two-sided obligation."""

    quote_by: date | None = None
    """The day by whose close it must send a first quote."""
    sides_at_best: int = 0
    size_now: int = 0
    spread_now: int = 0
    at_best: Tally = field(default_factory=Tally)
    size: Tally = field(default_factory=Tally)
    spread: Tally = field(default_factory=Tally)
    auctions: Tally = field(default_factory=Tally)


class _MemberIndexes:
    __slots__ = ("executions", "oco_groups", "requoted")

    def __post_init__(self) -> None:
        self.executions: list[Fill] = []
        self.oco_groups: dict[str, dict[str, Interest]] = {}
        self.requoted: set[str] = set()
        """Series whose quote changed since a session last looked. No rule reads it."""


class Member(_MemberIndexes, Struct):
    name: str
    kind: str
    otp: str
    permits: int
    house: bool = False
    ceilings: dict[str, int] = {}
    restricted: str | None = None
    """The ceiling that it has reached."""
    grants: list[str] = []
    connected: bool = True
    online: bool = False
    """Whether it has logged on since it was last disconnected."""
    killed: bool = False
    explain: bool = False
    pulled_by_disconnect: int = 0
    appointments: dict[str, Appointment] = {}
    orders: dict[str, Interest] = {}
    ids_today: set[str] = set()
    auto_ids: int = 0
    limits: dict[str, Limits] = {}
    global_limits: Limits = field(default_factory=Limits)
    trip_limit: int = 0
    trips: list[int] = []
    holdings: dict[str, Holding] = {}
    credits: int = 0
    charges: int = 0
    tallies: dict[str, Tally] = {}
    calls: dict[str, str] = {}
    locks_counted: int = 0
    registrations: dict[str, Registration] = {}
    holds: dict[str, cmd.Hold] = {}
    capital_days: list[int] = []

    def posts(self, underlying: str | None = None) -> list[Appointment]:
        """Its appointments and registrations: all, or those in one underlying."""
        return [
            each
            for each in (*self.appointments.values(), *self.registrations.values())
            if underlying in (None, each.underlying)
        ]


class _ClassIndexes:
    __slots__ = ("appointments", "conditional", "series")

    def __post_init__(self) -> None:
        self.appointments: dict[str, Appointment] = {}
        """By member."""
        self.series: dict[str, Series] = {}
        self.conditional: dict[int, Interest] = {}
        """`if=` orders that watch this underlying, by entry."""


class OptionClass(_ClassIndexes, Struct):
    """Every series on one underlying, and what the exchange knows of that underlying."""

    name: str
    tick_table: str
    ticks: Ticks
    guarantee: int
    index: bool
    lead: str | None = None
    halted: bool = False
    underlying_ready: bool = False
    """It has traded since 09:30, or since the halt ended, on a market that was not crossed."""
    last: int = 0
    first: int = 0
    """The day's first sale, or the last one before today."""
    bid: int = 0
    ask: int = 0
    open_count: int = 0


class _SeriesIndexes:
    __slots__ = ("book",)

    def __post_init__(self) -> None:
        self.book: Book = Book()


class Series(_SeriesIndexes, Struct, array_like=True):
    symbol: str
    underlying: str
    number: int
    """Its place in listing order."""
    listed: date
    traded: date | None
    sole: bool
    rfq: date | None = None
    is_open: bool = False
    waived: bool = False
    last: int = 0
    away: dict[str, AwayQuote] = {}
    volume: dict[int, int] = {}
    """Contracts traded here today, by price."""
    locks: dict[str, int] = {}
    """Since when each member's quote has locked an away market."""


class Flight(Struct, frozen=True, gc=False):
    """Size on its way to an away market."""

    number: int
    member: str
    id: str
    venue: str
    side: int
    price: int
    size: int


class Stock(Series, dict=True):
    """A stock, on the same book as a series; or if `underlying` is another name, that stock's future."""

    close: int = 0
    tier: int = 1
    phase: str = "night"
    halted: bool = False
    ssr: bool = False
    uptick: bool = False
    """Whether the last sale that changed the price raised it."""
    lead: str | None = None
    permitted: list[str] = []
    flights: list[Flight] = []
    deferred: list[cmd.Cancel | cmd.Replace] = []
    """Changes that wait for the opening auction."""

    @cached_property
    def registrations(self) -> dict[str, Registration]:
        """By member."""
        return {}


class Cross(Struct):
    broker: str
    kind: str
    not_held: bool
    time: int
    agency: Interest
    contra: Interest
    responses: list[Interest] = []


class Review(Struct):
    """A contested trade. `stage` is waiting, open, or the ruling; `price` is what it will be or was adjusted to."""

    claimant: str | None = None
    claimed: int = 0
    stage: str = ""
    theo: int = 0
    price: int = 0
    offers: dict[str, int] = {}
    appellants: list[str] = []
    final: bool = False


class Timer(NamedTuple):
    time: int
    number: int
    task: str
    subjects: tuple[str, ...]


class Due:
    """What the command in hand has caused and that has still to run. Empty between commands."""

    __slots__ = ("all_or_none", "any", "complex", "elected", "openings", "reopenings", "risk_cancels", "stocks")

    def __init__(self) -> None:
        self.any = False
        self.openings: dict[str, Series] = {}
        self.risk_cancels: list[Appointment] = []
        self.all_or_none: dict[str, Series] = {}
        self.complex: dict[int, Interest] = {}
        self.elected: list[Interest] = []
        self.reopenings: list[Stock] = []
        self.stocks: dict[str, Stock] = {}


class _StateIndexes:
    __slots__ = ("alphabet", "due", "events", "explained", "house", "litter", "spreads", "trade_places")

    def __post_init__(self) -> None:
        self.trade_places: array[int] = array("q")
        """Where in the ledger each trade's two fills start."""
        self.events: list[Event] = []
        """Those of the command in hand."""
        self.litter: list[object] = []
        """What takedowns removed. Freeing it would double their time, so each later quote frees a little."""
        self.due: Due = Due()
        self.explained: set[str] = set()
        self.spreads: dict[frozenset[cmd.Leg], dict[int, Interest]] = {}
        """Waiting complex orders by entry, under the legs that they would buy and sell."""
        self.house: set[str] = set()
        """The practice market's own members."""
        self.alphabet: tuple[int, list[str]] = -1, []
        """The series in order of symbol, and the listing version that this is of."""


class State(_StateIndexes, Struct):
    now: int = 0
    today: date = DEFAULT_START
    started: bool = False
    """Whether the clock has been set or moved. Until then `date` may choose any day."""
    accepting: bool = False
    core: bool = False
    timers: list[Timer] = []
    counter: int = 0
    """Numbers entries, places in queues and timers, so that no two tie."""
    cause: int = 0
    """Numbers each incoming order, quote and auction, for the venue that counts those."""
    trades: int = 0
    venue: str = "arca"
    rules: Rules = field(default_factory=Rules)
    outage_since: int | None = None
    outage_total: int = 0
    listing_version: int = 0
    ceilings: dict[str, int] = {}
    """Those that a new member starts with."""
    members: dict[str, Member] = {}
    classes: dict[str, OptionClass] = {}
    series: dict[str, Series] = {}
    expiries: dict[date, list[str]] = {}
    """Series by their last trading day."""
    stocks: dict[str, Stock] = {}
    crosses: dict[str, Cross] = {}
    reviews: dict[int, Review] = {}
    ledger: list[Fill] = []
    marks: dict[str, dict[str, int]] = {}
    """Marks as they were when quotes went, by symbol and member."""

    def next_number(self) -> int:
        self.counter += 1
        return self.counter

    def schedule(self, time: int, task: str, *subjects: str) -> None:
        heappush(self.timers, Timer(time, self.next_number(), task, subjects))

    def find_member(self, name: str) -> Member | None:
        """Members keep the spelling that they were admitted with, and answer to any letter case."""
        if name in self.members:
            return self.members[name]
        folded = name.casefold()
        return next((member for member in self.members.values() if member.name.casefold() == folded), None)

    def member(self, name: str) -> Member:
        member = self.members.get(name) or self.find_member(name)
        if member is None:
            raise Refusal("unknown", f"{name} is not a member. The operator admits one with `member {name} mm`.")
        return member

    def sender(self, name: str) -> Member:
        """The member behind a command, which must be connected."""
        member = self.members.get(name) or self.member(name)
        if not member.connected:
            raise Refusal("disconnected", "A disconnected member can send nothing. Come back with `logon`.")
        return member

    def option_class(self, name: str) -> OptionClass:
        if name not in self.classes:
            raise Refusal("unknown", f"{name} is not a listed class. Check the name, or list it with `list {name}`.")
        return self.classes[name]

    def listed(self, symbol: str) -> Series:
        series = self.series.get(symbol)
        if series is None:
            raise Refusal("unknown", f"{label(symbol)} is not a listed series, or has expired. Check the symbol.")
        return series

    def starting_with(self, prefix: str) -> list[str]:
        """The listed series whose OSI symbol starts so, in listing order."""
        places = self.places_starting_with(prefix)
        return sorted(self.alphabet[1][places.start : places.stop], key=lambda symbol: self.series[symbol].number)

    def places_starting_with(self, prefix: str) -> range:
        """Where those series stand in the order of symbols."""
        if self.alphabet[0] != self.listing_version:
            self.alphabet = self.listing_version, sorted(self.series)
        return range(*(bisect_left(self.alphabet[1], prefix + end) for end in ("", chr(sys.maxunicode))))

    def matching(self, symbol: str) -> Sequence[str]:
        """The series that a symbol ending in `*` stands for. Any other, or one that matches none, stands for itself."""
        return (symbol[-1] == "*" and self.starting_with(symbol[:-1])) or (symbol,)

    def stock(self, name: str) -> Stock:
        if name not in self.stocks:
            raise Refusal("unknown", f"{label(name)} is not a listed stock. Check the name, or list it with `stock`.")
        return self.stocks[name]

    def instrument(self, symbol: str) -> Series:
        return self.series.get(symbol) or (self.listed(symbol) if is_series(symbol) else self.stock(symbol))

    def known_underlying(self, name: str) -> str:
        return name if name in self.stocks else self.option_class(name).name

    def ticks_of(self, instrument: Series) -> Ticks:
        return STOCK_TICKS if isinstance(instrument, Stock) else self.classes[instrument.underlying].ticks

    def most_size(self, instrument: Series) -> int:
        return MAX_SHARES if instrument.symbol == instrument.underlying else MAX_CONTRACTS

    def scoped(self, scope: str) -> list[str]:
        """What a symbol names: an instrument, all that end its `*`, or an underlying's options and stock."""
        if scope in self.classes:
            return [*self.classes[scope].series, scope]
        symbols = self.starting_with(scope[:-1]) if scope.endswith("*") else None
        return symbols or [self.instrument(scope).symbol]

    def touch(self, stock: Stock) -> None:
        """Has a stock's obligations and complex orders looked at when the command in hand is done."""
        self.due.stocks[stock.symbol] = stock
        self.due.complex.update(stock.book.complex)
        self.due.any = True

    def may_open(self, *series: Series) -> None:
        """Has the opening conditions of these series looked at when the command in hand is done."""
        if self.core:
            self.due.openings.update((each.symbol, each) for each in series)
            self.due.any = True

    def multiplier(self, symbol: str) -> int:
        is_future = symbol in self.stocks and self.stocks[symbol].underlying != symbol
        return CONTRACT_SHARES if is_future or is_series(symbol) else 1
