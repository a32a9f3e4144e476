"""Compare search methods as Section 5 of the paper does. See docs/study.md."""

from .analysis.draw_counts import sensitivity
from .analysis.rankings import anova, average_ranks, tukey
from .analysis.studies import Study, run, run_method
from .search.rivals import METHODS

__all__ = [
    "METHODS",
    "Study",
    "anova",
    "average_ranks",
    "run",
    "run_method",
    "sensitivity",
    "tukey",
]
