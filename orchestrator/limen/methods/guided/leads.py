"""Runs that may be the only trace of a failure mode, and the runs that follow them up.

In many variables a surrogate fits an odd run with a dent that holds no probability, and so learns nothing from it.
Each such lead is therefore owed some runs close by, a little nearer to the medians. If its mode matters, these become
leads too, and they multiply until the surrogate has learnt the mode. If not, they die out.
"""

import numpy as np
from scipy.special import logsumexp

from limen.methods.guided.exploration import within_reach
from limen.methods.guided.guide import Guide
from limen.methods.guided.mixture import Mixture
from limen.methods.guided.pool import Pool
from limen.methods.guided.rounds import Runs, usual_size
from limen.methods.guided.signs import dips, shortfalls
from limen.probability.types import Array

_OWED, _TRIES = 8, 4
_FORESEEN = -1.5
"""A score below which the rare side is no news."""
_NEGLIGIBLE = 0.01
"""A region with less of the predicted probability than this may be such a dent."""


def find_leads(runs: Runs, guide: Guide, pool: Pool) -> Array:
    """The indices of the runs that the surrogate does not account for.

    They are those on the rare side but in none of its regions, recent ones whose g came far closer to that side than
    predicted, and those that lie off the planes that fit the others.
    """
    side, count = guide.side, len(runs.g)
    leads = runs.rare(side) & (side * runs.scores > _FORESEEN) & ~(shortfalls(runs, side) < 0.03)
    leads[leads] = _outlying(runs.points[leads], guide.mixture, pool)
    leads |= dips(runs, side) & (np.arange(count) > 0.7 * count)
    leads[guide.surrogate.misfits(side)] = True
    return np.flatnonzero(leads)


def _outlying(points: Array, mixture: Mixture, pool: Pool) -> Array:
    """Which `points` are much less like the regions of the pool's rare side than nearly all of that side is."""
    masses = pool.weights * (pool.scores < 0)
    if not masses.any() or not len(points):
        return np.ones(len(points), dtype=bool)
    predicted, masses = pool.points[masses > 0], masses[masses > 0] / masses.sum()
    parts = mixture.log_parts(predicted @ mixture.basis)
    shares = np.exp(parts - logsumexp(parts, axis=0)) @ masses
    centres = mixture.means[shares > _NEGLIGIBLE] @ mixture.basis.T
    offsets = np.log(shares[shares > _NEGLIGIBLE]) - np.sum(centres**2, axis=1) / 2
    # The log of how much likelier a point is under standard normals moved to the centres than under one that is not.
    likeness, usual = (logsumexp(each @ centres.T + offsets, axis=1) for each in (points, predicted))
    order = np.argsort(usual)
    return np.asarray(likeness < usual[order[np.searchsorted(np.cumsum(masses[order]), 0.05)]] - 1.5)


def follow_ups(
    count: int, runs: Runs, leads: Array, followed: Array, guide: Guide, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Up to `count` points round the `leads`, and the lead of each. `followed` are the leads of the earlier ones."""
    owed = np.maximum(_OWED - np.bincount(followed[followed >= 0].astype(int), minlength=len(runs.g))[leads], 0)
    parents = np.repeat(leads, owed)
    if not len(parents) or not count:
        return runs.points[:0], parents[:0]
    margins = np.maximum(guide.side * runs.g[parents] / usual_size(runs.g), 0)
    parents = parents[np.argsort(margins + rng.random(len(parents)))[: 4 * count]]
    # A lead on the rare side is drawn in, to where its region holds probability. One short of it is pushed on.
    shape, rare = (len(parents), _TRIES, 1), runs.rare(guide.side)[parents, None, None]
    spread = rng.uniform(0.25, 0.6, shape)
    kept = np.where(rare, np.sqrt(1 - spread**2), rng.uniform(0.95, 1.15, shape))
    noise = spread * rng.standard_normal((len(parents), _TRIES, runs.points.shape[1]))
    tries = within_reach(kept * runs.points[parents, None] + noise, guide.reach)
    telling = guide.score(tries.reshape(-1, tries.shape[2])).reshape(-1, _TRIES) > _FORESEEN
    rows = np.flatnonzero(telling.any(axis=1))[:count]
    return tries[rows, telling[rows].argmax(axis=1)], parents[rows]
