"""Simulated annealing for D-optimal designs. It needs no candidates, so it suits large regions.

Each run in turn tries every trade of one component for another, and takes a good one at random.
In a quadratic model a trade of size t changes the features by t f₁ + t² f₂, so Fedorov's ratio
along every such line follows from one q × q table.
"""

import numpy as np

from mixlab.common.compiling import kernel
from mixlab.common.rounding import tidy
from mixlab.common.typing import Array
from mixlab.criteria.compiled_swaps import add_run
from mixlab.problem.problem import Problem
from mixlab.problem.terms import Factor

# A move that multiplies det M by r is chosen with a weight of r to this power, first and last.
_HOT = 10.0
_COLD = 70.0
_VISITS_PER_FACTORISATION = 1000  # after more, rounding errors would show in M⁻¹
_RIDGE = 1e-9  # a random start may be singular
_LEAST_LOG_WEIGHT = -10  # beside the best move; a lighter one is not worth listing
# Most of a region is inside it, where few good runs lie, so a step inwards is discouraged.
_COMPONENTS_PER_INWARD_PENALTY = 3  # its log weight falls by 1 for this many components
# From a bound, a step goes about half way along the line: optimal runs favour midpoints.
_LEAST_PART = 0.4
_PART_RANGE = 0.2
_NO_ROOM = 1e-12  # less is rounding error


def can_anneal(problem: Problem) -> bool:
    """Whether runs move freely by trades, and the model is linear blending plus some pairs."""
    if not problem.basis.model.composition.is_blend:
        return False
    columns = _columns(problem)
    if columns is None or problem.blocks or problem.domain.trade_limits() is None:
        return False
    return bool((np.diag(columns) >= 0)[problem.domain.spans > 0].all())


def _columns(problem: Problem) -> Array | None:
    """The column of xᵢ at [i, i] and of xᵢxⱼ at [i, j], or -1; None if there are other terms."""
    columns = np.full((problem.domain.width,) * 2, -1)
    for column, term in enumerate(problem.basis.model.columns):
        variables = {f.variable for f in term.factors if f == Factor(f.variable)}
        if not 1 <= len(variables) == len(term.factors) <= 2:
            return None
        columns[min(variables), max(variables)] = column
        columns[max(variables), min(variables)] = column
    return columns


def annealed(problem: Problem, sweeps: int, rng: np.random.Generator) -> Array:
    """A random design after that many visits to each run, at a falling temperature."""
    matrix = problem.basis.model.matrix
    limits = problem.domain.trade_limits()
    assert limits is not None
    (lower, upper), rows, bounds = limits
    # Measured from the lower bounds the model spans the same surfaces, with less rounding error.
    x = tidy(problem.domain.boundary_sample(problem.free, rng) - lower)
    known = matrix(problem.existing - lower)
    columns = _columns(problem)
    size = matrix(upper - lower)  # no feature can be larger
    shifted_limits = upper - lower, rows, bounds - rows @ lower
    powers = np.geomspace(_HOT, _COLD, sweeps) * problem.n / problem.p
    # Rounding errors build up in M⁻¹, fastest while the design is still nearly singular.
    stretch = _VISITS_PER_FACTORISATION // len(x) + 1
    for part in np.split(powers, [1, *range(2, sweeps, stretch)]):
        g = np.r_[known, matrix(x)]
        inverse = np.linalg.inv((g / size).T @ (g / size) + _RIDGE * np.eye(len(size)))
        inverse = (inverse + inverse.T) / (2 * np.outer(size, size))
        uniforms = rng.random((len(part), len(x), 2))
        scratch = _scratch(x.shape[1], len(inverse))
        _anneal(x, inverse, columns, *shifted_limits, part, uniforms, *scratch)
    return problem.domain.project(x + lower)


def _scratch(q: int, p: int) -> list[Array]:
    """The working arrays of `_anneal`. A kernel that makes its own takes far longer to compile."""
    shapes = [(p,), (p,), (0, 0), (3, p), (q + 1, p), (q + 1, q + 1), (q, q), (2 * q * q, 4)]
    return [np.empty(shape) for shape in shapes]


@kernel
def _anneal(
    x: Array,
    inverse: Array,
    columns: Array,
    upper: Array,
    rows: Array,
    bounds: Array,
    powers: Array,
    uniforms: Array,
    old: Array,
    new: Array,
    no_weight: Array,
    update: Array,
    solved: Array,
    table: Array,
    room: Array,
    moves: Array,
) -> None:
    """One sweep over the runs for each power; x and M⁻¹ are updated in place."""
    for sweep in range(len(powers)):
        power = powers[sweep]
        for run in range(len(x)):
            y = x[run]
            share = uniforms[sweep, run, 0]
            chance = uniforms[sweep, run, 1]
            _features(y, columns, old)
            _tabulate(y, old, columns, inverse, solved, table)
            _room(y, upper, rows, bounds, room)
            count = _list_moves(room, columns, inverse, solved, table, power, share, moves)
            m = _choose(moves[:count, 3], power, chance)
            if m >= 0:
                y[int(moves[m, 0])] += moves[m, 2]
                y[int(moves[m, 1])] -= moves[m, 2]
                _features(y, columns, new)
                add_run(inverse, new, 1.0, no_weight, update)
                add_run(inverse, old, -1.0, no_weight, update)


@kernel
def _features(y: Array, columns: Array, out: Array) -> None:
    for i in range(len(y)):
        for j in range(i + 1):
            if columns[i, j] >= 0:
                out[columns[i, j]] = y[i] * (y[j] if j < i else 1.0)


@kernel
def _tabulate(
    y: Array, f: Array, columns: Array, inverse: Array, solved: Array, table: Array
) -> None:
    """KᵀM⁻¹ and KᵀM⁻¹K, where K holds the features' Jacobian and then the features f."""
    q = len(y)
    p = len(f)
    for i in range(q + 1):
        for b in range(p):
            solved[i, b] = 0.0
        for k in range(q if i < q else p):
            if i < q:
                a = columns[i, k]
                share = 1.0 if k == i else y[k]
            else:
                a = k
                share = f[k]
            if a >= 0 and share:  # at a vertex, many amounts are on their lower bounds
                for b in range(p):
                    solved[i, b] += share * inverse[a, b]
        entry = 0.0
        for b in range(p):
            entry += solved[i, b] * f[b]
        table[i, q] = entry
        for j in range(i + 1 if i < q else 0):
            entry = 0.0
            for k in range(q):
                if columns[j, k] >= 0:
                    entry += solved[i, columns[j, k]] * (y[k] if k != j else 1.0)
            table[i, j] = entry
            table[j, i] = entry


@kernel
def _room(y: Array, upper: Array, rows: Array, bounds: Array, room: Array) -> None:
    """How far i can grow at the expense of j."""
    for i in range(len(y)):
        for j in range(len(y)):
            room[i, j] = min(upper[i] - y[i], y[j]) if i != j else 0.0
    for w in range(len(rows)):
        slack = bounds[w]
        for i in range(len(y)):
            slack -= rows[w, i] * y[i]
        for i in range(len(y)):
            for j in range(len(y)):
                if rows[w, i] > rows[w, j] and room[i, j] * (rows[w, i] - rows[w, j]) > slack:
                    room[i, j] = slack / (rows[w, i] - rows[w, j])


@kernel
def _list_moves(
    room: Array,
    columns: Array,
    inverse: Array,
    solved: Array,
    table: Array,
    power: float,
    share: float,
    moves: Array,
) -> int:
    """Fill in (i, j, amount, ratio) for each trade that has a chance, whole or in part."""
    q = len(room)
    leverage = table[q, q]
    least = np.exp(_LEAST_LOG_WEIGHT / power)
    inward = np.exp(-q / _COMPONENTS_PER_INWARD_PENALTY / power)
    count = 0
    top = 1.0
    for i in range(q):
        for j in range(q):
            reach = room[i, j]
            if reach < _NO_ROOM:
                continue
            # The forms d(a, b) of the run's features f, and of the trade's f₁ and f₂.
            d01 = table[i, q] - table[j, q]
            d11 = table[i, i] + table[j, j] - 2 * table[i, j]
            d02 = 0.0
            d12 = 0.0
            d22 = 0.0
            pair = columns[i, j]
            if pair >= 0:
                d02 = -solved[q, pair]
                d12 = solved[j, pair] - solved[i, pair]
                d22 = inverse[pair, pair]
            within = room[j, i] > _NO_ROOM
            if within:  # try the ratio's nearest peak
                curvature = 2 * d02 + (1 - leverage) * d11 + d01 * d01
                part = d01 / max(-curvature, 1e-300)
            else:
                part = reach * (_LEAST_PART + _PART_RANGE * share)
            for t in (reach, part):
                both = leverage + t * (d01 + t * d02)
                own = 2 * both - leverage + t * t * (d11 + t * (2 * d12 + t * d22))
                ratio = (1 - leverage) * (1 + own) + both * both
                if not within and t != reach:
                    ratio *= inward
                if ratio > least * top and 0 < t <= reach:
                    moves[count, 0] = i
                    moves[count, 1] = j
                    moves[count, 2] = t
                    moves[count, 3] = ratio
                    count += 1
                    top = max(top, ratio)
    return count


@kernel
def _choose(ratios: Array, power: float, chance: float) -> int:
    """A move, with a probability in proportion to its ratio to that power; -1 to stay."""
    top = 1.0
    for ratio in ratios:
        top = max(top, ratio)
    total = top**-power
    for m in range(len(ratios)):
        ratios[m] = (ratios[m] / top) ** power
        total += ratios[m]
    left = chance * total
    for m in range(len(ratios)):
        left -= ratios[m]
        if left < 0:
            return m
    return -1
