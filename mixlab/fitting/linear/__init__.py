"""Least squares and random blocks: the solution, its tests, and ways to improve the model."""
