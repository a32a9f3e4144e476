"""Find the one run at which a function is largest, such as a prediction or a desirability."""
