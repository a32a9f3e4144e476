"""Drawing code that would distract from a lesson: one module for each lesson."""
