"""Simulated dosings in the user's units, as `Formulation.perturb` takes and returns them."""

from typing import Any

import numpy as np

from mixlab.common.columns import Columns, HoldsRuns
from mixlab.common.typing import Array
from mixlab.problem.blocks import Blocks


class Plan(HoldsRuns):
    """Runs that know which of them exist already, and which share a block: a `Design`."""

    @property
    def made(self) -> Array:
        """Which runs exist already."""
        raise NotImplementedError

    def blocks_for(self, f: Any) -> Blocks | None:
        """The blocks, with what is hard to change among that formulation's variables."""
        raise NotImplementedError


class DosedRuns(np.ndarray, HoldsRuns):
    """An array of amounts and numeric settings that remembers each run's text settings.

    Text has no place in an array of numbers, but a fit needs it to predict these runs. Whole runs
    keep it through indexing, reshaping, copying and pickling. Arithmetic gives a plain array.
    """

    _names: tuple[str, ...] = ()
    _levels: dict[str, Array]  # by process variable, each with this array's shape

    def __new__(
        cls, numbers: Array, names: tuple[str, ...], levels: dict[str, Array]
    ) -> "DosedRuns":
        """`names` head the last axis, and `levels` broadcast against the others."""
        return numbers.view(cls)

    def __init__(self, numbers: Array, names: tuple[str, ...], levels: dict[str, Array]) -> None:
        self._names = names
        self._levels = {
            name: np.broadcast_to(column[..., None], numbers.shape)
            for name, column in levels.items()
        }

    def as_columns(self, total: float) -> Columns | None:
        if not self._names:
            return None
        numbers = np.asarray(self)
        columns = {name: numbers[..., j] for j, name in enumerate(self._names)}
        return columns | {name: column[..., 0] for name, column in self._levels.items()}

    def _rearranged(self, rearrange: Any) -> Any:
        """Rearrange the numbers, and the levels with them if every run stays whole."""
        numbers = rearrange(np.asarray(self))
        width = len(self._names)
        if not width or np.shape(numbers)[-1:] != (width,):
            return numbers
        columns = rearrange(np.broadcast_to(np.arange(width), self.shape))
        if (columns != np.arange(width)).any():
            return numbers
        levels = {name: rearrange(column)[..., 0] for name, column in self._levels.items()}
        return DosedRuns(numbers, self._names, levels)

    def __getitem__(self, index: Any) -> Any:
        return self._rearranged(lambda array: array[index])

    def reshape(self, *shape: Any, **options: Any) -> Any:
        return self._rearranged(lambda array: array.reshape(*shape, **options))

    def copy(self, order: Any = "C") -> Any:
        return self._rearranged(lambda array: array.copy(order))

    def __copy__(self) -> Any:
        return self.copy()

    def __deepcopy__(self, memo: Any) -> Any:
        return self.copy()

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        plain = np.asarray(array)
        return plain[()] if return_scalar else plain

    def __reduce__(self) -> Any:
        if not self._names:
            return np.asarray(self).__reduce__()
        levels = {name: column[..., 0] for name, column in self._levels.items()}
        return DosedRuns, (np.asarray(self), self._names, levels)

    def __repr__(self) -> str:
        return repr(np.asarray(self))
