"""One instrument's resting interest, by side, price and time."""

from bisect import bisect_left, insort
from collections import OrderedDict
from collections.abc import Iterator

from engine.book.interest import ALL_OR_NONE, AT_MARKET, DISPLAYED, LOOSE, UNDISPLAYED, Interest


class Level:
    """All that rests at one price. The queues that most levels never need are made on first use."""

    __slots__ = ("all_or_none", "customers", "price", "queue", "reserve", "shown", "tracked")

    def __init__(self, price: int) -> None:
        self.price = price
        self.shown = 0
        # An OrderedDict, because a dict that is eaten from the front gets slow to start iterating.
        self.queue: OrderedDict[int, Interest] = OrderedDict()
        self.reserve: dict[int, Interest] | None = None
        self.all_or_none: dict[int, Interest] | None = None
        self.tracked: dict[int, Interest] | None = None
        self.customers: OrderedDict[int, Interest] | None = None

    def first_customer(self) -> Interest | None:
        """The customers' part of the queue is kept from the first time that it is asked for."""
        if self.customers is None:
            self.customers = OrderedDict((place, each) for place, each in self.queue.items() if each.kind == "customer")
        return next(iter(self.customers.values()), None)

    def join(self, interest: Interest) -> None:
        self.queue[interest.place] = interest
        self.shown += interest.shown
        if self.customers is not None and interest.kind == "customer":
            self.customers[interest.place] = interest

    def everyone(self) -> list[Interest]:
        """Each order and quote here once, displayed ones first."""
        undisplayed = [each for each in (self.reserve or {}).values() if not each.shown]
        return [*self.queue.values(), *undisplayed, *(self.all_or_none or {}).values()]


class BookSide:
    __slots__ = ("at_market", "levels", "ranks", "side")

    def __init__(self, side: int) -> None:
        self.side = side
        self.levels: dict[int, Level] = {}
        self.ranks: list[int] = []
        """Price times side, ascending, so that the best level is last on both sides."""
        self.at_market: list[Interest] = []

    def __iter__(self) -> Iterator[Level]:
        """Levels from the best down. The side must not change meanwhile."""
        levels, side = self.levels, self.side
        return (levels[rank * side] for rank in reversed(self.ranks))

    def best(self) -> Level | None:
        """The best level with displayed size."""
        for rank in reversed(self.ranks):
            level = self.levels[rank * self.side]
            if level.shown:
                return level
        return None

    def behind(self, price: int) -> Level | None:
        """The best level that is worse than `price`."""
        place = bisect_left(self.ranks, price * self.side)
        return self.levels[self.ranks[place - 1] * self.side] if place else None

    def add(self, interest: Interest) -> None:
        """Puts `interest` at the back of the queue that its `where` names."""
        price = interest.price
        if price is None:
            self.at_market.append(interest)
            return
        level = self.levels.get(price)
        if level is None:
            level = self.levels[price] = Level(price)
            insort(self.ranks, price * self.side)
        where = interest.where
        if where == DISPLAYED:
            level.join(interest)
        if where == ALL_OR_NONE:
            level.all_or_none = _with(level.all_or_none, interest)
        elif where == UNDISPLAYED or interest.terms.show is not None:
            level.reserve = _with(level.reserve, interest)
        if interest.tracked:
            level.tracked = _with(level.tracked, interest)

    def put_in_turn(self, interest: Interest) -> None:
        """After `add`, moves interest that has an earlier time than those before it to its place among them."""
        level = self.levels[interest.price or 0]
        for queue in (level.queue, level.reserve, level.all_or_none):
            if queue and len(queue) > 1 and next(last := reversed(queue)) < next(last):
                entries = sorted(queue.items())
                queue.clear()
                queue.update(entries)

    def remove(self, interest: Interest) -> None:
        where, interest.where = interest.where, LOOSE
        price = interest.price
        if price is None:
            if where == AT_MARKET:
                self.at_market.remove(interest)
            return
        level = self.levels[price]
        if level.customers:
            level.customers.pop(interest.place, None)
        if where != ALL_OR_NONE:
            level.queue.pop(interest.place, None)
            level.shown -= interest.shown
            interest.shown = 0
            if level.reserve:
                level.reserve.pop(interest.entry, None)
        elif level.all_or_none:
            del level.all_or_none[interest.entry]
        if level.tracked:
            level.tracked.pop(interest.entry, None)
        if not (level.queue or level.reserve or level.all_or_none):
            del self.levels[price]
            del self.ranks[bisect_left(self.ranks, price * self.side)]

    def drop_quote(self, side: Interest) -> Level:
        """`remove` for a displayed side of a quote, which is most often alone at its price. Returns its level."""
        price = side.price or 0
        level = self.levels[price]
        if len(level.queue) > 1 or level.reserve or level.all_or_none:
            self.remove(side)
        else:
            side.where = LOOSE
            del self.levels[price]
            del self.ranks[bisect_left(self.ranks, price * self.side)]
        return level

    def show(self, interest: Interest, shown: int) -> None:
        """Changes the displayed size in place. At 0 the order leaves the displayed queue."""
        assert interest.price is not None
        level = self.levels[interest.price]
        level.shown += shown - interest.shown
        interest.shown = shown
        if not shown:
            level.queue.pop(interest.place, None)
            if level.customers:
                level.customers.pop(interest.place, None)

    def refill(self, interest: Interest, place: int) -> None:
        """Displays a reserve order again, at the back of the queue."""
        assert interest.price is not None and interest.terms.show is not None
        interest.place, interest.shown = place, min(interest.terms.show, interest.size)
        self.levels[interest.price].join(interest)

    def everyone(self) -> list[Interest]:
        return [*self.at_market, *(each for level in self for each in level.everyone())]


def _with(queue: dict[int, Interest] | None, interest: Interest) -> dict[int, Interest]:
    if queue is None:
        queue = {}
    queue[interest.entry] = interest
    return queue


class Book:
    __slots__ = ("all_or_none", "asks", "bids", "complex", "orders", "sides", "waiting", "watchers")

    def __init__(self) -> None:
        self.bids, self.asks = BookSide(1), BookSide(-1)
        self.sides = (self.bids, self.bids, self.asks)
        """Indexed by side: 1 is the bids, and -1 the asks."""
        self.orders = 0
        """How many live orders the series holds, in the book or outside it."""
        self.all_or_none: dict[int, Interest] = {}
        self.complex: dict[int, Interest] = {}
        self.watchers = 0
        """How many all-or-none and complex orders must be tried again when this book changes."""
        self.waiting: dict[int, Interest] = {}
        """Contingent orders by entry."""
