"""Compute terms and their slopes, as products of *atoms*.

An atom is one of the model's coordinates, or a function of them such as 1/a, (a-b) or log(age).
"""

from collections.abc import Sequence

import numpy as np

from mixlab.common.compiling import in_place_kernel
from mixlab.common.typing import Array
from mixlab.problem.process import Process
from mixlab.problem.terms import LOG, SQRT, Factor, Term

TINY = 1e-12  # stands in for a divisor, or the argument of a logarithm, that dosing has made 0
# At 0 a square root is infinitely steep. Below this share of its range it keeps one slope.
_STEEPEST_ROOT = 1e-8


class TermProducts:
    """Terms as functions of (rows, k + m) coordinates: k proportions, then m coded settings."""

    def __init__(self, terms: Sequence[Term], k: int, process: Process) -> None:
        self.k = k
        self.process = process
        self.width = k + len(process)
        self.extras: list[Factor] = []  # the atoms that follow the coordinates themselves
        rows = []
        for term in terms:
            row = []
            for factor in term.factors:
                row += [self._place(factor)] * abs(factor.power)
            rows.append(row)
        one = self.width + len(self.extras)  # the last atom, which fills up short terms
        self.table = np.full((len(rows), max(2, *map(len, rows))), one, np.uint32)
        for i, row in enumerate(rows):
            self.table[i, : len(row)] = row

    def _place(self, factor: Factor) -> int:
        """The number of the factor's atom, which is added to the extras if it is new."""
        atom = factor._replace(power=1 if factor.power > 0 else -1)
        if atom == Factor(atom.variable):
            return atom.variable
        if atom not in self.extras:
            self.extras.append(atom)
        return self.width + self.extras.index(atom)

    def values(self, rows: Array, among: Sequence[int] | None = None) -> Array:
        """Each term in each row. With `among`, only the factors in those variables count."""
        atoms = self._atoms(rows)
        if among is not None:
            owners = [*range(self.width), *(atom.variable for atom in self.extras)]
            atoms = np.where(np.isin(owners, among), atoms, 1.0)
        out = np.empty((len(atoms), len(self.table)))
        padded = np.empty(atoms.shape[1] + 1)
        _expand(np.ascontiguousarray(atoms), np.array(self.table), padded, out)
        return out

    def slopes(self, rows: Array, weights: Array) -> Array:
        """The gradient of each row's terms, summed with that row of the weights."""
        atoms = np.ascontiguousarray(self._atoms(rows))
        slopes = np.empty_like(atoms)
        padded = np.empty(atoms.shape[1] + 1)
        sums = np.zeros(len(padded))
        _pull_back(atoms, np.array(self.table), weights, padded, sums, slopes)
        for j, atom in enumerate(self.extras, self.width):
            if atom.level >= 0:
                continue
            if atom.minus >= 0:
                slopes[:, atom.variable] += slopes[:, j]
                slopes[:, atom.minus] -= slopes[:, j]
                continue
            slope = slopes[:, j]
            if atom.power < 0:
                slope = -slope * atoms[:, j] ** 2
            if atom.function:
                slope = slope * self._function_slope(rows, atom)
            slopes[:, atom.variable] += slope
        return slopes[:, : self.width]

    def uncoded(self, rows: Array, variable: int) -> Array:
        """A proportion as it stands, or a setting in its own unit. Rounding error about 0 is 0."""
        values = rows[:, variable]
        if variable >= self.k:
            setting = self.process.variables[variable - self.k]
            values = setting.low + (values + 1) * setting.half_range
        return np.where(np.abs(values) < TINY * self._unit(variable), 0, values)

    def _unit(self, variable: int) -> float:
        """The change in the uncoded value when the coordinate changes by 1."""
        return 1 if variable < self.k else self.process.variables[variable - self.k].half_range

    def _atoms(self, rows: Array) -> Array:
        """(rows, atoms), but for the last atom, the 1."""
        if not self.extras:
            return rows
        return np.column_stack([rows, *(self._extra(rows, atom) for atom in self.extras)])

    def _extra(self, rows: Array, atom: Factor) -> Array:
        values = rows[:, atom.variable]
        if atom.minus >= 0:
            return values - rows[:, atom.minus]
        if atom.level >= 0:
            # Text levels sum to zero: each has a column that is 1 there, and -1 at the last level.
            last = len(self.process.variables[atom.variable - self.k].levels) - 1
            level = np.rint((values + 1) * last / 2)
            return 1.0 * (level == atom.level) - (level == last)
        if atom.function:
            values = self._function(rows, atom)
        return 1 / np.where(values == 0, TINY, values) if atom.power < 0 else values

    def _function(self, rows: Array, atom: Factor) -> Array:
        """Both functions are mirrored at 0, since terms are also compared outside the region."""
        values = self.uncoded(rows, atom.variable)
        if atom.function == LOG:
            return np.log(np.maximum(np.abs(values), TINY * self._unit(atom.variable)))
        return np.sqrt(np.abs(values)) if atom.function == SQRT else values

    def _function_slope(self, rows: Array, atom: Factor) -> Array | float:
        values = self.uncoded(rows, atom.variable)
        unit = self._unit(atom.variable)
        if atom.function == LOG:
            return unit / np.maximum(values, TINY * unit)
        if atom.function == SQRT:
            return unit / (2 * np.sqrt(np.maximum(values, _STEEPEST_ROOT * unit)))
        return unit


@in_place_kernel
def _expand(atoms: Array, table: Array, e: Array, out: Array) -> None:
    """Each term's product. `e` is room for a row of atoms and the 1 that fills up short terms."""
    count = atoms.shape[1]
    e[count] = 1.0
    for row in range(len(atoms)):
        for j in range(count):
            e[j] = atoms[row, j]
        for t in range(len(table)):
            out[row, t] = e[table[t, 0]] * e[table[t, 1]]
        for k in range(2, table.shape[1]):
            for t in range(len(table)):
                out[row, t] *= e[table[t, k]]


@in_place_kernel
def _pull_back(
    atoms: Array, table: Array, weights: Array, e: Array, slope: Array, out: Array
) -> None:
    """The weighted terms' slope along each atom. `e` and `slope` are room as in `_expand`."""
    count = atoms.shape[1]
    length = table.shape[1]
    e[count] = 1.0
    for row in range(len(atoms)):
        for j in range(count):
            e[j] = atoms[row, j]
            slope[j] = 0.0
        for t in range(len(table)):
            if length == 2:
                slope[table[t, 0]] += weights[row, t] * e[table[t, 1]]
                slope[table[t, 1]] += weights[row, t] * e[table[t, 0]]
                continue
            for k in range(length):  # the product rule
                rest = weights[row, t]
                for other in range(length):
                    rest *= e[table[t, other]] if other != k else 1.0
                slope[table[t, k]] += rest
        for j in range(count):
            out[row, j] = slope[j]
