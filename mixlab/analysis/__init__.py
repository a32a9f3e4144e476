"""Compare design methods, and fit responses."""
