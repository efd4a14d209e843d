"""The quotedesk workstation. Its public Python interface is the client; see docs/python.md."""

from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from workstation.client import Client, LinkError, Market

__all__ = ["Client", "LinkError", "Market"]


def __getattr__(name: str) -> Any:
    """Loaded on first use, so that `quotedesk run` starts without numpy."""
    if name in __all__:
        engine = find_spec("engine")
        if engine and engine.origin and Path(engine.origin).parents[1] != Path(__file__).parents[1]:
            raise ImportError(f"{engine.origin} hides quotedesk's own `engine`. Rename it, for example to my_engine.")
        return getattr(import_module("workstation.client"), name)
    raise AttributeError(name)
