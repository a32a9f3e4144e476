"""Results that are too slow to compute during a lesson, and the code that makes them."""
