"""Find designs: exchange, polish, NSGA-II and the rival methods."""
