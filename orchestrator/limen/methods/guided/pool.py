"""A large weighted sample of the rare side of the surrogate's limit state. It costs no solver runs."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from limen.methods.guided.mixture import Mixture, Proposal, fit_mixture
from limen.probability.samplers import draw
from limen.probability.types import Array

Score = Callable[[Array], Array]
"""Negative on the rare side, in standard deviations of the surrogate's error."""

FARTHEST = 9.0
"""No variable is taken more standard deviations than this from its median."""
_CHAINS, _STEPS, _PILOT = 192, 18, 2048
_SOFT, _HARD = 1.3, 0.2
"""Blurs of the boundary: the first takes in where the surrogate may be wrong, the second only what it predicts."""


class Pool(NamedTuple):
    points: Array
    weights: Array
    """Each point's probability: their sum over a region is an unbiased estimate of that region's."""
    scores: Array


def locate(score: Score, known: Array, reach: float, rng: np.random.Generator) -> Mixture:
    """A density close to the standard normal on the rare side. Chains look for it from the `known` points and afar."""
    dimension = known.shape[1]
    states = _wander(score, known, reach, rng)
    rough = fit_mixture(states, np.ones(len(states)), 2.5 * _CHAINS, rng)
    pilot = sample(score, defended(rough, reach), _PILOT, rng)
    weights = np.zeros(_PILOT)
    for blur in (_SOFT, _HARD):
        weights += _tempered(np.log(pilot.weights + 1e-300) + log_ndtr(-pilot.scores / blur), 30 + dimension / 2)
    # The chains keep a share: they may hold a region that the pilot sample gave too little weight by chance.
    kept = weights > 0.02 / _PILOT
    points = np.vstack([pilot.points[kept], states[-_CHAINS:]])
    weights = np.r_[weights[kept], np.full(_CHAINS, 0.25 / _CHAINS)]
    return fit_mixture(points, weights, weights.sum() ** 2 / (weights @ weights), rng)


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


def _wander(score: Score, known: Array, reach: float, rng: np.random.Generator) -> Array:
    """States of Markov chains whose moves leave the standard normal as it is (preconditioned Crank-Nicolson)."""
    dimension = known.shape[1]
    afar = rng.standard_normal((4 * _CHAINS, dimension)) * rng.uniform(1, max(reach / 1.5, 1), (4 * _CHAINS, 1))
    starts = []
    for points in (known, np.clip(afar, -FARTHEST, FARTHEST)):
        promise = np.maximum(score(points), 1) + rng.random(len(points))
        starts.append(points[np.resize(np.argsort(promise)[: _CHAINS // 2], _CHAINS // 2)])
    current = np.vstack(starts)
    blurs = np.resize([_SOFT, _HARD], _CHAINS)
    height = log_ndtr(-score(current) / blurs)
    stride = np.full((_CHAINS, 1), 0.45)
    states = []
    for step in range(_STEPS):
        moved = np.sqrt(1 - stride**2) * current + stride * rng.standard_normal(current.shape)
        moved = np.clip(moved, -FARTHEST, FARTHEST)
        proposed = log_ndtr(-score(moved) / blurs)
        accepted = proposed - height > -rng.standard_exponential(_CHAINS)
        current = np.where(accepted[:, None], moved, current)
        height = np.where(accepted, proposed, height)
        stride = np.clip(stride * np.where(accepted, 1.25, 0.85)[:, None], 0.05, 0.9)
        if step >= _STEPS / 2 and (_STEPS - step) % 2:
            states.append(current)
    return np.vstack(states)


def _tempered(logs: Array, size: float) -> Array:
    """Weights that add up to 1, flattened until they are worth `size` equal ones."""
    logs = logs - logs.max()
    for power in 0.7 ** np.arange(60):
        weights = np.exp(np.maximum(power * logs, -100))
        if weights.sum() ** 2 >= size * (weights @ weights):
            break
    return np.asarray(weights / weights.sum())
