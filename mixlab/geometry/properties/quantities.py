"""The former place of `Quantity`."""

from mixlab.geometry.composition.quantities import Quantity

__all__ = ["Quantity"]
