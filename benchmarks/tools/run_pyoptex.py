"""A D-optimal design by pyoptex, for other_tools.py: a problem on stdin, the result on stdout.

The widest component is the slack, and the others are scaled factors with 11 levels in a full
quadratic model. That spans the Scheffé quadratic model and is better conditioned.
"""

import json
import sys
from time import perf_counter

import numpy as np
from pyoptex._seed import set_seed
from pyoptex.doe.constraints import parse_constraints_script
from pyoptex.doe.fixed_structure import (
    Factor,
    create_fixed_structure_design,
    create_parameters,
    default_fn,
)
from pyoptex.doe.fixed_structure.metric import Dopt
from pyoptex.utils.model import model2Y2X, partial_rsm_names

problem = json.load(sys.stdin)
bounds = np.array(problem["bounds"])
slack = int(np.ptp(bounds, axis=1).argmax())
free = [i for i in range(len(bounds)) if i != slack]
factors = [
    Factor(f"x{i}", type="continuous", min=low, max=high, levels=np.linspace(low, high, 11))
    for i, (low, high) in zip(free, bounds[free].tolist(), strict=True)
]
unit = np.eye(len(bounds))[slack]
broken = []
for row, bound in [*problem["limits"], (unit, bounds[slack, 1]), (-unit, -bounds[slack, 0])]:
    terms = [f"`x{i}` * {row[i] - row[slack]:.6f}" for i in free if row[i] != row[slack]]
    broken.append(f"({' + '.join(terms)} > {bound - row[slack] + 1e-9:.9f})")
constraints = parse_constraints_script(" | ".join(broken), factors, exclude=True)
model = model2Y2X(partial_rsm_names({factor.name: "quad" for factor in factors}), factors)
parameters = create_parameters(
    factors, default_fn(factors, Dopt(), model, constraints), problem["runs"]
)

set_seed(problem["seed"])
start = perf_counter()
runs = create_fixed_structure_design(parameters, n_tries=problem["tries"])[0].to_numpy()
design = np.insert(runs, slack, 1 - runs.sum(axis=1), axis=1)
print("\n" + json.dumps({"seconds": perf_counter() - start, "designs": [design.tolist()]}))
