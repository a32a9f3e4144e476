"""Run every compiled kernel once, so that nobody's first cell waits for the compiler."""

import matplotlib.font_manager  # noqa: F401  (builds the font cache)
import numpy as np

import mixlab as ml
from mixlab.geometry.projection import HalfSpaces

# Projection into a sharp corner is compiled for the plane, and each multiple of eight dimensions.
for dim in 2, 4, 12, 20, 28:
    wedge = np.zeros((2, dim))
    wedge[:, :2] = [[1, 0.01], [-1, 0.01]]
    HalfSpaces(wedge, np.zeros(2)).project(np.eye(dim))

f = ml.cases.concrete()
ml.evaluate(f, ml.robust_designs(f, 22, rng=0, effort="quick", progress=False).best, k=100)
ml.optimal_design(f, 22, "I", rng=0, effort="quick", progress=False)
