"""The quotedesk workstation. Its public Python interface is the client; see docs/python.md."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from workstation.client import Client, LinkError, Market

__all__ = ["Client", "LinkError", "Market"]


def __getattr__(name: str) -> Any:
    """Loaded on first use, so that `quotedesk run` starts without numpy."""
    if name in __all__:
        return getattr(import_module("workstation.client"), name)
    raise AttributeError(name)
