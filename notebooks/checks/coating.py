"""The invented floor coating of lessons 2 to 4."""

import mixlab as ml

BOUNDS = {"resin": (0.2, 0.7), "filler": (0.1, 0.6), "hardener": (0.05, 0.3)}
RATIO = "hardener / resin <= 0.6"
REGION = ml.Region(BOUNDS, [RATIO])
COATING = ml.Formulation(REGION)
