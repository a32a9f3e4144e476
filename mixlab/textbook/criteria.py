"""How good a design is: as planned (Sections 2.2 and 2.3), and under dosing error (Section 3).

With X the model matrix of n runs and p terms, the criteria all rest on the information XᵀX. That
matrix is nearly singular in a narrow region, so it is never formed. The singular values s of X give
the same figures with twice as many correct digits.
"""

import numpy as np
from numpy.typing import ArrayLike

from .region import Array, Region, Seed

SINGULAR = 1e-14  # a singular value below this share of the largest is rounding error, and so 0


def model_matrix(x: ArrayLike) -> Array:
    """Scheffé's quadratic terms, (..., p), of the (..., q) blends:  p = q (q + 1) / 2.

    >>> model_matrix([0.5, 0.3, 0.2]).round(2).tolist()
    [0.5, 0.3, 0.2, 0.15, 0.1, 0.06]
    """
    x = np.asarray(x, dtype=float)
    i, j = np.triu_indices(x.shape[-1], k=1)
    # f(x) = (x₁, …, x_q, x₁x₂, x₁x₃, …)
    return np.concatenate([x, x[..., i] * x[..., j]], axis=-1)


def d_efficiency(x: ArrayLike) -> Array:
    """How precisely the (n, q) design, or each of a stack of them, estimates all coefficients.

    Despite the factor of 100 it is no percentage: only its ratio between two designs has a meaning.

    >>> round(float(d_efficiency([[1, 0], [0, 1], [0.5, 0.5]])), 2)
    13.23
    """
    X = model_matrix(x)
    n, p = X.shape[-2:]
    s = np.linalg.svd(X, compute_uv=False)
    can_estimate = (s > SINGULAR * s[..., :1]).sum(axis=-1) == p
    # D = 100 det(XᵀX)^(1/p) / n,  where  det(XᵀX) = Π s²
    return can_estimate * 100 * np.prod(s ** (2 / p), axis=-1) / n


def _root_of_inverse(x: ArrayLike) -> Array:
    """The (p, p) matrix W with  W Wᵀ = (XᵀX)⁻¹."""
    if d_efficiency(x) == 0:
        raise ValueError("This design cannot estimate the quadratic model. Add different blends.")
    # X = U S Vᵀ,  so  W = V S⁻¹
    _, s, Vt = np.linalg.svd(model_matrix(x), full_matrices=False)
    return Vt.T / s


def a_efficiency(x: ArrayLike) -> float:
    """How small the variances of the coefficients are on average.

    >>> round(a_efficiency([[1, 0], [0, 1], [0.5, 0.5]]), 2)
    3.85
    """
    n, p = model_matrix(x).shape
    trace = np.sum(_root_of_inverse(x) ** 2)
    # A = 100 p / trace(n (XᵀX)⁻¹)
    return float(100 * p / (n * trace))


def spv(x: ArrayLike, at: ArrayLike) -> Array:
    """The scaled prediction variance that the design x leaves at each of the blends `at`.

    >>> spv([[1, 0], [0, 1], [0.5, 0.5]], [[1, 0], [0.75, 0.25]]).round(2).tolist()
    [3.0, 2.16]
    """
    n = len(np.asarray(x))
    # SPV(x₀) = n f(x₀)ᵀ (XᵀX)⁻¹ f(x₀)
    return n * np.sum((model_matrix(at) @ _root_of_inverse(x)) ** 2, axis=-1)


def g_efficiency(region: Region, x: ArrayLike) -> float:
    """How small the worst prediction variance is, over the region's grid.

    >>> round(g_efficiency(Region([0, 0], [1, 1]), [[1, 0], [0, 1], [0.5, 0.5]]))
    100
    """
    p = model_matrix(x).shape[-1]
    # G = 100 p / max SPV
    return float(100 * p / spv(x, region.grid()).max())


def iv_efficiency(region: Region, x: ArrayLike, samples: int = 10_000, rng: Seed = 0) -> float:
    """How small the prediction variance is on average, over a uniform sample of the region.

    >>> round(iv_efficiency(Region([0, 0], [1, 1]), [[1, 0], [0, 1], [0.5, 0.5]]), 1)
    0.4
    """
    # IV = 1 / mean SPV
    return float(1 / spv(x, region.sample(samples, rng)).mean())


def r_d10(region: Region, x: ArrayLike, tolerance: ArrayLike, k: int = 100, rng: Seed = 0) -> float:
    """The D-efficiency that nine in ten dosings of the design x exceed, judged on k dosings.

    `tolerance` is the largest error τ in a dose: one for each component, or one for all.

    >>> round(r_d10(Region([0, 0], [1, 1]), [[1, 0], [0, 1], [0.5, 0.5]], 0.05))  # 13 as planned
    12
    """
    x = np.asarray(x, dtype=float)
    rng = np.random.default_rng(rng)
    # δᵢⱼ ~ Uniform(−τⱼ, τⱼ),  for each run i and component j of each of the k copies
    errors = np.asarray(tolerance) * rng.uniform(-1, 1, size=(k, *x.shape))
    # zᵢ = the feasible blend nearest to  xᵢ + δᵢ
    copies = region.repair(x + errors)
    # R-D10 = the 10th percentile of  D₁, …, D_k
    return float(np.percentile(d_efficiency(copies), 10))
