"""What the components bring to a blend, such as oxides, protein or a price."""
