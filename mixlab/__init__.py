"""Constrained mixture experiments: robust optimal designs, run sheets and analysis."""

from mixlab.common.libraries import lazy_names

# The public names are listed in __init__.pyi; each is imported on first use.
__getattr__, __dir__, __all__ = lazy_names(__name__, __file__)
__version__ = "0.1.0"
