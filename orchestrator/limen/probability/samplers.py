"""Draws of independent standard normals: Monte Carlo, Latin hypercube, Sobol and Metropolis-Hastings."""

import itertools
import math
import warnings

import numpy as np
from scipy.special import ndtri

from limen.errors import StudyError
from limen.probability.types import Array

CHAINS = 20
"""Markov chains that advance side by side: draw number i belongs to chain i % CHAINS."""

_SOBOL_DIMENSIONS = 21_201
_EDGE = 2.0**-53


def draw(sampler: str, count: int, dimension: int, rng: np.random.Generator) -> Array:
    """`count` standard-normal points, shape (count, dimension).

    From the same `rng`, a longer draw begins with the shorter one. The exception is `lhs`, which is one
    hypercube of exactly `count` strata; `nested-lhs` is the one that can be extended.
    """
    if count == 0 or dimension == 0:
        return np.empty((count, dimension))
    return _SAMPLERS[sampler](count, dimension, rng)


def _monte_carlo(count: int, dimension: int, rng: np.random.Generator) -> Array:
    return rng.standard_normal((count, dimension))


def _latin_hypercube(count: int, dimension: int, rng: np.random.Generator) -> Array:
    from scipy.stats import qmc

    return _normal(qmc.LatinHypercube(dimension, rng=rng).random(count))


def _nested_hypercube(count: int, dimension: int, rng: np.random.Generator) -> Array:
    """The first 10, 20, 100, 200, 1000, 2000 ... points are each a Latin hypercube.

    Each step splits the strata and fills, in random order, the ones that this leaves empty.
    """
    points = rng.random((dimension, 1))
    factors = itertools.chain([10], itertools.cycle([2, 5]))
    while points.shape[1] < count:
        strata = points.shape[1] * next(factors)
        empty = np.ones((dimension, strata), dtype=bool)
        np.put_along_axis(empty, np.minimum(points * strata, strata - 1).astype(int), False, axis=1)
        chosen = rng.permuted(np.nonzero(empty)[1].reshape(dimension, -1), axis=1)
        points = np.hstack([points, (chosen + rng.random(chosen.shape)) / strata])
    return _normal(points.T[:count])


def _sobol(count: int, dimension: int, rng: np.random.Generator) -> Array:
    from scipy.stats import qmc

    if dimension > _SOBOL_DIMENSIONS:
        raise StudyError(f"sobol takes at most {_SOBOL_DIMENSIONS} variables. Use lhs.", key="analysis.sampler")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The balance properties", UserWarning)
        return _normal(qmc.Sobol(dimension, bits=52, rng=rng).random(count))


def _metropolis(count: int, dimension: int, rng: np.random.Generator) -> Array:
    """Random-walk chains that accept or reject each coordinate by itself, which works in any dimension.

    They start from the target distribution, so nothing is burnt in.
    """
    states = np.empty((math.ceil(count / CHAINS), CHAINS, dimension))
    states[0] = rng.standard_normal((CHAINS, dimension))
    for step in range(1, len(states)):
        current = states[step - 1]
        proposed = current + 2.4 * rng.standard_normal(current.shape)
        accepted = rng.standard_exponential(current.shape) > (proposed**2 - current**2) / 2
        states[step] = np.where(accepted, proposed, current)
    return states.reshape(-1, dimension)[:count]


def _normal(uniform: Array) -> Array:
    return np.asarray(ndtri(np.clip(uniform, _EDGE, 1 - _EDGE)))


def effective_size(values: Array) -> float:
    """How many independent draws would give the mean of `values`, one for each `mcmc` draw in order, as exactly.

    The autocorrelations are summed in pairs until a pair is negative (Geyer's initial positive sequence).
    """
    steps = len(values) // CHAINS
    if steps < 4 or np.ptp(values) == 0:
        return float(min(len(values), CHAINS))
    chains = values[: steps * CHAINS].reshape(steps, CHAINS)
    spectrum = np.abs(np.fft.rfft(chains - chains.mean(), 2 * steps, axis=0)) ** 2
    covariance = np.fft.irfft(spectrum.sum(axis=1))[: steps - steps % 2]
    pairs = covariance.reshape(-1, 2).sum(axis=1) / (covariance[0] or 1.0)
    time = 2 * pairs[np.logical_and.accumulate(pairs > 0)].sum() - 1
    return float(len(values) / max(time, 1.0))


_SAMPLERS = {
    "mcs": _monte_carlo,
    "lhs": _latin_hypercube,
    "nested-lhs": _nested_hypercube,
    "sobol": _sobol,
    "mcmc": _metropolis,
}
