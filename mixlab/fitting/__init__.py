"""Fit measured responses, and test the fit.

Start with `fit.py`. It checks a table (`measurements.py`, `responses.py`, `transforms.py`) and
hands it to `linear/`, which solves the model, tests it and improves it. `generalised/` does the
same for the chances and rates of `families.py`, and `gaussian_process/` adds what a model misses.
"""
