"""Constraints, vertices and faces, sampling, projection and rounding."""
