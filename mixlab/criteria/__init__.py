"""How good a design is: the criteria of Sections 2 and 3."""
