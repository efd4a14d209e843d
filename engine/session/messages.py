"""What passes over a link. All of it is plain data that msgspec can encode."""

from typing import TYPE_CHECKING

from msgspec import Struct, structs

from engine.model import events as ev
from engine.model.commands import Hold, Leg, Terms, union_of
from engine.model.prices import Ticks
from engine.model.venues import Venue
from engine.model.vocabulary import Kind, OnBreach, Role, TradeKind
from engine.practice.scenario import Drill
from engine.pricing.curve import Curve
from engine.pricing.surface import Shift, Surface
from engine.session.alerts import Alert
from engine.session.attempts import Verdict
from engine.session.records import Sample, VolSample
from engine.session.supervision import Outlook, Use


class Message(Struct, frozen=True, gc=False, omit_defaults=True):
    pass


class ClassListing(Message, frozen=True):
    name: str
    ticks: Ticks
    tick_table: str
    index: bool
    guarantee: int
    symbols: tuple[str, ...]
    surface: Surface
    role: str | None
    """The viewer's appointment: lead, mm or None."""
    has_lead: bool
    post_rate: int
    take_rate: int


class StockListing(Message, frozen=True):
    name: str
    future: bool
    role: str | None
    has_lead: bool
    permitted: tuple[str, ...]
    """The firms that may direct orders, if the viewer is the lead."""


class Tool(Message, frozen=True):
    """One of the lead's G or PL orders, and whether it could trade now."""

    id: str
    kind: str
    side: int
    price: int
    size: int
    can_trade: bool
    why: str


class AuctionState(Message, frozen=True):
    kind: TradeKind
    time: int
    freeze: int
    published_from: int
    imbalance: ev.Imbalance


class StockState(Message, frozen=True):
    phase: str
    ssr: bool
    volume: int
    round_lots: tuple[int, int]
    two_sided: bool | None
    band: int
    auction: AuctionState | None
    tools: tuple[Tool, ...]


class SpreadBook(Message, frozen=True):
    """`bid` and `ask` are the net price and the units that the legs' books make; `bids` and `asks` are
    complex orders.
    """

    legs: tuple[Leg, ...]
    strategy: str = ""
    problem: str | None = None
    bid: tuple[int, int] | None = None
    ask: tuple[int, int] | None = None
    bids: dict[int, int] = {}
    asks: dict[int, int] = {}


class MemberListing(Message, frozen=True):
    name: str
    kind: Kind
    appointments: dict[str, str]


class Hosting(Message, frozen=True):
    """What a screen needs to know of how its exchange is run."""

    label: str = "embedded"
    shared: bool = False
    """Others are in the same market, so this user does not start its clock."""
    read_only: bool = False
    """A replay: the clock can be moved both ways, and nothing can be traded."""
    span: tuple[int, int] | None = None
    """When a replay begins and ends."""
    watching: bool = False
    """The screen shows a member whose seat someone else holds."""
    is_visit: bool = False
    """It is a replay that was opened from a live session, which waits."""


class Listing(Message, frozen=True):
    """What seldom changes."""

    member: str
    kind: Kind
    role: Role
    venue: Venue
    title: str
    classes: tuple[ClassListing, ...]
    members: tuple[MemberListing, ...]
    """Empty for a member."""
    drill: Drill | None
    seed: int = 0
    stocks: tuple[StockListing, ...] = ()
    hosting: Hosting = Hosting()
    lead_required: int = 0
    mm_required: int = 0


class Ticker(Message, frozen=True, array_like=True):
    last: int
    change: int
    spot: float
    shift: Shift
    """Fitted to the visible markets."""
    halted: bool
    open_count: int
    bid: int = 0
    ask: int = 0
    depth: int = 0
    """The shares that a hedge gets at each level, in an underlying that is not listed here. 0 is no limit."""


class PublicTrade(Message, frozen=True, array_like=True):
    """A trade here or routed away. `side` is the taker's, or 0 in an auction or on the floor."""

    number: int
    time: int
    symbol: str
    price: int
    size: int
    side: int
    mine: bool
    spot: int = 0
    """The underlying's price at the time, if that is still known."""
    i_took: bool = False


class Top(Message, frozen=True, array_like=True):
    """A series' national best bid and offer; the same without the viewer; and the away markets alone. 0 is none."""

    bid: int
    bid_size: int
    ask: int
    ask_size: int
    others_bid: int
    others_ask: int
    away_bid: int
    away_ask: int
    last: int
    is_open: bool


class Place(Message, frozen=True, array_like=True):
    """Where one of the viewer's quotes or orders stands in a displayed queue."""

    side: int
    price: int
    id: str
    size: int
    rank: int
    ahead: int


class Ladder(Message, frozen=True):
    bids: dict[int, int]
    asks: dict[int, int]
    away_bids: dict[int, int]
    away_asks: dict[int, int]
    volume: dict[int, int]
    mine: tuple[Place, ...]
    waiting_for: str | None
    imbalance: ev.Imbalance | None
    disseminated: bool


class Held(Message, frozen=True, array_like=True):
    """One side of the viewer's quote. `size` is 0 once it has traded out; `sent` is what it started with."""

    price: int
    size: int
    sent: int


class MyQuote(Message, frozen=True, array_like=True):
    bid: Held | None
    ask: Held | None

    def side(self, side: int) -> Held | None:
        """That side if it is live."""
        held = self.bid if side > 0 else self.ask
        return held if held and held.size else None


class WorkingOrder(Message, frozen=True, array_like=True):
    id: str
    symbol: str
    side: int
    price: int | None
    size: int
    terms: Terms
    waiting: bool


class Meter(Message, frozen=True):
    """One obligation. Shares are in hundredths of a percent."""

    rule: str
    required: int
    period: int
    today: int
    covered: int
    open_count: int
    spare: int
    """How long the member could still be wholly unquoted and meet it for today, in nanoseconds."""
    is_new: bool = False
    """Too little has been measured for the share to say anything."""


class Standing(Message, frozen=True):
    connected: bool = True
    killed: bool = False
    risk: tuple[ev.RiskState, ...] = ()
    limits: dict[str, int] = {}
    """The global ones: executions, contracts, percent and trips."""
    meters: tuple[Meter, ...] = ()
    calls: dict[str, str] = {}
    locks_counted: int = 0
    credits: int = 0
    charges: int = 0
    ceilings: dict[str, int] = {}
    restricted: str | None = None
    lead_measures: tuple[ev.LeadMeasure, ...] = ()
    capital: int = 0
    """The minimum net capital, for a member registered in stocks."""
    holds: dict[str, Hold] = {}


class Clock(Message, frozen=True):
    now: int = 0
    phase: str = "closed"
    speed: float = 1.0
    reached: float = 1.0
    paused: bool = False
    steps: int = 0
    over: bool = False
    outage: bool = False
    scored: bool = True


class Update(Message, frozen=True):
    """What is new for one viewer. A part that is None has not changed. A `fresh` one replaces all before it."""

    number: int
    clock: Clock
    standing: Standing
    fresh: bool = False
    listing: Listing | None = None
    events: tuple[ev.AnyEvent, ...] = ()
    quotes: dict[str, MyQuote | None] = {}
    orders: tuple[WorkingOrder, ...] | None = None
    positions: tuple[ev.Position, ...] | None = None
    tickers: dict[str, Ticker] | None = None
    tops: dict[str, Top] | None = None
    ladders: dict[str, Ladder] | None = None
    locks: tuple[str, ...] | None = None
    goals: tuple[tuple[float, bool], ...] | None = None
    stock_states: dict[str, StockState] | None = None
    spread: SpreadBook | None = None
    curves: dict[str, Curve] | None = None
    verdict: Verdict | None = None
    between_frames: bool = False
    """It is for a following sheet, and a screen need not draw it."""


class Reply(Message, frozen=True):
    """A command's events, and the number of the update that shows what it did."""

    events: tuple[ev.AnyEvent, ...]
    update: int = 0


class Parts(Message, frozen=True):
    """Profit by where it came from. The parts add up exactly."""

    edge: int
    delta: int
    gamma: int
    vega: int
    theta: int
    hedging: int
    fees: int
    rest: int

    @property
    def total(self) -> int:
        return sum(structs.astuple(self))


class Markout(Message, frozen=True):
    """Some option fills, and what they were worth at the trade and at each markout."""

    group: str
    contracts: int
    worth: tuple[int, ...]
    true: int | None = None
    """Against true value, where that may be shown."""


class Moment(Message, frozen=True):
    time: int
    amount: int
    cause: str


class Habits(Message, frozen=True):
    """How the player traded. A `swing` is the standard deviation of what that exposure did to the P&L."""

    seconds: int
    taken: Markout
    stale: Markout
    """The fills of quotes that value had passed."""
    stale_age: int
    hedges: int
    """Those made just after an informed trader's fill are left out: the news set their price, and no band saves it."""
    hedging: int
    costliest_hedge: tuple[int, int]
    """What it earned, which is under zero, and its shares."""
    average_delta: float
    average_vega: float
    delta_swing: int
    vega_swing: int


class SessionReview(Message, frozen=True):
    parts: Parts
    fills: Markout
    by_counterparty: tuple[Markout, ...]
    by_expiry: tuple[Markout, ...]
    by_age: tuple[Markout, ...]
    moments: tuple[Moment, ...]
    habits: Habits
    samples: tuple[Sample, ...]
    vols: tuple[VolSample, ...]
    sweeps: int
    sealed: bool
    """A scored attempt is under way, so counterparties and true values are left out."""


class SweepCost(Message, frozen=True):
    threshold: int
    contracts: int
    profit: int


class RiskRow(Message, frozen=True):
    underlying: str
    counter: ev.RiskState | None
    contracts: int
    greeks: tuple[float, float, float, float]
    profit: int


class MemberRisk(Message, frozen=True):
    """`obligation` is the one with the least to spare."""

    name: str
    connection: str
    restricted: str | None
    ceilings: dict[str, int]
    breach: OnBreach
    uses: tuple[Use, ...]
    trips: int
    obligation: Outlook | None
    profit: int
    rows: tuple[RiskRow, ...]
    goals: tuple[bool, ...]
    score: int | None


class RiskOverview(Message, frozen=True):
    members: tuple[MemberRisk, ...]
    alerts: tuple[Alert, ...]
    paused: bool = False
    """Some market that is not over stands still."""


class ScenarioGrid(Message, frozen=True):
    underlying: str
    spot: float
    moves: tuple[float, ...]
    points: tuple[float, ...]
    profits: list[list[float]]


class Detail(Message, frozen=True):
    """One member's book, or with only `grids` the whole desk's. Long lists are cut, and `counts` has their lengths."""

    grids: tuple[ScenarioGrid, ...]
    positions: tuple[ev.Position, ...] = ()
    quotes: dict[str, MyQuote | None] = {}
    orders: tuple[WorkingOrder, ...] = ()
    counts: tuple[int, int, int] = (0, 0, 0)
    outlooks: tuple[Outlook, ...] = ()


class AuditLine(Message, frozen=True):
    """`time` is the exchange's, and `wall` the real time in nanoseconds."""

    time: int
    actor: str
    command: str
    outcome: str
    wall: int


class Question(Message, frozen=True, tag_field="ask", tag=str.lower):
    pass


class Watch(Question, frozen=True):
    """Chooses whose market data the updates carry."""

    tops: tuple[str, ...] = ()
    ladders: tuple[str, ...] = ()
    legs: tuple[Leg, ...] = ()


class Tops(Question, frozen=True):
    symbols: tuple[str, ...]


class GetLadder(Question, frozen=True):
    symbol: str


class GetTrades(Question, frozen=True):
    """Public trades in one underlying and its options, or in all, with numbers above `after`."""

    underlying: str | None = None
    after: int = 0


class GetReview(Question, frozen=True):
    pass


class GetSamples(Question, frozen=True):
    """The review's samples of price and profit alone, for a plot."""


class WhatIf(Question, frozen=True):
    """Runs the session's sweeps again at other thresholds."""

    thresholds: tuple[int, ...]


class Become(Question, frozen=True):
    """The operator takes another member's seat, or only watches its screen."""

    member: str
    watch: bool = False


class Reset(Question, frozen=True):
    """The operator starts the session over."""


class Revisit(Question, frozen=True):
    """Leaves an embedded session paused, and opens its replay at a time; or with None, comes back."""

    time: int | None


class TakeOver(Question, frozen=True):
    """Trades on from where a replay stands, in a new session that is not scored."""


class StaffQuestion(Question, frozen=True):
    """For the operator and the monitor."""


class GetDetail(StaffQuestion, frozen=True):
    member: str | None = None


class GetAlertFills(StaffQuestion, frozen=True):
    alert: Alert


class GetMessages(StaffQuestion, frozen=True):
    member: str


class GetAudit(StaffQuestion, frozen=True):
    pass


class GetRiskOverview(StaffQuestion, frozen=True, tag="getfloor"):
    """Every member's risk."""


if TYPE_CHECKING:
    AnyQuestion = Question
else:
    AnyQuestion = union_of(Question)


class Answer(Message, frozen=True):
    refusal: str | None = None
    update: int = 0
    tops: dict[str, Top] = {}
    review: SessionReview | None = None
    costs: tuple[SweepCost, ...] = ()
    overview: RiskOverview | None = None
    samples: tuple[Sample, ...] = ()
    ladder: Ladder | None = None
    trades: tuple[PublicTrade, ...] = ()
    detail: Detail | None = None
    fills: tuple[ev.Execution, ...] = ()
    audit: tuple[AuditLine, ...] = ()
    messages: tuple[str, ...] = ()
