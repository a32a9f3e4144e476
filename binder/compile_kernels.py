"""Run every compiled kernel once, so that nobody's first cell waits for the compiler."""

import matplotlib.font_manager  # noqa: F401  (builds the font cache)

import mixlab as ml

# Projection is compiled for each multiple of eight dimensions.
for components in 3, 12, 20, 28:
    region = ml.Region({f"x{i}": (0, 0.6) for i in range(components)})
    region.project(region.sample(2, rng=0))

f = ml.cases.concrete()
ml.evaluate(f, ml.robust_designs(f, 22, rng=0, effort="quick", progress=False).best, k=100)
