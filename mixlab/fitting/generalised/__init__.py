"""Generalised linear models: logistic regression for a chance, and Poisson regression for a rate.

`likelihood.py` finds the coefficients, `regression.py` predicts with them, `deviance.py` tests
the terms, and `analysis.py` makes the tables and sentences.
"""
