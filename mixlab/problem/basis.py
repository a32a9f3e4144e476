"""The model in a basis that is nearly orthonormal over the domain.

XᵀX is close to singular in a narrow region. With the *features* G = X T instead, the determinant
changes by a constant and the prediction variance not at all, and both can be computed accurately.
"""

from functools import cached_property

import numpy as np

from mixlab.common.typing import Array
from mixlab.geometry.cubature import averaging_rule
from mixlab.geometry.faces import MAX_FACES
from mixlab.problem.domain import Domain
from mixlab.problem.model import Model

CHUNK = 4000  # runs whose features are held at once
_MOST_NOISE = 1e-3  # a larger rounding error in the features would decide between designs


class Basis:
    """The p features of a run, and what the criteria need to know of them over the domain."""

    def __init__(self, domain: Domain, model: Model) -> None:
        self.domain = domain
        self.model = model
        self.p = len(model.terms)
        self.full = self
        rng = np.random.default_rng(0)
        count = 5 * self.p + 200
        spread = np.r_[domain.sample(count, rng), domain.boundary_sample(count, rng)]
        matrix = model.matrix(spread) / np.sqrt(len(spread))
        size = np.linalg.norm(matrix, axis=0)
        triangle = np.linalg.qr(matrix / size, mode="r")
        # Features carry a rounding error of about this size.
        self.noise = float(np.linalg.cond(triangle) * np.finfo(float).eps)
        if not self.noise < _MOST_NOISE:
            raise ValueError(
                f"This region is too narrow to tell the terms of a {model.summary()} apart in "
                "double precision. Fix the components that barely vary, or use a lower order."
            )
        self.transform = np.linalg.inv(triangle) / size[:, None]
        # log det(XᵀX) = log det(GᵀG) + log_det_offset
        self.log_det_offset = 2 * np.log(np.abs(np.diag(triangle)) * size).sum()

    def features(self, x: Array) -> Array:
        """G, (..., p), for (..., width) runs."""
        rows = self.model.matrix(x.reshape(-1, x.shape[-1])) @ self.transform
        return rows.reshape(*x.shape[:-1], self.p)

    def pull_back(self, x: Array, gradient: Array) -> Array:
        """Turn a gradient with respect to G into one with respect to the runs."""
        weights = gradient.reshape(-1, self.p) @ self.transform.T
        return self.model.gradient(x, weights.reshape(*x.shape[:-1], -1))

    def rank(self, g: Array) -> int:
        """How many independent rows the features have."""
        values = np.linalg.svd(g, compute_uv=False)
        return int((values > max(1e-7, self.noise) * values.max(initial=0)).sum())

    @cached_property
    def coefficient_weight(self) -> Array:
        """The W for which trace(W (GᵀG)⁻¹) sums the variances of the model's own coefficients."""
        return self.transform.T @ self.transform

    @cached_property
    def moments(self) -> Array:
        """The mean of g gᵀ over the uniform domain.

        A term is a function of the blend times one of the settings, so each is averaged alone.
        """
        domain = self.domain
        model = self.model
        moments = np.zeros((self.p, self.p))
        blends, weights = averaging_rule(domain.blends, model.blend_degree)
        points = np.pad(blends, ((0, 0), (0, len(domain.process))))
        settings = self._root_of_setting_moments()
        for start in range(0, len(points), CHUNK):
            blending = model.factor_matrix(points[start : start + CHUNK], range(domain.q))
            for scale in settings:
                g = blending @ (scale[:, None] * self.transform)
                moments += (g.T * weights[start : start + CHUNK]) @ g
        return moments

    def _root_of_setting_moments(self) -> Array:
        """Rows r with Σ r rᵀ the mean of s sᵀ, where s holds the terms' factors in the settings."""
        domain = self.domain
        moments = np.ones((self.p, self.p))
        if not domain.process:
            return moments[:1]
        for j in range(domain.q, domain.width):
            nodes, weights = self.model.averaging_rule(j)
            s = self.model.factor_matrix(np.repeat(nodes[:, None], domain.width, axis=1), [j])
            moments *= (s.T * weights) @ s
        # Terms with the same factors must get the same scale exactly, or a narrow region suffers.
        _, first, kind = np.unique(
            moments.round(12), axis=0, return_index=True, return_inverse=True
        )
        values, vectors = np.linalg.eigh(moments[np.ix_(first, first)])
        return (vectors * np.sqrt(np.maximum(values, 0))).T[:, kind.ravel()]

    @cached_property
    def contrasts(self) -> "Basis":
        """The basis of what fixed block effects leave: all but the constant, if there is one."""
        g = self.features(
            np.r_[self.scattered, self.domain.sample(self.p, np.random.default_rng(2))]
        )
        constant = np.linalg.lstsq(g, np.ones(len(g)))[0]
        has_constant = np.abs(g @ constant - 1).max() < max(1e-6, 100 * self.noise)
        return Contrasts(self, constant) if has_constant else self

    @cached_property
    def _landmarks(self) -> Array | None:
        return self.domain.landmarks(MAX_FACES)

    @property
    def grid_is_complete(self) -> bool:
        return self._landmarks is not None

    @cached_property
    def grid(self) -> Array:
        """The paper's G-grid or, where that cannot be listed, random runs on the boundary."""
        if self._landmarks is not None:
            return self._landmarks
        return self.domain.boundary_sample(10_000, np.random.default_rng(0))

    @cached_property
    def scattered(self) -> Array:
        """Random runs, inside and on the boundary, that share no symmetry with any design."""
        rng = np.random.default_rng(1)
        return np.r_[self.domain.boundary_sample(1500, rng), self.domain.sample(500, rng)]

    @cached_property
    def short_grid(self) -> Array:
        """At most 2,000 runs, as features, on which many designs' largest variance is sought."""
        # The grid runs from the vertices upwards; low faces hold most maxima.
        rank = np.arange(len(self.grid)) * np.random.default_rng(0).random(len(self.grid))
        count = max(5 * self.p, 200) if self.model.peaks_off_the_grid else 0
        between = self.scattered[:count]
        return self.features(np.r_[self.grid[np.argsort(rank)], between][:2000])


class Contrasts(Basis):
    """The p - 1 features that remain when blocks absorb the constant.

    det M becomes the product of its nonzero eigenvalues, M⁻¹ its pseudo-inverse, and a prediction
    its difference from the mean prediction over the domain.
    """

    def __init__(self, full: Basis, constant: Array) -> None:
        from scipy.linalg import null_space

        self.domain = full.domain
        self.model = full.model
        self.noise = full.noise
        self.full = full
        self.p = full.p - 1
        kept = null_space(constant[None])
        in_terms = full.transform @ constant
        self.transform = full.transform @ kept
        self.mean = full.moments @ constant @ kept
        self.moments = kept.T @ full.moments @ kept - np.outer(self.mean, self.mean)
        self.constant_length = float(np.linalg.norm(in_terms))
        stretch = self.constant_length / np.linalg.norm(constant)
        self.log_det_offset = full.log_det_offset + 2 * np.log(stretch)
        along = in_terms / self.constant_length
        across = self.transform - np.outer(along, along @ self.transform)
        self.coefficient_weight = across.T @ across

    def features(self, x: Array) -> Array:
        return super().features(x) - self.mean
