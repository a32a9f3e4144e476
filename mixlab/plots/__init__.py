"""Plots of regions, designs, searches and fits. Each takes `ax=` and returns the Axes."""

from mixlab.common.libraries import lazy_names

__getattr__, __dir__, __all__ = lazy_names(__name__, __file__)
