"""Read constraints that are written as text."""
