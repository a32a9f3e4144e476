"""The feasible blends: their corners, a grid on them, a uniform sample, and the nearest one."""

import logging
import threading
import warnings
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import nnls

Array: TypeAlias = NDArray[Any]
Seed: TypeAlias = int | np.random.Generator | None

SLACK = 1e-9  # a limit that is missed by less than this is met
HIT_AND_RUN_STEPS = 10  # times q²: enough for a walk to forget where it began


class Region:
    """The blends x with Σ x = 1, lower ≤ x ≤ upper and A x ≤ b.

    Parameters
    ----------
    lower, upper : array_like of shape (q,)
        The least and the most of each component, as proportions.
    A : array_like of shape (m, q), optional
    b : array_like of shape (m,), optional
        Further limits. Write "at least" as "at most", with both signs changed.

    Examples
    --------
    >>> Region([0.2, 0, 0], [1, 1, 1]).vertices().tolist()
    [[0.2, 0.0, 0.8], [0.2, 0.8, 0.0], [1.0, 0.0, 0.0]]
    """

    def __init__(
        self,
        lower: ArrayLike,
        upper: ArrayLike,
        A: ArrayLike | None = None,
        b: ArrayLike | None = None,
    ) -> None:
        self.lower = np.array(lower, dtype=float)
        self.upper = np.array(upper, dtype=float)
        self.q = self.lower.size
        if self.q < 2 or self.lower.shape != (self.q,) or self.upper.shape != (self.q,):
            raise ValueError(
                "Give one lower and one upper bound for each of two or more components."
            )
        in_order = (self.lower >= 0) & (self.lower < self.upper) & (self.upper <= 1)
        if not in_order.all() or not self.lower.sum() < 1 < self.upper.sum():
            raise ValueError("The bounds must be proportions that leave every component room.")
        A = np.empty((0, self.q)) if A is None else np.atleast_2d(A)
        b = np.empty(0) if b is None else np.atleast_1d(b)
        if A.shape != (len(b), self.q):
            raise ValueError(f"A needs {self.q} columns, and a row for each number in b.")
        # Every limit, the bounds too, becomes one row of  G x ≤ h
        self.G = np.vstack([-np.eye(self.q), np.eye(self.q), A])
        self.h = np.concatenate([-self.lower, self.upper, b])

    def __eq__(self, other: object) -> bool:
        """Regions with the same limits are equal."""
        return isinstance(other, Region) and self.limits() == other.limits()

    def __hash__(self) -> int:
        return hash(self.limits())

    def limits(self) -> tuple[tuple[float, ...], ...]:
        """Each row of G, followed by its h."""
        return tuple(map(tuple, np.c_[self.G, self.h].tolist()))

    def contains(self, x: ArrayLike) -> Array:
        """Whether each of the (..., q) blends is feasible."""
        x = np.asarray(x, dtype=float)
        adds_up = np.abs(x.sum(axis=-1) - 1) <= SLACK
        return adds_up & (x @ self.G.T <= self.h + SLACK).all(axis=-1)

    def vertices(self) -> Array:
        """The corners of the region, one blend in each row."""
        return self._vertices.copy()

    @cached_property
    def _vertices(self) -> Array:
        # `polytope` needs a solid body, but blends lie in the plane Σ x = 1. So it gets the first
        # q − 1 proportions u, and the last takes up the rest:  x = last + u E
        last = np.eye(self.q)[-1]
        E = np.eye(self.q)[:-1] - last
        corners = _polytope_extreme(self.G @ E.T, self.h - self.G @ last)
        if corners is None:
            raise ValueError("The limits leave no room: no blend meets them, or they fix a sum.")
        x = last + corners @ E
        # A corner at which more limits meet than are needed comes back several times.
        _, first = np.unique(self._limits_met(x), axis=0, return_index=True)
        return np.unique(x[first].round(12), axis=0) + 0.0  # adding 0 turns -0 into 0

    def _limits_met(self, x: Array) -> Array:
        """For each blend and each limit, whether the blend lies on it:  G x = h."""
        return np.abs(x @ self.G.T - self.h) <= SLACK

    def grid(self) -> Array:
        """The extreme-vertices grid: the centroid of every face, on which G-efficiency is judged.

        The vertices come first, then the edges and the larger faces, and the whole region last.
        """
        vertices = self.vertices()
        on_each_limit = [frozenset(np.flatnonzero(on)) for on in self._limits_met(vertices).T]
        # A face is known by its vertices. The whole region is the largest face. The vertices of a
        # face that also lie on one more limit form a smaller face, and so on down to single ones.
        faces = set()
        newest = {frozenset(range(len(vertices)))}
        while newest:
            faces |= newest
            smaller = {face & on_limit for face in newest for on_limit in on_each_limit}
            newest = smaller - faces - {frozenset()}
        in_order = sorted(map(sorted, faces), key=lambda face: (len(face), face))
        return np.array([vertices[face].mean(axis=0) for face in in_order])

    def sample(self, n: int, rng: Seed = None) -> Array:
        """n blends, uniform over the region, each the end of its own hit-and-run walk."""
        rng = np.random.default_rng(rng)
        vertices = self.vertices()
        x = np.tile(vertices.mean(axis=0), (n, 1))
        for _ in range(HIT_AND_RUN_STEPS * self.q**2):
            # A direction d from one vertex to another keeps the sum, and suits a narrow region.
            start = rng.integers(len(vertices), size=n)
            end = (start + rng.integers(1, len(vertices), size=n)) % len(vertices)
            d = vertices[end] - vertices[start]
            # x + t d is feasible as long as  t (G d) ≤ h − G x
            speed = d @ self.G.T
            room = self.h - x @ self.G.T
            ahead = np.divide(room, speed, out=np.full_like(room, np.inf), where=speed > SLACK)
            behind = np.divide(room, speed, out=np.full_like(room, -np.inf), where=speed < -SLACK)
            t = rng.uniform(behind.max(axis=1), ahead.min(axis=1))
            x = x + t[:, None] * d
        return x

    def repair(self, x: ArrayLike) -> Array:
        """The feasible blend z nearest to each of the (..., q) points x:  argmin ‖z − x‖²."""
        x = np.asarray(x, dtype=float)
        # The nearest point with the right sum:  z = x + (1 − Σ x) / q
        z = x + (1 - x.sum(axis=-1, keepdims=True)) / self.q
        z = z.reshape(-1, self.q)
        # What is left is the shortest move m that keeps the sum and meets  N m ≤ −excess.
        # N holds the rows of G without their part across the plane, so such a move keeps the sum.
        N = self.G - self.G.mean(axis=1, keepdims=True)
        excess = z @ self.G.T - self.h
        outside = np.flatnonzero(excess.max(axis=1) > 0)
        # Each limit pushes the point back along its own row of N, with a weight w of 0 or more.
        # Lawson and Hanson's least-distance method finds w by non-negative least squares.
        system = np.vstack([-N.T, np.zeros(len(self.h))])
        target = np.eye(self.q + 1)[-1]
        weights = np.empty((len(outside), len(self.h)))
        for i, row in enumerate(outside):
            # w = argmin ‖[−Nᵀ; excessᵀ] w − (0, …, 0, 1)‖  over  w ≥ 0
            system[-1] = excess[row]
            weights[i], _ = nnls(system, target)
        # m = −Nᵀ w / (1 − excessᵀ w).  The divisor is 1 / (1 + ‖m‖²), so 0 means that no m will do.
        scale = 1 - (weights * excess[outside]).sum(axis=1, keepdims=True)
        if (scale < SLACK).any():
            raise ValueError("No blend meets these limits, or x is not in proportions.")
        z[outside] -= weights @ N / scale
        return z.reshape(x.shape)


_one_at_a_time = threading.Lock()


def _polytope_extreme(A: Array, b: Array) -> Array | None:
    """The corners of  A u ≤ b  by `polytope`, without its traces in the user's session.

    That package logs on import, changes how numpy prints, and draws from numpy's global generator.
    """
    with _one_at_a_time, warnings.catch_warnings(), np.printoptions():
        random_state = np.random.get_state()  # noqa: NPY002
        logging.getLogger("polytope.solvers").addFilter(_is_an_error)
        try:
            import polytope

            return polytope.extreme(polytope.Polytope(A, b))
        finally:
            logging.getLogger("polytope.solvers").removeFilter(_is_an_error)
            np.random.set_state(random_state)  # noqa: NPY002


def _is_an_error(record: logging.LogRecord) -> bool:
    return record.levelno >= logging.ERROR
