"""The runs that enter the estimate: points of the pool, drawn with known chances."""

import numpy as np
from scipy.special import ndtr, ndtri

from limen.methods.context import Plan
from limen.methods.guided.exploration import squared_distances
from limen.methods.guided.guide import wary_belief
from limen.methods.guided.pool import Pool, plausibility
from limen.methods.guided.rounds import Runs
from limen.probability.types import Array


class Checks:
    """What a surrogate believes of each point of its `pool`, and where that is worth a run."""

    def __init__(self, pool: Pool) -> None:
        self._pool = pool
        self._plausible = plausibility(pool)
        self.beliefs = ndtr(-1.2 * pool.scores) * self._plausible
        """The probability that each point lies on the rare side."""
        self._masses = pool.weights * self.beliefs
        self._unsure = wary_belief(pool.scores) * wary_belief(-pool.scores) * self._plausible**2

    def error(self, count: int) -> float:
        """About the standard error, as a share of beta, that `count` checks would leave."""
        return float(self._pool.weights @ np.sqrt(self._unsure / count)) / beta_unit(self._masses.sum())

    def draw(self, count: int, runs: Runs, rng: np.random.Generator) -> tuple[Array, Array, Plan]:
        """`count` indices into the pool, the probability that each stands for, and the round's figures."""
        pool, masses = self._pool, self._masses
        chances = self._chances(count, runs)
        chosen = _systematic(chances, pool.scores, rng)
        figures = {
            "integral": np.array([masses.sum(), len(masses) * masses.var()]),
            "remote": np.array([pool.weights @ (ndtr(-pool.scores) * (1 - self._plausible))]),
            "forecast": np.array([np.sum(pool.weights**2 * self._unsure / np.maximum(chances, 1e-300))]),
        }
        return chosen, pool.weights[chosen] / chances[chosen], figures

    def _chances(self, count: int, runs: Runs) -> Array:
        """Each point's chance of being run. They add up to `count`, and none with any weight is 0."""
        _, weights, scores = self._pool
        capped = np.minimum(weights, 10 * self._masses.mean())
        aims = [
            (0.75, weights * np.sqrt(self._unsure)),  # where an error is likely and would matter
            (0.10, weights * (scores < 0)),  # the predicted region, in case it is not there
            (0.15, capped * (scores >= 0) / (3 + np.abs(scores)) ** 0.5),  # the rest, in case it is larger
            (0.10, weights * _blind(self._pool, runs)),  # round runs without an answer, to learn their extent
        ]
        wishes = sum(share * aim / (aim.sum() or 1.0) for share, aim in aims) + 1e-9 * (weights > 0)
        chances = np.zeros(len(wishes))
        while True:
            certain = chances >= 1
            chances = np.where(certain, 1.0, wishes * (count - certain.sum()) / (wishes[~certain].sum() or 1.0))
            if chances.max() <= 1:
                return chances


def beta_unit(probability: float) -> float:
    """The change in a rare `probability` that goes, to first order, with a change of 100% in beta (or of 1)."""
    beta = abs(ndtri(np.clip(probability, 1e-100, 0.5)))
    return float(max(beta, 1) * np.exp(-(beta**2) / 2) / np.sqrt(2 * np.pi))


def _blind(pool: Pool, runs: Runs) -> Array:
    """Whether the run nearest to each point of the common side gave no answer."""
    unknown = np.isnan(runs.g[-1000:])
    if not unknown.any():
        return np.zeros(len(pool.scores), dtype=bool)
    blocks = np.array_split(pool.points, len(pool.points) // 1024)
    nearest = np.concatenate([squared_distances(block, runs.points[-1000:]).argmin(axis=1) for block in blocks])
    return np.asarray(unknown[nearest] & (pool.scores > 0))


def _systematic(chances: Array, scores: Array, rng: np.random.Generator) -> Array:
    """Indices drawn with exactly these chances, spread evenly over the scores."""
    order = np.argsort(scores)
    marks = np.floor(np.r_[0, np.cumsum(chances[order])] + rng.uniform(1e-6, 1 - 1e-6))
    return order[np.diff(marks) > 0]
