"""What the last surrogate tells at no cost in runs: the design point, the importances and the lines."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.special import ndtr, ndtri

from limen.methods.context import Plan, Problem
from limen.methods.estimate import Estimate
from limen.methods.guided.guide import Guide
from limen.methods.guided.lines import line_arrays, predicted_lines, verified_lines
from limen.methods.guided.pool import Pool, Score, defended, locate, sample
from limen.methods.guided.rounds import Runs
from limen.methods.guided.surrogate import Surrogate
from limen.methods.guided.tally import Tally
from limen.probability.space import Space
from limen.probability.types import Array

_SEARCHED = 120
"""With more variables than this, the design point is sought in the directions of the sampling density only."""
_ROUGH = 0.01
"""An estimate less precise than this share of beta gives way to a surrogate that has proved exact."""
_VAGUE = 0.03
"""A limit state's own beta is withheld when its surrogate is less sure of it than this share."""


def findings(problem: Problem, learn: Callable[[Runs], Guide], runs: Runs, rng: np.random.Generator) -> Plan:
    """Empty when the surrogate has no limit state within reach.

    This is journalled under a name of its own. A release that changes the keys must change that name.
    """
    guide = learn(runs)
    space, system = problem.space, guide.surrogate
    pool = guide.pool(8192, rng)
    rare = (pool.scores < 0) & (pool.weights > 0)
    if not rare.any():
        return {}
    # Only failure that the surrogate is sure of counts, and its sum is taken at either end of its own noise.
    masses = pool.weights * (pool.scores < -guide.side)
    noise = 3 * np.sqrt(len(masses)) * masses.std()
    last_beta = np.sort(-guide.side * ndtri(np.clip(masses.sum() + np.array([noise, -noise]), 0, 1)))
    pool = Pool(*(column[rare] for column in pool))
    importance = _importance(space, system.slopes, pool)
    control = int(np.argmax(importance)) if problem.control is None else problem.control
    return {
        "last_beta": last_beta,
        "exact": np.array([float(all(part.is_exact for part in system.parts))]),
        "misfits": np.array([float(len(system.misfits(guide.side)))]),
        "collapses": np.array([float(system.collapses)]),
        "design_point": _design_point(guide, pool),
        "parts": np.array([_own_beta(part, runs, guide.reach, rng) for part in system.parts[: len(system.names)]]),
        "importance": importance,
        "control": np.array([control]),
        "lines": predicted_lines(space, control, guide, rng),
        "verified": verified_lines(problem, control, system.mean, runs),
        "worst_beta": np.array([_worst_beta(learn, runs, rng)]),
    }


def _worst_beta(learn: Callable[[Runs], Guide], runs: Runs, rng: np.random.Generator) -> float:
    """Beta if the runs without an answer are failures. Those that only explored have no say in the rounds' interval."""
    if not (unknown := np.isnan(runs.g)).any():
        return np.inf
    guide = learn(replace(runs, g=np.where(unknown, -np.inf, runs.g)))
    pool = guide.pool(8192, rng)
    return float(-guide.side * ndtri(np.clip(pool.weights @ ndtr(-pool.scores), 0, 1)))


def with_findings(estimate: Estimate, found: Tally, last: Plan, space: Space, names: Sequence[str]) -> Estimate:
    """The `estimate` that was `found`, with what the `last` surrogate adds. `names` are those of the limit states."""
    beta, pf, (lower, upper), (least, most) = found.beta, found.pf, found.interval, last["last_beta"].tolist()
    if most < lower:
        lower = least
    # Planes that fit every run may have been found too late for any round to use. The interval stays the rounds'.
    if last["exact"][0] and found.precision(found.sampling_interval) > max(_ROUGH, found.precision((least, most))):
        beta = (least + most) / 2
        pf, lower, upper = float(ndtr(-beta)), min(lower, least), max(upper, most)
    lower, control = min(lower, float(last["worst_beta"][0])), int(last["control"][0])
    return replace(
        estimate,
        beta=beta,
        pf=pf,
        beta_interval=(lower, upper),
        control=space.names[control],
        design_point=space.describe(last["design_point"]),
        importance=dict(zip(space.names, last["importance"].tolist(), strict=True)),
        components={name: _component(own) for name, own in zip(names, last["parts"], strict=False)},
        arrays=line_arrays(space.marginals[control], last["lines"], last["verified"], pf),
    )


def _component(beta: float) -> dict[str, Any]:
    if np.isnan(beta):
        return {"beta": None, "pf": None, "reason": "no runs lie near enough to this limit state"}
    return {"beta": float(beta), "pf": float(ndtr(-beta))}


def _own_beta(part: Surrogate, runs: Runs, reach: float, rng: np.random.Generator) -> float:
    """One limit state's beta on its surrogate alone; NaN when that is unsure, or has never seen both signs."""
    side = 1.0 if part.mean(np.zeros_like(runs.points[:1]))[0] > 0 else -1.0

    def score(points: Array) -> Array:
        return side * part.score(points)

    if len(np.unique(part.mean(runs.points[-2000:]) < 0)) < 2:
        return np.nan
    pool = sample(score, defended(locate(score, part.slopes, runs.points, reach, rng), reach), 16384, rng)
    high, beta, low = (-ndtri(pool.weights @ (pool.scores < shift)) for shift in (-2, 0, 2))
    return float(side * beta) if np.isfinite(high) and high - low < 2 * _VAGUE * max(beta, 1) else np.nan


def _design_point(guide: Guide, pool: Pool) -> Array:
    """The point of the limit state nearest to the medians, sought from the nearest points of the rare side."""
    dimension, mean, slopes = pool.points.shape[1], guide.surrogate.mean, guide.surrogate.slopes
    starts = pool.points[np.argsort(np.sum(pool.points**2, axis=1))[:4]]
    basis = np.eye(dimension) if dimension <= _SEARCHED else guide.mixture.basis.T
    scale = np.linalg.norm(slopes(starts[:1])) or 1.0
    boundary = {
        "type": "eq",
        "fun": lambda at: mean(at[None] @ basis) / scale,
        "jac": lambda at: slopes(at[None] @ basis) @ basis.T / scale,
    }
    found = [starts[0]]
    for start in starts:
        at = minimize(
            lambda at: (at @ at / 2, at),
            basis @ start,
            jac=True,
            method="SLSQP",
            constraints=boundary,
            options={"maxiter": 30, "ftol": 1e-5},
        ).x
        if abs(mean(at[None] @ basis)[0]) < 0.02 * scale:
            found.append(at @ basis)
    return min(found, key=lambda point: float(point @ point))


def _importance(space: Space, slopes: Score, pool: Pool) -> Array:
    """FORM's importance factors, averaged over the whole rare side so that every region has its say."""
    count = int(np.clip(100_000 // space.dimension, 20, 1000))
    marks = (np.arange(count) + 0.5) / count * pool.weights.sum()
    points = pool.points[np.minimum(np.searchsorted(np.cumsum(pool.weights), marks), len(pool.points) - 1)]
    shares = np.sum([list(space.importance(gradient).values()) for gradient in slopes(points)], axis=0) + 1e-300
    return np.asarray(shares / shares.sum())
