"""What the last surrogate tells at no cost in runs: the design point, the importances and the lines."""

import numpy as np
from scipy.optimize import minimize

from limen.methods.context import Plan, Problem
from limen.methods.guided.lines import predicted_lines, verified_lines
from limen.methods.guided.planning import Guide
from limen.methods.guided.pool import Pool, Score
from limen.methods.guided.rounds import Runs
from limen.probability.space import Space
from limen.probability.types import Array

_NUDGE = 0.02
_SEARCHED = 120
"""With more variables than this, the design point is sought along the mean direction of failure only."""


def findings(problem: Problem, guide: Guide, runs: Runs, rng: np.random.Generator) -> Plan:
    """Empty when the surrogate has no limit state within reach."""
    space, mean = problem.space, guide.surrogate.mean
    pool = guide.pool(8192, rng)
    rare = (pool.scores < 0) & (pool.weights > 0)
    if not rare.any():
        return {}
    pool = Pool(*(column[rare] for column in pool))
    importance = _importance(space, mean, pool, rng)
    control = int(np.argmax(importance)) if problem.control is None else problem.control
    return {
        "design_point": _design_point(mean, pool),
        "importance": importance,
        "control": np.array([control]),
        "lines": predicted_lines(space, control, guide, rng),
        "verified": verified_lines(problem, control, mean, runs),
    }


def _gradients(mean: Score, points: Array, basis: Array) -> Array:
    """Along each row of `basis`; shape (points, rows)."""
    steps = _NUDGE * basis
    ahead, behind = (mean((points[:, None] + sign * steps).reshape(-1, points.shape[1])) for sign in (1, -1))
    return (ahead - behind).reshape(len(points), -1) / (2 * _NUDGE)


def _design_point(mean: Score, pool: Pool) -> Array:
    """The point of the limit state nearest to the medians, sought from the nearest points of the rare side."""
    dimension = pool.points.shape[1]
    starts = pool.points[np.argsort(np.sum(pool.points**2, axis=1))[:3]]
    basis = np.eye(dimension)
    if dimension > _SEARCHED:
        centre = pool.weights @ pool.points / pool.weights.sum()
        basis = centre[None] / np.linalg.norm(centre)
    scale = np.linalg.norm(_gradients(mean, starts[:1], basis)) or 1.0
    boundary = {
        "type": "eq",
        "fun": lambda at: mean(at[None] @ basis) / scale,
        "jac": lambda at: _gradients(mean, at[None] @ basis, basis) / scale,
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


def _importance(space: Space, mean: Score, pool: Pool, rng: np.random.Generator) -> Array:
    """FORM's importance factors, averaged over the whole rare side so that every region has its say."""
    count = int(np.clip(4000 // space.dimension, 1, 400))
    marks = (np.arange(count) + rng.random()) / count * pool.weights.sum()
    points = pool.points[np.minimum(np.searchsorted(np.cumsum(pool.weights), marks), len(pool.points) - 1)]
    gradients = _gradients(mean, points, np.eye(space.dimension))
    shares = np.sum([list(space.importance(gradient).values()) for gradient in gradients], axis=0) + 1e-300
    return np.asarray(shares / shares.sum())
