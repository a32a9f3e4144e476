"""From fitted responses to a recipe: goals, and the blend that meets them best."""
