"""Good first designs for NSGA-II, the local search, and the archive of what both find."""
