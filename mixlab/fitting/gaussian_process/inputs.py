"""What a Gaussian process sees of a run: the field's coordinates and the trend's features."""

from math import prod

import numpy as np

from mixlab.common.typing import Array
from mixlab.problem.formulation import Formulation
from mixlab.problem.process import Process
from mixlab.runs.weighing_error import well_outside

SLOPES, BOWL, OTHER_TERMS = range(3)  # the groups of features, each with a variance of its own

_LEAST_SAMPLE = 300  # random runs of each kind, which give a standard deviation to about 3 %
_SAMPLE_PER_TERM = 3  # more of them, so that a large model's features are nearly uncorrelated
_FIXED = 1e-9  # a proportion with a smaller standard deviation varies by rounding alone
_DEPENDENT = 1e-12  # relative size below which a direction is rounding error
_STRAIGHT = 0.9  # a feature that correlates this well with a plane counts as a slope
_SOME_BOWL = 0.3  # a model that correlates less with the squared radius has no overall curvature
_LEVEL_COORDINATE = 2**0.5  # puts two text levels as far apart as the ends of a coded range
_MOST_NODES = 64  # settings in an average; each costs as much as one prediction
_MOST_DEGREE = 6  # seven Gauss nodes average a field that bends a few times along the range


class Inputs:
    """Both are standardised over the region, so that one prior suits every formulation.

    The field has a coordinate for each component and numeric setting, and one for each text level.
    With `model_in`, the components are those of the composition. `owners` gives each coordinate's
    place in `names`. The features span the formulation's model, less the constant, and `groups`
    gives the group of each.
    """

    def __init__(self, f: Formulation, made: Array) -> None:
        self.model = f.model
        self.process = f.domain.process
        self.q = f.domain.q
        rng = np.random.default_rng(0)
        count = _LEAST_SAMPLE + _SAMPLE_PER_TERM * len(f.model.terms)
        # Half on the boundary, where designs put their runs and uniform blends rarely come.
        self.sample = np.r_[f.domain.sample(count, rng), f.domain.boundary_sample(count, rng)]
        # A region that was narrowed after some runs were made would give those huge features.
        sample = np.r_[self.sample, made[well_outside(f, made)]]
        self._choose_coordinates(sample)
        self._choose_features(sample)

    def _choose_coordinates(self, sample: Array) -> None:
        seen = self.model.coordinates(sample)
        deviations = seen.std(axis=0)
        is_text = np.zeros(seen.shape[1], bool)
        is_text[len(self.model.components) :] = [variable.is_text for variable in self.process]
        self._numeric = np.flatnonzero(~is_text & (deviations > _FIXED))
        self._text = np.flatnonzero(is_text)
        self._centre = seen.mean(axis=0)[self._numeric]
        self._deviations = deviations[self._numeric]
        self.names = [self.model.names[j] for j in (*self._numeric, *self._text)]
        widths = [1] * len(self._numeric)
        widths += [len(variable.levels) for variable in self.process if variable.is_text]
        self.owners = np.repeat(np.arange(len(widths)), widths)
        # Each input's squared range, spread over its coordinates. Two text levels differ in two.
        squares = np.ptp(self.coordinates(sample), axis=0) ** 2
        squares *= np.minimum(2 / np.array(widths), 1)[self.owners]
        self.squared_ranges = squares[:, None] * np.eye(len(widths))[self.owners]

    def _choose_features(self, sample: Array) -> None:
        matrix = self.model.matrix(sample)
        self._mean_terms = matrix.mean(axis=0)
        whitening = _whitening(matrix)
        features = (matrix - self._mean_terms) @ whitening
        coordinates = self.coordinates(sample)
        planes = (coordinates - coordinates.mean(axis=0)) @ _whitening(coordinates)
        turn, correlations, _ = np.linalg.svd(features.T @ planes / len(sample))
        slopes = int((correlations > _STRAIGHT).sum())
        self.groups = np.full(features.shape[1], OTHER_TERMS)
        self.groups[:slopes] = SLOPES
        # Near a best blend the surface bends the same way in every direction. One feature for
        # that lets a few runs learn it, long before they can tell the terms apart.
        squared_radius = (planes**2).sum(axis=1)
        bowl = (features @ turn[:, slopes:]).T @ squared_radius / len(sample)
        if np.linalg.norm(bowl) > _SOME_BOWL * squared_radius.std():
            bowl_first = np.linalg.qr(bowl[:, None], mode="complete")[0]
            turn[:, slopes:] = turn[:, slopes:] @ bowl_first
            self.groups[slopes] = BOWL
        # Each group's mean square over the region is 1.
        sizes = np.bincount(self.groups)[self.groups]
        self._to_features = whitening @ turn / np.sqrt(sizes)

    def coordinates(self, x: Array) -> Array:
        """The field's coordinates of (..., q + m) runs."""
        seen = self.model.coordinates(x)
        columns = [(seen[..., self._numeric] - self._centre) / self._deviations]
        for j in self._text:
            marks = self.process.variables[j - len(self.model.components)].marks
            nearest = np.abs(seen[..., j, None] - marks).argmin(axis=-1)
            columns.append(_LEVEL_COORDINATE * np.eye(len(marks))[nearest])
        return np.concatenate(columns, axis=-1)

    def features(self, x: Array) -> Array:
        """The trend's features of (n, q + m) runs, averaged over their NaN settings."""
        return (self.model.averaged_matrix(x) - self._mean_terms) @ self._to_features

    def pull_back(self, x: Array, by_coordinates: Array, by_features: Array) -> Array:
        """Turn gradients in the coordinates and in the features into one in the runs."""
        slopes = np.zeros((len(x), len(self.model.names)))
        slopes[:, self._numeric] = by_coordinates[:, : len(self._numeric)] / self._deviations
        trend = self.model.gradient(x, self._to_features @ by_features)
        return trend + self.model.pull_back(x, slopes)

    def filled(self, x: Array) -> tuple[Array, Array]:
        """(n, r, q + m) runs and r weights that average (n, q + m) runs over their NaN settings."""
        unset = np.flatnonzero(np.isnan(x[:, self.q :]).any(axis=0))
        if not unset.size:
            return x[:, None], np.ones(1)
        settings, weights = _averaging_rule(
            Process(tuple(self.process.variables[j] for j in unset))
        )
        runs = np.repeat(x[:, None], len(weights), axis=1)
        runs[..., self.q + unset] = settings
        return runs, weights


def _whitening(columns: Array) -> Array:
    """What turns the columns, once centred, into uncorrelated ones of variance 1."""
    sizes = np.sqrt((columns**2).mean(axis=0))
    sizes[sizes == 0] = 1
    scaled = (columns - columns.mean(axis=0)) / sizes / np.sqrt(len(columns))
    _, values, directions = np.linalg.svd(scaled, full_matrices=False)
    kept = values > _DEPENDENT
    return directions[kept].T / values[kept] / sizes[:, None]


def _averaging_rule(process: Process) -> tuple[Array, Array]:
    """Settings and their weights: a product of Gauss rules, or Sobol' points if that is too big."""
    for degree in range(_MOST_DEGREE, 0, -1):
        nodes, weights = zip(*(v.averaging_rule(degree) for v in process), strict=True)
        if prod(map(len, nodes)) <= _MOST_NODES:
            settings = np.stack(np.meshgrid(*nodes), axis=-1).reshape(-1, len(process))
            return settings, np.prod(np.meshgrid(*weights), axis=0).ravel()
    from scipy.stats import qmc

    cube = qmc.Sobol(len(process), scramble=False).random(_MOST_NODES) + 0.5 / _MOST_NODES
    return process.from_hypercube(cube), np.full(_MOST_NODES, 1 / _MOST_NODES)
