"""A Gaussian process around the formulation's model.

response = constant + trend + field + block + noise. The *trend* is the formulation's model with
random coefficients, and the *field* is a smooth random surface for what that model misses. Read
`inputs.py`, `kernel.py`, `hyperparameters.py` and `process.py`, in that order.
"""
