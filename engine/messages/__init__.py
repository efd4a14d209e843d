"""What passes over a link. All of it is plain data that msgspec can encode."""

# ruff: noqa: F403
from engine.messages.drills import *
from engine.messages.link import *
from engine.messages.market import *
from engine.messages.review import *
from engine.messages.supervision import *
