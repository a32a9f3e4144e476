"""Run sheets: write the runs to make, and read them back with their results."""
