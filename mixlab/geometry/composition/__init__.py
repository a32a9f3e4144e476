"""Questions about the properties of a region's blends: their ranges, outline and recipes."""
