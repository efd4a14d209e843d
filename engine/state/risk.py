"""Risk limits: those that a member sets for itself (MMRL), and those that the operator sets over it."""

from msgspec import Struct, field

from engine.model.vocabulary import OnBreach


class Hit(Struct, frozen=True, gc=False, array_like=True):
    """An execution of a quote, as the risk counter remembers it."""

    time: int
    trade: int
    size: int
    quoted: int
    counts: bool


class Limits(Struct, gc=False):
    """Risk limits. None defers to the global setting; 0 is off."""

    executions: int | None = None
    contracts: int | None = None
    percent: int | None = None


class RiskSettings(Struct):
    limits: dict[str, Limits] = {}
    """By underlying."""
    global_limits: Limits = field(default_factory=Limits)
    trip_limit: int = 0
    trips: list[int] = []
    """When it tripped, in the last minute."""


class Controls(Struct):
    """What the operator has imposed on a member, or granted to it."""

    ceilings: dict[str, int] = {}
    restricted: str | None = None
    """The ceiling that it has reached."""
    killed: bool = False
    grants: list[str] = []
    breach: OnBreach = OnBreach.CANCEL

    @property
    def blocked_by(self) -> str | None:
        """The ceiling that keeps it from taking on new risk."""
        return None if self.breach == OnBreach.ALERT else self.restricted

    @property
    def binds(self) -> bool:
        return bool(self.killed or self.ceilings or self.restricted)
