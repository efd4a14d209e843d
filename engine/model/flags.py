"""Order flags, and which of them go together."""

from typing import Final

from engine.model.commands import Terms

LIFETIMES: Final = ("day", "gtc", "ioc", "fok", "now")
OPTION_FLAGS: Final = (*LIFETIMES, "pnp", "inside", "aon")
STOCK_FLAGS: Final = (
    "moo", "loo", "moc", "loc", "hidden", "tracking", "iso", "short", "exempt", "mmid", "pl", "directed",
)  # fmt: skip
FLOOR_FLAGS: Final = ("nh",)


def flag_fault(terms: Terms, at_market: bool) -> str | None:
    """Why an option order cannot have these flags, or None if it can."""
    flags = terms.flags
    for flag in flags:
        if flag in FLOOR_FLAGS:
            return "Only a floor order can be not held. Leave out nh."
        if flag not in OPTION_FLAGS:
            return f"{flag} is a flag for stock orders, not for options. Leave it out."
    lifetimes = [flag for flag in flags if flag in LIFETIMES]
    if len(lifetimes) > 1:
        return f"An order has one of day, gtc, ioc, fok and now, and this has {' and '.join(lifetimes)}. Keep one."
    routes = [flag for flag in flags if flag in ("now", "inside")]
    stays = [flag for flag in flags if flag in ("ioc", "fok", "pnp", "aon")]
    if routes and stays:
        return f"An order cannot both route ({routes[0]}) and not route ({stays[0]}). Keep one."
    if at_market and ("pnp" in flags or terms.show is not None):
        return f"A {'pnp' if 'pnp' in flags else 'reserve'} order needs a limit price. Give one."
    unseen = [flag for flag in flags if flag in ("ioc", "fok", "now", "aon")]
    if terms.show is not None and unseen:
        return f"An order with {unseen[0]} is never displayed, so it cannot have show=. Leave one out."
    return None
