"""A D-optimal design by BoFire, for other_tools.py: a problem on stdin, the result on stdout."""

import json
import sys
from itertools import combinations
from time import perf_counter

import bofire.strategies.api as strategies
from bofire.data_models.constraints.api import LinearEqualityConstraint, LinearInequalityConstraint
from bofire.data_models.domain.api import Domain
from bofire.data_models.features.api import ContinuousInput, ContinuousOutput
from bofire.data_models.strategies.api import DoEStrategy
from bofire.data_models.strategies.doe import DOptimalityCriterion

problem = json.load(sys.stdin)
names = [f"x{i}" for i in range(len(problem["bounds"]))]
constraints = [LinearEqualityConstraint(features=names, coefficients=[1] * len(names), rhs=1)]
constraints += [
    LinearInequalityConstraint(features=names, coefficients=row, rhs=bound)
    for row, bound in problem["limits"]
]
inputs = [ContinuousInput(key=n, bounds=b) for n, b in zip(names, problem["bounds"], strict=True)]
domain = Domain.from_lists(inputs, [ContinuousOutput(key="y")], constraints)
formula = " + ".join([*names, *map(":".join, combinations(names, 2))]) + " - 1"
# The default ridge, 1e-6, swamps the information matrix of a narrow region.
criterion = DOptimalityCriterion(formula=formula, delta=1e-16)

start, designs = perf_counter(), []
for attempt in range(problem["tries"]):
    settings = DoEStrategy(domain=domain, criterion=criterion, seed=100 * problem["seed"] + attempt)
    runs = strategies.map(settings).ask(problem["runs"], raise_validation_error=False)
    designs.append(runs[names].to_numpy().tolist())
print("\n" + json.dumps({"seconds": perf_counter() - start, "designs": designs}))
