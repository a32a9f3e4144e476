"""The tables and sentences of a Gaussian process."""

from typing import Any

from mixlab.fitting.analysis import Analysis
from mixlab.fitting.gaussian_process.process import GaussianProcess
from mixlab.fitting.measurements import Measurements
from mixlab.problem.formulation import Formulation


class GaussianProcessAnalysis(Analysis):
    """The formulation's model with random coefficients, plus a smooth field for what it misses."""

    kind = "a Gaussian process"
    predictor: GaussianProcess

    def __init__(self, f: Formulation, runs: Measurements) -> None:
        self.f = f
        self.runs = runs
        self.predictor = GaussianProcess(f, runs)
        self.warnings = runs.doubts

    def summary_parts(self) -> list[Any]:
        response = self.runs.transform.label(self.runs.response)
        return [f"Gaussian process for {response}, {len(self.runs.values)} runs"]
