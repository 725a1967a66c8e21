"""Chooses a round's runs, and records what its estimate needs to be unbiased."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from limen.methods.context import Plan, Problem
from limen.methods.guided import pool as pools
from limen.methods.guided.exploration import explore, followed, images, squared_distances
from limen.methods.guided.features import Features
from limen.methods.guided.pool import Pool
from limen.methods.guided.rounds import Round, Runs, all_runs, missed_share
from limen.methods.guided.system import System
from limen.probability.types import Array

_FIRST_REACH, _LAST_REACH = 3.0, 7.0
_POOL = 6144
_FEWEST_LEARNT, _MOST_LEARNT = 130, 600
_INTEGRATION = 0.003
"""The standard error, as a share of beta, to which a round's integral is taken when it is the larger error."""


class Guide:
    """The surrogate after some rounds, with its errors calibrated and its rare side located."""

    def __init__(
        self, problem: Problem, features: Features, runs: Runs, earlier: Plan, rng: np.random.Generator
    ) -> None:
        self.surrogate = System(problem, features, runs, int(earlier["effort"][0]), earlier, rng)
        self.doubt = _doubt(runs)
        """How many times larger the surrogate's errors have been than it claimed."""
        common = self.surrogate.mean(rng.standard_normal((128, features.space.dimension)))
        self.side = -1.0 if np.mean(common < 0) > 0.6 else 1.0
        """1 when failure is the rare event, -1 when survival is."""
        self.reach = float(earlier["reach"][0])
        self.mixture = pools.locate(self.score, self.surrogate.slopes, runs.points[-600:], self.reach, rng)

    def score(self, points: Array) -> Array:
        return self.surrogate.score(points) * (self.side / self.doubt)

    def pool(self, count: int, rng: np.random.Generator) -> Pool:
        return pools.sample(self.score, pools.defended(self.mixture, self.reach), count, rng)


def plan_round(
    problem: Problem,
    features: Features,
    rounds: Sequence[Round],
    earlier: Sequence[Plan],
    size: int,
    rng: np.random.Generator,
) -> Plan:
    """`size` runs, chosen from the results of `rounds`. The `earlier` plans include those still being run."""
    origin = np.zeros((1, features.space.dimension))
    if not earlier:
        return _survey(np.vstack([origin, explore(size - 1, origin, _FIRST_REACH, None, rng)]), _FIRST_REACH)
    planned = np.vstack([plan["points"] for plan in earlier])
    reach = float(earlier[-1]["reach"][0])
    runs = all_runs(rounds) if rounds else None
    if runs is None or np.count_nonzero(~np.isnan(runs.g)) < 4:
        return _survey(explore(size, planned, reach, None, rng), reach)
    if len(np.unique(runs.g[~np.isnan(runs.g)])) == 1:
        reach = min(reach + 0.5, _LAST_REACH)
        return _survey(explore(size, planned, reach, None, rng), reach)

    guide = Guide(problem, features, runs, earlier[-1], rng)
    missed = missed_share(rounds)
    scouts = round(size * min((0.25 if len(planned) < 200 else 0.15) + missed, 0.55))
    pool = guide.pool(max(int(earlier[-1]["effort"][1]), 8 * size), rng)
    plausible = pools.plausibility(pool)
    beliefs = belief(pool.scores) * plausible
    masses = pool.weights * beliefs
    unsure = _wary(pool.scores) * _wary(-pool.scores) * plausible**2
    reach = float(np.clip(-ndtri(min(pool.weights @ (pool.scores < 0), 0.5)), 1.5, min(reach + 1, _LAST_REACH)))
    chances = _chances(pool, unsure, masses.mean(), _blind(pool, runs), size - scouts)
    chosen = _systematic(chances, pool.scores, rng)
    rare = runs.points[(runs.weights > 0) & (runs.g < 0 if guide.side > 0 else runs.g >= 0)][-100:]
    leads = -guide.side * np.vstack([part.leads for part in guide.surrogate.parts])
    aimed = images(round(scouts * (0.3 + min(2 * missed, 0.4))), rare, features.families, guide.score, rng)
    aimed = np.vstack([aimed, followed(round(0.35 * scouts), leads, reach, guide.score, rng)])[:scouts]
    scouted = np.vstack([aimed, explore(size - len(chosen) - len(aimed), planned, reach, guide.score, rng)])

    order = rng.permutation(size)
    plan = {
        "points": np.vstack([pool.points[chosen], scouted])[order],
        "weights": np.r_[pool.weights[chosen] / chances[chosen], np.zeros(len(scouted))][order],
        "scores": np.r_[pool.scores[chosen], guide.score(scouted)][order] * guide.side * guide.doubt,
        "beliefs": np.r_[beliefs[chosen], np.zeros(len(scouted))][order],
        "side": np.array([guide.side]),
        "doubt": np.array([guide.doubt]),
        "integral": np.array([masses.sum(), len(masses) * masses.var()]),
        "remote": np.array([pool.weights @ (ndtr(-pool.scores) * (1 - plausible))]),
        "forecast": np.array([np.sum(pool.weights**2 * unsure / np.maximum(chances, 1e-300))]),
        "reach": np.array([reach]),
        **guide.surrogate.state,
    }
    return plan | {"effort": _effort(plan, earlier[-1]["effort"], len(runs.g), features.space.dimension)}


def _effort(plan: Plan, effort: Array, runs: int, dimension: int) -> Array:
    """How many runs the next surrogate learns from, and the size of its pool: more for whichever errs more."""
    (integral, integration), correction = plan["integral"], plan["forecast"][0]
    learnt = min(effort[0], runs) * 0.85 if correction < integration / 4 else max(effort[0] * 1.3, runs * 1.2)
    beta = abs(ndtri(np.clip(integral, 1e-300, 0.5)))
    enough = (_INTEGRATION * max(beta, 1)) ** 2 * np.exp(-(beta**2)) / (2 * np.pi)
    count = effort[1] * integration / max(enough, correction - integration, 1e-300)
    most = _POOL * np.clip(400 / dimension, 0.5, 8)
    return np.array([np.clip(learnt, _FEWEST_LEARNT, _MOST_LEARNT), min(max(count, _POOL), most)])


def belief(scores: Array) -> Array:
    """The probability that a point lies on the rare side."""
    return np.asarray(ndtr(-1.2 * scores))


def _wary(scores: Array) -> Array:
    """The same, allowing that a surrogate is now and then much further off than it thinks."""
    return np.asarray(0.95 * ndtr(-scores) + 0.05 * ndtr(-scores / 2))


def _survey(points: Array, reach: float) -> Plan:
    zeros = np.zeros(len(points))
    return {
        "points": points,
        "weights": zeros,
        "scores": zeros,
        "reach": np.array([reach]),
        "effort": np.array([_MOST_LEARNT, _POOL / 2]),
    }


def _doubt(runs: Runs) -> float:
    """The factor on the surrogates' standard deviations that best explains the signs of the recent runs."""
    checks = np.flatnonzero((runs.weights > 0) & ~np.isnan(runs.g))
    agreement = runs.scores[checks] * np.where(runs.g[checks] < 0, -1, 1)
    recency = np.exp((checks - len(runs.g)) / (10 + len(runs.g) / 4))
    factors = np.geomspace(0.5, 16, 31)
    likelihood = np.log(_wary(-agreement / factors[:, None]) + 0.003) @ recency
    return float(factors[np.argmax(likelihood - np.log(factors) ** 2 / (2 * 0.6**2))])


def _blind(pool: Pool, runs: Runs) -> Array:
    """Whether the run nearest to each point of the common side gave no answer."""
    unknown = np.isnan(runs.g[-1000:])
    if not unknown.any():
        return np.zeros(len(pool.scores), dtype=bool)
    blocks = np.array_split(pool.points, len(pool.points) // 1024)
    nearest = np.concatenate([squared_distances(block, runs.points[-1000:]).argmin(axis=1) for block in blocks])
    return np.asarray(unknown[nearest] & (pool.scores > 0))


def _chances(pool: Pool, unsure: Array, typical: float, blind: Array, count: int) -> Array:
    """Each point's chance of being run. They add up to `count`, and none with any weight is 0."""
    aims = [
        (0.75, pool.weights * np.sqrt(unsure)),  # where an error is likely and would matter
        (0.10, pool.weights * (pool.scores < 0)),  # the predicted region, in case it is not there
        (0.15, np.minimum(pool.weights, 10 * typical) * (pool.scores >= 0) / (3 + np.abs(pool.scores)) ** 0.5),
        (0.10, pool.weights * blind),  # round runs without an answer, so that the interval knows their extent
    ]
    wishes = sum(share * aim / (aim.sum() or 1.0) for share, aim in aims) + 1e-9 * (pool.weights > 0)
    chances = np.zeros(len(wishes))
    while True:
        certain = chances >= 1
        chances = np.where(certain, 1.0, wishes * (count - certain.sum()) / (wishes[~certain].sum() or 1.0))
        if chances.max() <= 1:
            return chances


def _systematic(chances: Array, scores: Array, rng: np.random.Generator) -> Array:
    """Indices drawn with exactly these chances, spread evenly over the scores."""
    order = np.argsort(scores)
    marks = np.floor(np.r_[0, np.cumsum(chances[order])] + rng.uniform(1e-6, 1 - 1e-6))
    return order[np.diff(marks) > 0]
