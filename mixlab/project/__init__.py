"""One study: what the user gave and chose, what follows from it, and its script and report."""
