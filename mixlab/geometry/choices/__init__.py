"""Rules that choose the ingredients, and the union of polytopes that they allow."""
