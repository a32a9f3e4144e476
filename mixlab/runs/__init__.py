"""The one door for a user's runs: designs, searches, fits and file readers all judge them here.

A run is *planned*, *made* or *asked about*. A planned run must be feasible (`planned.py`). The
others may be in any unit and may lie outside the region (`made.py`), so a typing error has to be
told from a batch of another size (`batches.py`) and from `weighing_error.py`. `blocks.py`,
`replicates.py` and `order.py` say which runs were made together, which repeat each other, and when.
"""
