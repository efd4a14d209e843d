"""States as plain data, for comparing two of them."""

import msgspec


def plain(value):
    """A set becomes a sorted list. Its own order differs with the hash seed, and with how it was filled."""
    return msgspec.to_builtins(value, order="deterministic")
