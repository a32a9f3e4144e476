"""Formulation sheets: what each cell means, and the `Formulation` that they describe."""
