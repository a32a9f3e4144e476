"""BoFire's side of campaigns.py: a question on each line of stdin, and its answer on stdout."""

import json
import sys
import warnings
from contextlib import redirect_stdout
from time import process_time
from typing import Any

import bofire.strategies.api as strategies
import pandas as pd
from bofire.data_models.acquisition_functions.api import qLogNEI, qSR
from bofire.data_models.constraints.api import LinearEqualityConstraint
from bofire.data_models.domain.api import Domain
from bofire.data_models.features.api import ContinuousInput, ContinuousOutput
from bofire.data_models.strategies.api import BotorchOptimizer, RandomStrategy, SoboStrategy

# With its default optimiser a campaign takes minutes.
OPTIMISER = BotorchOptimizer(n_restarts=4, n_raw_samples=64)


def blends_for(bounds: Any, x: Any, y: Any, n: int, seed: int) -> Any:
    """Random blends first, then noisy expected improvement; with n = 0, the best prediction."""
    names = [f"x{i}" for i in range(len(bounds))]
    inputs = [ContinuousInput(key=name, bounds=b) for name, b in zip(names, bounds, strict=True)]
    total = LinearEqualityConstraint(features=names, coefficients=[1] * len(names), rhs=100)
    domain = Domain.from_lists(inputs, [ContinuousOutput(key="y")], [total])
    if not y:
        return strategies.map(RandomStrategy(domain=domain, seed=seed)).ask(n)[names]
    settings = SoboStrategy(
        domain=domain,
        seed=seed + len(y),
        acquisition_function=qLogNEI() if n else qSR(),
        acquisition_optimizer=OPTIMISER,
    )
    strategy = strategies.map(settings)
    strategy.tell(pd.DataFrame(x, columns=names).assign(y=y))
    return strategy.ask(max(n, 1), raise_validation_error=False)[names]


warnings.simplefilter("ignore")
for line in sys.stdin:
    start = process_time()
    with redirect_stdout(sys.stderr):
        blends = blends_for(**json.loads(line)).to_numpy().tolist()
    print(json.dumps({"blends": blends, "seconds": process_time() - start}), flush=True)
