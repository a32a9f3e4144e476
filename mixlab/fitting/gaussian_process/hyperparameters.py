"""The prior of the hyperparameters, and draws from their posterior.

A few dozen runs cannot pin down a dozen hyperparameters. The most probable ones alone give
intervals that are too narrow, so predictions are averaged over several draws.

The formulation's model may also be the whole truth. A draw that says so has no field.
"""

import numpy as np
from scipy.special import expit, logit

from mixlab.common.typing import Array
from mixlab.fitting.gaussian_process.kernel import FIELD, Hyperparameters, Likelihood

# Each variance is log-normal, as a share of the responses' own, and so wide that any part can
# all but vanish. The order is that of
# `Hyperparameters.variances`: slopes, bowl, other terms, field, noise, block.
_MEDIAN_VARIANCES = np.array([0.1, 0.1, 0.04, 0.2, 0.02, 0.02])
_LOG_VARIANCE_SDS = np.array([2.0, 2.0, 2.5, 2.5, 2.0, 2.0])
# Before the runs are seen. A polynomial is seldom exact, and to trust one early stops exploration.
_CHANCE_OF_A_FIELD = 0.9
# Distances grow as the root of the number of inputs, so lengths are in that unit.
_MEDIAN_LENGTH = 0.65  # leaves room for several hills in the region
_LOG_LENGTH_SD = 0.6  # of a factor that all lengths share
_MEDIAN_UNEVENNESS = 0.35  # the standard deviation of the log lengths about that factor
_LOG_UNEVENNESS_SD = 1.0  # so all inputs may matter alike, or only a few
_LONGEST_LOG = 12.0  # a length that is further from the median changes nothing but the rounding
_DIRECTION_SD = 0.5  # in the inverse unit; one direction can hold much of the change, but need not

_FIRST_SCORES = 0.2  # their standard deviation; a direction of exactly 0 would have no slope
_MOST_SINGLED_OUT = 3  # inputs that are tried as the only ones that matter
_BOUND = 8.0  # prior standard deviations; the search for the mode needs no more, and could overflow
_IMPOSSIBLE = 1e10  # a cost that sends the search back; it cannot interpolate with infinity
_MODE_STEPS = 30  # the mode only starts the chain, so it need not be exact
_START_DECIMALS = 2  # the start is rounded, so that rounding error does not change the chain
_ACCEPTED = 0.3  # the share of proposals at which a chain in several dimensions mixes best
_FIRST_STEP = 0.6  # in posterior standard deviations
_ADAPTATION = 2.0  # the change in the log of the step, for each unit by which that share is missed
_BURN_IN = 3  # draws that are thrown away while the step adapts
# (most runs, draws, steps between them). Many runs make a step dear, and the draws much alike.
_EFFORT = ((100, 16, 40), (300, 8, 25), (np.inf, 4, 15))


class Prior:
    """Hyperparameters as a function of independent standard normal *scores*.

    The scores are those of the variances, of the common length, of the unevenness, of each input's
    own length, and of the direction's entries. Without a field, only the other variances matter.
    """

    def __init__(self, owners: Array, has_field: bool = True) -> None:
        self._owners = owners
        self._medians = _MEDIAN_VARIANCES.copy()
        if not has_field:
            self._medians[FIELD] = 0
        inputs = owners.max() + 1
        self._common = len(_MEDIAN_VARIANCES)
        self._uneven = self._common + 1
        self._own = self._uneven + 1 + owners
        self._direction = self._uneven + 1 + inputs + np.arange(len(owners))
        self._unit = np.sqrt(inputs)
        self.size = self._direction[-1] + 1
        self.inputs = inputs

    def singling_out(self, chosen: list[int], scores: Array) -> Array:
        """Those scores, changed to a strong field that varies with the chosen inputs alone."""
        scores = scores.copy()
        scores[:FIELD] = -1
        scores[FIELD] = 0.7
        scores[self._common] = 2
        scores[self._uneven] = 1.2
        scores[self._own] = np.where(np.isin(self._owners, chosen), -1.8, 0.5)
        return scores

    def _unevenness(self, scores: Array) -> float:
        return float(_MEDIAN_UNEVENNESS * np.exp(_LOG_UNEVENNESS_SD * scores[self._uneven]))

    def at(self, scores: Array) -> Hyperparameters:
        variances = self._medians * np.exp(_LOG_VARIANCE_SDS * scores[: self._common])
        logs = _LOG_LENGTH_SD * scores[self._common] + self._unevenness(scores) * scores[self._own]
        lengths = _MEDIAN_LENGTH * self._unit * np.exp(logs.clip(-_LONGEST_LOG, _LONGEST_LOG))
        direction = _DIRECTION_SD / self._unit * scores[self._direction]
        return Hyperparameters(variances, lengths, direction)

    def jacobian(self, scores: Array) -> Array:
        """The derivatives of the log variances, log lengths and direction (rows) by the scores."""
        unevenness = self._unevenness(scores)
        identity = np.eye(self.size)
        variances = _LOG_VARIANCE_SDS[:, None] * identity[: self._common]
        lengths = unevenness * identity[self._own]
        lengths[:, self._common] = _LOG_LENGTH_SD
        lengths[:, self._uneven] = _LOG_UNEVENNESS_SD * unevenness * scores[self._own]
        direction = _DIRECTION_SD / self._unit * identity[self._direction]
        return np.r_[variances, lengths, direction]


def posterior_draws(likelihood: Likelihood, owners: Array) -> list[Hyperparameters]:
    """Draws with a field and without, in proportion to how probable the runs make each.

    Each kind comes from a Metropolis chain. The seed is fixed, so a fit can be repeated.
    """
    n = len(likelihood.values)
    count, steps = next((count, steps) for most, count, steps in _EFFORT if n <= most)
    rng = np.random.default_rng(0)
    prior = Prior(owners)
    even = rng.normal(0, _FIRST_SCORES, prior.size)
    # A surface that waves along one or two inputs looks like noise until their lengths are short.
    starts = [even, _uneven_start(likelihood, prior, even)]
    with_field = _Posterior(likelihood, prior, starts)
    without = _Posterior(likelihood, Prior(owners, has_field=False), [np.zeros(prior.size)])
    log_odds = logit(_CHANCE_OF_A_FIELD) + with_field.log_evidence - without.log_evidence
    fields = round(count * expit(log_odds))
    return with_field.draws(fields, steps, rng) + without.draws(count - fields, steps, rng)


def _log_posterior(likelihood: Likelihood, prior: Prior, scores: Array) -> float:
    return likelihood.log(prior.at(scores)) - float(scores @ scores) / 2


def _uneven_start(likelihood: Likelihood, prior: Prior, even: Array) -> Array:
    """The scores at which a few inputs, picked one by one, explain the runs best."""

    def merit(inputs: list[int]) -> float:
        return _log_posterior(likelihood, prior, prior.singling_out(inputs, even))

    sets: list[list[int]] = [[]]
    for _ in range(min(_MOST_SINGLED_OUT, prior.inputs)):
        larger = [[*sets[-1], j] for j in range(prior.inputs) if j not in sets[-1]]
        sets.append(max(larger, key=merit))
    return prior.singling_out(max(sets[1:], key=merit), even)


def _mode(likelihood: Likelihood, prior: Prior, start: Array) -> Array:
    from scipy.optimize import minimize

    def cost(scores: Array) -> tuple[float, Array]:
        chosen = prior.at(scores)
        log = _log_posterior(likelihood, prior, scores)
        if not np.isfinite(log):
            return _IMPOSSIBLE, scores
        slope = likelihood.gradient(chosen) @ prior.jacobian(scores)
        return -log, scores - slope

    bounds = [(-_BOUND, _BOUND)] * prior.size
    options = {"maxiter": _MODE_STEPS, "ftol": 1e-4}
    found = minimize(cost, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return np.asarray(found.x).round(_START_DECIMALS)


class _Posterior:
    """That of the scores under one prior, around the best mode that the starts lead to."""

    def __init__(self, likelihood: Likelihood, prior: Prior, starts: list[Array]) -> None:
        self._likelihood = likelihood
        self._prior = prior
        modes = [_mode(likelihood, prior, start) for start in starts]
        heights = [_log_posterior(likelihood, prior, mode) for mode in modes]
        self._mode = modes[np.argmax(heights)]
        jacobian = prior.jacobian(self._mode)
        information = jacobian.T @ likelihood.information(prior.at(self._mode)) @ jacobian
        self._precisions, self._axes = np.linalg.eigh(np.eye(prior.size) + information)
        # How probable the runs are under this prior, by Laplace's approximation
        self.log_evidence = float(max(heights) - np.log(self._precisions).sum() / 2)

    def draws(self, count: int, steps: int, rng: np.random.Generator) -> list[Hyperparameters]:
        """By Crank-Nicolson proposals, which keep the prior, so the likelihood alone judges them.

        They are short in the directions on which the runs have much to say, and long in the others.
        """
        if not count:
            return []
        prior = self._prior
        axes = self._axes
        scores = self._mode
        log = self._likelihood.log(prior.at(scores))
        step = _FIRST_STEP
        draws = []
        for stretch in range(_BURN_IN + count):
            fresh = np.minimum(step / np.sqrt(self._precisions), 1)
            renew = axes * fresh @ axes.T
            keep = axes * np.sqrt(1 - fresh**2) @ axes.T
            moves = rng.standard_normal((steps, prior.size)) @ renew
            accepted = 0
            for move, threshold in zip(moves, np.log(rng.random(steps)), strict=True):
                proposal = keep @ scores + move
                proposed_log = self._likelihood.log(prior.at(proposal))
                if proposed_log - log > threshold:
                    scores = proposal
                    log = proposed_log
                    accepted += 1
            if stretch < _BURN_IN:
                step *= np.exp(_ADAPTATION * (accepted / steps - _ACCEPTED))
            else:
                draws.append(prior.at(scores))
        return draws
