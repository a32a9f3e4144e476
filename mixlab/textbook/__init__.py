"""The method of Limmun, Chomtee and Borkowski (2025) in plain code, to read and to adapt.

The paper is in Mathematics 13(18), 2950, doi:10.3390/math13182950. Read the files in this order:

1. `region.py`: which blends are feasible (Section 2.1), and the repair of a wrong one (Section 3).
2. `criteria.py`: how good a design is as planned (Section 2.3), and under dosing error (Section 3).
3. `operators.py`: how designs are made, crossed and mutated (Section 4).
4. `search.py`: the nine steps of the NSGA-II (Section 4).

A *blend* is q proportions that sum to 1. A *design* is an (n, q) array: a blend for each of its n
*runs*. The model is Scheffé's quadratic.

This folder needs numpy, scipy, polytope and pymoo, and nothing else from mixlab, so you can copy it
and change it. For real work use `mixlab.robust_designs`, which is faster and finds better designs.
"""

from .criteria import (
    a_efficiency,
    d_efficiency,
    g_efficiency,
    iv_efficiency,
    model_matrix,
    r_d10,
    spv,
)
from .operators import RunMutation
from .region import Region
from .search import nsga2

__all__ = [
    "Region",
    "RunMutation",
    "a_efficiency",
    "d_efficiency",
    "g_efficiency",
    "iv_efficiency",
    "model_matrix",
    "nsga2",
    "r_d10",
    "spv",
]
