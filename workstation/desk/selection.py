"""Where the cursor is, and how far a quoting action reaches from it."""

from typing import Final

from engine.model.symbols import contract, label
from workstation.desk.chain import ChainView, Expiry
from workstation.desk.picture import Picture

SCOPES: Final = ("series", "expiry", "class")


class Selection:
    """It holds places and not objects, so it survives series that are listed or expire under it."""

    def __init__(self, picture: Picture) -> None:
        self.picture = picture
        self.scope = "expiry"
        self.put = False
        self._underlying = ""
        self._expiries: dict[str, int] = {}
        self._strikes: dict[str, int] = {}

    @property
    def chain(self) -> ChainView | None:
        chains = self.picture.chains
        if self._underlying not in chains:
            self._underlying = next(
                (name for name, each in chains.items() if each.listing.role), next(iter(chains), "")
            )
        return chains.get(self._underlying)

    @property
    def underlying(self) -> str:
        return self.chain.name if self.chain else ""

    @property
    def expiry_number(self) -> int:
        chain = self.chain
        return min(self._expiries.get(chain.name, 0), len(chain.expiries) - 1) if chain else -1

    @property
    def expiry(self) -> Expiry | None:
        return self.chain.expiries[self.expiry_number] if self.chain and self.chain.expiries else None

    @property
    def row(self) -> int:
        expiry, name = self.expiry, self.underlying
        if expiry is None:
            return 0
        if not self._strikes.get(name):
            self._strikes[name] = self.picture.ticker(name).last
        return expiry.nearest(self._strikes[name])

    @property
    def symbol(self) -> str | None:
        if self.expiry is None:
            return None
        strike = self.expiry.strikes[self.row]
        return (strike.put or strike.call) if self.put else (strike.call or strike.put)

    def go_to_row(self, row: int) -> None:
        if expiry := self.expiry:
            self._strikes[self.underlying] = expiry.strikes[min(max(row, 0), len(expiry.strikes) - 1)].price

    def go_to_expiry(self, number: int) -> None:
        self._expiries[self.underlying] = max(number, 0)

    def go_to_class(self, name: str) -> None:
        self._underlying = name

    def turn_class(self, step: int) -> None:
        if names := list(self.picture.chains):
            self._underlying = names[(names.index(self.underlying) + step) % len(names)]

    def go_to(self, symbol: str) -> bool:
        """Moves to a series or a class, if it is listed."""
        chain = self.picture.class_of(symbol)
        if chain is None:
            return False
        self._underlying = chain.name
        if symbol in self.picture.underlying_of:
            root, day, right, self._strikes[chain.name] = contract(symbol)
            self.put = right == "P"
            self.go_to_expiry(next(number for number, each in enumerate(chain.expiries) if each[:2] == (day, root)))
        return True

    def reach(self, scope: str | None = None) -> tuple[list[str], str]:
        """The series in a scope, nearest to the cursor first, and a name for them."""
        scope, symbol, expiry, chain = scope or self.scope, self.symbol, self.expiry, self.chain
        if symbol is None or expiry is None or chain is None:
            return [], "nothing"
        if scope == "series":
            return [symbol], label(symbol)
        strike = expiry.strikes[self.row].price
        near = sorted(expiry.symbols, key=lambda each: abs(int(each[-8:]) * 10 - strike))
        if scope == "expiry":
            return near, f"{chain.name} {expiry.label}"
        return list(dict.fromkeys([*near, *chain.listing.symbols])), chain.name
