"""Turn a file into a table of cells, or a table into a file."""
