"""Time, peak memory and slowest slider redraw of each notebook, on one CPU (Linux only).

    python benchmarks/notebooks.py [NOTEBOOK ...]

Prints a Markdown table, and fails if a notebook is over a limit. The time includes starting the
kernel. Run it twice after installing: the first run compiles mixlab's inner loops.
"""

import os
import sys
import time
from pathlib import Path
from typing import NamedTuple

import nbformat
from nbclient import NotebookClient

COURSE = Path(__file__).resolve().parents[1] / "notebooks"
_USAGE = """
import resource
usage = resource.getrusage(resource.RUSAGE_SELF)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6)
"""
_REDRAW = "import tools.audit; print(tools.audit.move_every_control())"


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float
    redraw_seconds: float


LIMITS = Cost(seconds=60, cpu_seconds=60, megabytes=1000, redraw_seconds=0.3)


def measure(path: Path) -> Cost:
    notebook = nbformat.read(path, as_version=4)
    client = NotebookClient(notebook, kernel_name="python3", timeout=600)

    def numbers(source: str) -> list[float]:
        cell = nbformat.v4.new_code_cell(source)
        notebook.cells.append(cell)
        client.execute_cell(cell, len(notebook.cells) - 1)
        return [float(word) for word in cell.outputs[-1].text.split()]

    began = time.perf_counter()
    with client.setup_kernel(cwd=str(path.parent)):
        for index, cell in enumerate(notebook.cells):
            client.execute_cell(cell, index)
        seconds = time.perf_counter() - began
        cpu_seconds, megabytes = numbers(_USAGE)
        return Cost(seconds, cpu_seconds, megabytes, numbers(_REDRAW)[0])


def main(names: list[str]) -> int:
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})  # the kernels inherit this
    print("| Notebook | Time (s) | CPU time (s) | Peak memory (MB) | Slowest redraw (s) |")
    print("|---|--:|--:|--:|--:|")
    over = []
    for path in [Path(name).resolve() for name in names] or sorted(COURSE.glob("*.ipynb")):
        cost = measure(path)
        redraw = f"{cost.redraw_seconds:.2f}" if cost.redraw_seconds else "no slider"
        figures = f"{cost.seconds:.1f} | {cost.cpu_seconds:.1f} | {cost.megabytes:.0f} | {redraw}"
        print(f"| {path.stem} | {figures} |", flush=True)
        if any(figure >= limit for figure, limit in zip(cost, LIMITS, strict=True)):
            over.append(path.stem)
    if over:
        print(f"\nOver {LIMITS}: {', '.join(over)}")
    return int(bool(over))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
