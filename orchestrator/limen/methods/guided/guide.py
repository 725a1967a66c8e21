"""The surrogate as the planner uses it: calibrated, turned to the rare side, and with that side located."""

import numpy as np
from scipy.special import ndtr

from limen.methods.context import Plan, Problem
from limen.methods.guided.features import Features
from limen.methods.guided.pool import Pool, defended, locate, sample
from limen.methods.guided.rounds import Runs, hint
from limen.methods.guided.system import System
from limen.probability.types import Array

FEWEST_LEARNT, MOST_LEARNT, POOL = 130, 600, 6144
FIRST_EFFORT = np.array([MOST_LEARNT, POOL / 2])
"""An effort is how many runs a surrogate learns from, and how many points its pool has."""


class Guide:
    """The surrogate after `runs`. Its fit starts from the hints in an `earlier` plan."""

    def __init__(
        self, problem: Problem, features: Features, runs: Runs, earlier: Plan, rng: np.random.Generator
    ) -> None:
        self.effort = hint(earlier, "effort", FIRST_EFFORT)
        self.surrogate = System(problem, features, runs, int(self.effort[0]), earlier, rng)
        self.doubt = _doubt(runs)
        """How many times larger the surrogate's errors have been than it claimed."""
        common = self.surrogate.mean(rng.standard_normal((128, features.space.dimension)))
        self.side = -1.0 if np.mean(common < 0) > 0.6 else 1.0
        """1 when failure is the rare event, -1 when survival is."""
        self.reach = float(earlier["reach"][0])
        self.mixture = locate(self.score, self.surrogate.slopes, runs.points, self.reach, rng)

    def score(self, points: Array) -> Array:
        """By how many calibrated standard deviations each point is on the common side."""
        return self.surrogate.score(points) * (self.side / self.doubt)

    def pool(self, count: int, rng: np.random.Generator) -> Pool:
        return sample(self.score, defended(self.mixture, self.reach), count, rng)


def wary_belief(scores: Array) -> Array:
    """The chance of the rare side, allowing that a surrogate is now and then much further off than it thinks."""
    return np.asarray(0.95 * ndtr(-scores) + 0.05 * ndtr(-scores / 2))


def _doubt(runs: Runs) -> float:
    """The factor on the surrogates' standard deviations that best explains the signs of the recent runs."""
    checks = np.flatnonzero((runs.weights > 0) & ~np.isnan(runs.g))
    agreement = runs.scores[checks] * np.where(runs.g[checks] < 0, -1, 1)
    recency = np.exp((checks - len(runs.g)) / (10 + len(runs.g) / 4))
    factors = np.geomspace(0.5, 16, 31)
    likelihood = np.log(wary_belief(-agreement / factors[:, None]) + 0.003) @ recency
    return float(factors[np.argmax(likelihood - np.log(factors) ** 2 / (2 * 0.6**2))])
