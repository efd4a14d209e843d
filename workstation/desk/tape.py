"""The public trades in one underlying, fetched for as long as a screen shows them."""

import time
from collections import deque
from typing import Final

from msgspec import structs

from engine.model.calendar import SECOND
from engine.session.messages import GetTrades, PublicTrade
from workstation.desk.picture import MOST_KEPT, Picture
from workstation.link.base import Link

FLOW_SECONDS: Final = 20
_BETWEEN_FETCHES: Final = 0.3


class Tape:
    def __init__(self, link: Link, picture: Picture) -> None:
        self._link, self._picture = link, picture
        self.trades = deque[PublicTrade](maxlen=MOST_KEPT)
        """The fills of one order at one price count as one trade."""
        self.last = 0
        self._about: tuple[str, object] = "", None
        self._fetched: tuple[int, float] = -1, 0.0

    def is_due(self, underlying: str) -> bool:
        """If it is, the caller must `fetch`. A change of underlying, or a fresh start, empties the tape."""
        picture, now = self._picture, time.monotonic()
        if self._about[0] != underlying or self._about[1] is not picture.fills:
            self._about, self.last, self._fetched = (underlying, picture.fills), 0, (-1, 0.0)
            self.trades.clear()
        version, at = self._fetched
        if due := version != picture.version and (picture.clock.paused or now - at >= _BETWEEN_FETCHES):
            self._fetched = picture.version, now
        return due

    async def fetch(self) -> None:
        about = self._about
        for trade in (await self._link.ask(GetTrades(about[0], self.last))).trades:
            is_option, is_stock = trade.symbol in self._picture.underlying_of, about[0] not in self._picture.chains
            if about is self._about and trade.number > self.last:
                self.last = trade.number
                if is_option or is_stock:
                    self._add(trade)

    def _add(self, trade: PublicTrade) -> None:
        if self.trades and _order_of(last := self.trades[-1]) == _order_of(trade):
            self.trades[-1] = structs.replace(trade, size=last.size + trade.size, mine=last.mine or trade.mine)
        else:
            self.trades.append(trade)

    def net_bought(self) -> int:
        """What takers have bought, less what they have sold, lately."""
        since, total = self._picture.clock.now - FLOW_SECONDS * SECOND, 0
        for each in reversed(self.trades):
            if each.time < since:
                break
            total += each.side * each.size
        return total


def _order_of(trade: PublicTrade) -> tuple[int, str, int, int]:
    return trade.time, trade.symbol, trade.price, trade.side
