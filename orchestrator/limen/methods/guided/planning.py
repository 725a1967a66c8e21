"""Shares a round's runs between checks, follow-ups and scouts. `rounds` describes the plan that results."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from limen.methods.context import Plan, Problem
from limen.methods.guided.checks import Checks, beta_unit
from limen.methods.guided.exploration import along, explore, images, unmasked
from limen.methods.guided.features import Features
from limen.methods.guided.guide import FEWEST_LEARNT, MOST_LEARNT, POOL, Guide
from limen.methods.guided.leads import find_leads, follow_ups
from limen.methods.guided.rounds import Round, Runs, all_runs
from limen.methods.guided.signs import missed_share
from limen.probability.types import Array

_FIRST_REACH, _LAST_REACH = 3.0, 7.0
_INTEGRATION = 0.003
"""The standard error, as a share of beta, to which a round's integral is taken when it is the larger error."""
_AMPLE, _SCARCE, _LOST = 0.005, 0.02, 0.06
"""Standard errors of a round, as shares of beta, at which its checks can spare many runs for scouting, none,
and few even for following up leads: while the known regions are that vague, checks teach more."""


def plan_round(
    problem: Problem,
    features: Features,
    rounds: Sequence[Round],
    earlier: Sequence[Plan],
    size: int,
    rng: np.random.Generator,
) -> Plan:
    """`size` runs, chosen from the results of `rounds`. The `earlier` plans include those still being run."""
    dimension = features.space.dimension
    if not earlier:
        origin = np.zeros((1, dimension))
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
    pool = guide.pool(max(int(guide.effort[1]), 8 * size), rng)
    checks = Checks(pool)
    reach = float(np.clip(-ndtri(min(pool.weights @ (pool.scores < 0), 0.5)), 1.5, min(reach + 1, _LAST_REACH)))

    # Until the surrogate has had a run for each variable and some more, every run would be a lead.
    leads = find_leads(runs, guide, pool) if len(runs.g) > 32 + dimension else np.empty(0, dtype=int)
    followed = np.concatenate([plan.get("follows", []) for plan in earlier])
    missed, error = missed_share(rounds), np.log(checks.error(size // 2) + 1e-300)
    spare = float(np.interp(error, np.log([_AMPLE, _SCARCE]), [0.35, 0]))
    pursuit = float(np.interp(error, np.log([_SCARCE, _LOST]), [0.5, 0.1]))
    near, parents = follow_ups(round(pursuit * size), runs, leads, followed, guide, rng)
    share = min((0.25 if len(planned) < 200 else 0.15) + missed + spare, 0.6)
    exploring = min(round(size * share) + len(near), round(0.7 * size))
    chosen, weights, figures = checks.draw(size - exploring, runs, rng)
    count = size - len(chosen) - len(near)
    scouts = _scouts(count, missed, round(spare * size), guide, features, runs, planned, reach, rng)

    order = rng.permutation(size)
    points = np.vstack([pool.points[chosen], near, scouts])[order]
    zeros = np.zeros(size - len(chosen))
    return {
        "points": points,
        "weights": np.r_[weights, zeros][order],
        "scores": guide.surrogate.score(points),
        "expected": guide.surrogate.expected(points),
        "follows": np.r_[np.full(len(chosen), -1.0), parents, np.full(len(scouts), -1.0)][order],
        "beliefs": np.r_[checks.beliefs[chosen], zeros][order],
        "reach": np.array([reach]),
        "side": np.array([guide.side]),
        "doubt": np.array([guide.doubt]),
        "misfits": np.array([float(len(guide.surrogate.misfits(guide.side)))]),
        "effort": _effort(figures, guide.effort, len(runs.g), dimension),
        **figures,
        **guide.surrogate.state,
    }


def _scouts(
    count: int,
    missed: float,
    spare: int,
    guide: Guide,
    features: Features,
    runs: Runs,
    planned: Array,
    reach: float,
    rng: np.random.Generator,
) -> Array:
    """`count` points where the surrogate expects the common side. `spare` of them are more than it would need."""
    rare = runs.points[(runs.weights > 0) & runs.rare(guide.side)][-100:]
    directions = -guide.side * np.vstack([part.facet_slopes for part in guide.surrogate.parts])
    aimed = images(round(count * (0.3 + min(2 * missed, 0.4))), rare, features.families, guide.score, rng)
    aimed = np.vstack([aimed, along(round(0.35 * count), directions, reach, guide.score, rng)])[:count]
    gaps = explore(count - len(aimed), planned, reach, guide.score, rng)
    if moved := min(spare, len(gaps) * 2 // 3):
        gaps[-moved:] = unmasked(gaps[-moved:], lambda points: guide.side * guide.surrogate.slopes(points), reach)
    return np.vstack([aimed, gaps])


def _effort(figures: Plan, effort: Array, runs: int, dimension: int) -> Array:
    """The next round's effort: more runs to learn from, or a larger pool, for whichever errs more."""
    (integral, integration), correction = figures["integral"], figures["forecast"][0]
    learnt = min(effort[0], runs) * 0.85 if correction < integration / 4 else max(effort[0] * 1.3, runs * 1.2)
    enough = (_INTEGRATION * beta_unit(integral)) ** 2
    count = effort[1] * integration / max(enough, correction - integration)
    most = POOL * np.clip(400 / dimension, 0.5, 8)
    return np.array([np.clip(learnt, FEWEST_LEARNT, MOST_LEARNT), min(max(count, POOL), most)])


def _survey(points: Array, reach: float) -> Plan:
    zeros = np.zeros(len(points))
    return {"points": points, "weights": zeros, "scores": zeros, "reach": np.array([reach])}
