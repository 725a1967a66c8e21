"""A large weighted sample of the rare side of the surrogate's limit state. It costs no solver runs."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from limen.methods.guided.mixture import FEW, Mixture, Proposal, fit_mixture, subspace, unit, with_tangents
from limen.probability.samplers import draw
from limen.probability.types import Array

Score = Callable[[Array], Array]
"""Negative on the rare side, in standard deviations of the surrogate's error."""

FARTHEST = 9.0
"""No variable is taken more standard deviations than this from its median."""
_CHAINS, _STEPS, _PILOT = 192, 18, 2048
_REMOTE = 20.0
_SOFT, _HARD = 1.3, 0.2
"""Blurs of the boundary: the first takes in where the surrogate may be wrong, the second only what it predicts."""


class Pool(NamedTuple):
    points: Array
    weights: Array
    """Each point's probability: their sum over a region is an unbiased estimate of that region's."""
    scores: Array


def plausibility(pool: Pool) -> Array:
    """A factor on the chance that each point is on the rare side.

    A Gaussian process far from its runs admits failure even at the medians. But failure where many times the
    predicted probability lies would have shown itself, so the factor falls from 1 there.
    """
    order = np.argsort(pool.scores)
    beyond = np.empty(len(order))
    beyond[order] = np.cumsum(pool.weights[order]) + 1e-300
    predicted = beyond[order[max(int(np.count_nonzero(pool.scores < 0)) - 1, len(order) // 50)]]
    return np.asarray(np.minimum(_REMOTE * predicted / beyond, 1) ** 1.5)


def locate(score: Score, slopes: Score, known: Array, reach: float, rng: np.random.Generator) -> Mixture:
    """A density close to the standard normal on the rare side. Chains look for it from the `known` points and afar."""
    states = _wander(score, slopes, known[-600:], reach, rng)
    ends = states[-_CHAINS:]
    gradients = slopes(ends)
    mixture = fit_mixture(states, np.ones(len(states)), subspace(gradients), 2.5 * _CHAINS, rng)
    mixture = with_tangents(mixture, ends, gradients)
    for _ in range(5):
        pilot = sample(score, defended(mixture, reach), _PILOT, rng)
        logs = np.log(pilot.weights * plausibility(pilot) + 1e-300)
        (soft, _), (hard, power) = (_tempered(logs + log_ndtr(-pilot.scores / blur)) for blur in (_SOFT, _HARD))
        # The chains keep a share: they may hold a region that the pilot sample gave too little weight by chance.
        kept = soft + hard > 0.02 / _PILOT
        points = np.vstack([pilot.points[kept], states[-_CHAINS::2]])
        weights = np.r_[(soft + hard)[kept], np.full(_CHAINS // 2, 0.4 / _CHAINS)]
        weights /= weights.sum()
        typical = points[np.searchsorted(np.cumsum(weights), (np.arange(_CHAINS) + 0.5) / _CHAINS)]
        gradients = slopes(typical)
        mixture = fit_mixture(points, weights, subspace(gradients), 1 / (weights @ weights), rng)
        mixture = with_tangents(mixture, typical, gradients)
        if power == 1:
            break
    return mixture


def defended(mixture: Mixture, reach: float) -> Proposal:
    """`mixture`, with shares of wider densities that bound the weights."""
    dimension = len(mixture.basis)
    wide = Mixture.centred(dimension, np.sqrt(1 + reach**2 / (dimension + 1)))
    return Proposal(
        [(0.76, mixture), (0.14, mixture.widened(0.8)), (0.07, wide), (0.03, Mixture.centred(dimension, 1))]
    )


def sample(score: Score, proposal: Proposal, count: int, rng: np.random.Generator) -> Pool:
    points = proposal.transform(
        draw("sobol" if proposal.dimension <= 12 else "mcs", count, proposal.dimension, rng), rng
    )
    weights = np.exp(proposal.log_weights(points)) / count
    return Pool(points, weights * (np.abs(points).max(axis=1) < FARTHEST), score(points))


def _wander(score: Score, slopes: Score, known: Array, reach: float, rng: np.random.Generator) -> Array:
    """States of Markov chains whose moves leave the standard normal as it is (preconditioned Crank-Nicolson)."""
    dimension = known.shape[1]
    afar = rng.standard_normal((4 * _CHAINS, dimension)) * rng.uniform(0.6, max(reach / 1.5, 1), (4 * _CHAINS, 1))
    starts = []
    for points in (known, np.clip(afar, -FARTHEST, FARTHEST)):
        promise = np.maximum(score(points), 1) + rng.random(len(points))
        starts.append(points[np.resize(np.argsort(promise)[: _CHAINS // 2], _CHAINS // 2)])
    current = np.vstack(starts)
    if dimension > FEW:
        # A far-flung point is far out in every direction; only the one that g cares about is kept, if that will do.
        steepest = unit(slopes(current))
        fresh = rng.standard_normal(current.shape)
        fresh += steepest * np.sum((current - fresh) * steepest, axis=1, keepdims=True)
        far = np.sum(current**2, axis=1) > np.sum(fresh**2, axis=1) + 3 * np.sqrt(2 * dimension)
        current = np.where((far | (score(fresh) < 1))[:, None], fresh, current)
    blurs = np.resize([_SOFT, _HARD], _CHAINS)
    height = log_ndtr(-score(current) / blurs)
    strides = np.full((2, _CHAINS, 1), 0.5)
    states = []
    for step in range(_STEPS):
        if step % (_STEPS // 2) == 0:
            basis = subspace(slopes(current))
        # Every third move is across the directions that matter, where long strides are taken.
        across = int(step % 3 == 0 and basis.shape[1] < dimension)
        stride = np.minimum(strides[across] * (1 + across), 0.95 + 0.05 * across)
        change = (np.sqrt(1 - stride**2) - 1) * current + stride * rng.standard_normal(current.shape)
        along = change @ basis @ basis.T
        moved = np.clip(current + (change - along if across else along), -FARTHEST, FARTHEST)
        proposed = log_ndtr(-score(moved) / blurs)
        accepted = proposed - height > -rng.standard_exponential(_CHAINS)
        current = np.where(accepted[:, None], moved, current)
        height = np.where(accepted, proposed, height)
        strides[across] = np.clip(
            strides[across] * np.where(accepted, 1.25, 0.8)[:, None] ** (1 + 2 * across), 0.03, 0.9
        )
        if step >= _STEPS / 2 and (_STEPS - step) % 2:
            states.append(current)
    return np.vstack(states)


def _tempered(logs: Array) -> tuple[Array, float]:
    """Weights that add up to 1, and the power that flattened them until they were worth enough equal ones."""
    logs = logs - logs.max()
    for power in 0.7 ** np.arange(60):
        weights = np.exp(np.maximum(power * logs, -100))
        if weights.sum() ** 2 >= 80 * (weights @ weights):
            break
    return weights / weights.sum(), float(power)
