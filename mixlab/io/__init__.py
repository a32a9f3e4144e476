"""Spreadsheets and saved files.

A file is read in steps. `disk` gives its bytes, and `tables/` turns them into cells under headings.
`formulation/` or `runs/` then says what each column and row holds, and builds the result.
`saved_files` holds the JSON of `save` and `load`.
"""
