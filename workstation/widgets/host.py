"""All that passes between a widget or a screen and the app: it reads the desk, and posts messages."""

from dataclasses import dataclass
from typing import Protocol, cast

from textual.dom import DOMNode
from textual.message import Message

from workstation.desk.desk import Desk
from workstation.widgets.theming import Palette


class Host(Protocol):
    desk: Desk
    palette: Palette
    monitors: bool


def host_of(node: DOMNode) -> Host:
    return cast(Host, node.app)


class Redraw(Message):
    """Something that is shown has changed. However many of these come, the panes draw once."""


@dataclass
class Perform(Message):
    """Asks for an action by name, as its key would."""

    action: str


@dataclass
class Open(Message):
    """Asks for a fill's explanation or a notice's full text; or with `to_claim`, to contest a fill."""

    item: object
    to_claim: bool = False
