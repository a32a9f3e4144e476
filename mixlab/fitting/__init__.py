"""Fit measured responses, and test the fit.

Start with `fit.py`. It checks a table (`measurements.py`, `transforms.py`, `replicates.py`) and
hands it to `linear/`, which solves the model, tests it and improves it.
"""
