"""Time the first design of the course's index in a new process, with and without compiled code.

    python benchmarks/first_design.py [OTHER_CHECKOUT]

The times are processor seconds on one thread, and include the imports. Another checkout, such as
an earlier release, is timed in turn with this one.
"""

import json
import os
import subprocess
import sys
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

ROOT = Path(__file__).parents[1]
REPEATS = 3


def first_design() -> str:
    """The index's first cell, without its plot."""
    cells = json.loads((ROOT / "notebooks" / "index.ipynb").read_text("utf-8"))["cells"]
    source = next("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
    return source.partition("ml.plots.")[0]


def seconds(checkout: Path, cache: str) -> float:
    program = first_design() + "\nimport time\nprint(time.process_time())"
    settings = {
        "PYTHONPATH": str(checkout),
        "NUMBA_CACHE_DIR": cache,
        "MIXLAB_THREADS": "1",
        "OPENBLAS_NUM_THREADS": "1",
    }
    command = [sys.executable, "-c", program]
    output = subprocess.check_output(command, cwd=cache, env=os.environ | settings)
    return float(output)


def main() -> None:
    checkouts = [ROOT, *(Path(name).resolve() for name in sys.argv[1:])]
    empty: dict[Path, list[float]] = {checkout: [] for checkout in checkouts}
    filled: dict[Path, list[float]] = {checkout: [] for checkout in checkouts}
    for _ in range(REPEATS):
        for checkout in checkouts:
            with TemporaryDirectory() as cache:
                empty[checkout].append(seconds(checkout, cache))
                filled[checkout].append(seconds(checkout, cache))
    for checkout in checkouts:
        print(
            f"{checkout}: {median(empty[checkout]):.1f} s with an empty cache, "
            f"{median(filled[checkout]):.1f} s with a filled one"
        )


if __name__ == "__main__":
    main()
