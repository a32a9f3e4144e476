"""How much to make of each blend, and how finely the balance weighs."""

from collections.abc import Iterator
from contextlib import contextmanager
from math import floor, log10
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mixlab.common.errors import InputError
from mixlab.design.run_sheet import amount_headings
from mixlab.problem.formulation import Formulation
from mixlab.project.boxes import blaming, fault, read_positive
from mixlab.project.entries import BatchEntries
from mixlab.project.records import Path
from mixlab.runs.made import coded_runs

_SIZE = ("batch", "size")
_RESOLUTION = ("batch", "resolution")
_UNIT = ("batch", "unit")
_SETTING_DIGITS = 3  # of a range, beyond its first


class Weighing(NamedTuple):
    """Those arguments of `write_run_sheet`."""

    batch: float | str
    unit: str | None
    resolution: float | tuple[float, ...] | None  # one for all, or one for each component

    def options(self) -> dict[str, Any]:
        return self._asdict()

    def describe(self) -> str:
        size = f"their {self.batch}" if isinstance(self.batch, str) else f"{self.batch:.12g}"
        return f"{size} {self.unit or ''}".strip()


def dose_names(f: Formulation) -> list[str]:
    """The process variables that could be an amount of blend."""
    return [each.name for each in f.domain.process if not each.is_text and min(each.spec) > 0]


def weighing_of(f: Formulation, entries: BatchEntries) -> Weighing:
    batch: float | str = entries.dose
    if entries.dose not in dose_names(f):
        batch = read_positive(entries.size, "The batch size", _SIZE) or f.region.total
    unit = entries.unit.strip() or None
    try:
        amount_headings([], unit)
    except ValueError:
        message = f"The unit is {unit!r}. Type a short one without brackets, such as g."
        raise fault(message, _UNIT) from None
    with blaming(_RESOLUTION):
        return Weighing(batch, unit, _resolution(f, entries))


def without_idle_digits(f: Formulation, runs: pd.DataFrame) -> pd.DataFrame:
    """Runs that have no steps, rounded as a design's are. They stay feasible."""
    rounded = runs.copy()
    if f.domain.grid is None:
        x = coded_runs(f, runs[list(f.names)])[0]
        components = list(f.region.names)
        rounded[components] = f.to_table(f.domain.encoded().snap(x))[components].to_numpy()
    for variable in f.domain.process:
        if not variable.levels and not variable.step:
            decimals = _SETTING_DIGITS - floor(log10(variable.high - variable.low))
            settings = np.round(runs[variable.name].to_numpy(float), decimals)
            rounded[variable.name] = settings.clip(variable.low, variable.high)
    return rounded


@contextmanager
def blaming_the_balance(size: Path = _SIZE) -> Iterator[None]:
    """A batch and a resolution that do not go together may be mended in either box."""
    try:
        with blaming(by_argument={"unit": _UNIT}):
            yield
    except InputError as error:
        if error.argument not in ("batch", "resolution"):
            raise
        raise fault(error.message, size, _RESOLUTION) from None


def _resolution(f: Formulation, entries: BatchEntries) -> float | tuple[float, ...] | None:
    usual = read_positive(entries.resolution, "The balance's resolution", _RESOLUTION)
    if not any(name in entries.resolutions for name in f.region.names):
        return usual
    steps = []
    for name in f.region.names:
        box = ("batch", "resolutions", name)
        typed = entries.resolutions.get(name, "")
        step = read_positive(typed, f"The resolution for {name!r}", box) or usual
        if step is None:
            raise ValueError(f"{name!r} has no resolution. Type one for it, or one for all.")
        steps.append(step)
    return tuple(steps)
