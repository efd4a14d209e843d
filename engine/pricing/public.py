"""What anyone can know of how a class is valued."""

from dataclasses import dataclass

from engine.pricing.surface import Shift
from engine.pricing.valuer import Valuer


@dataclass
class PublicPricing:
    valuer: Valuer
    shift: Shift
    """Fitted to the visible markets."""
