"""Subset simulation: one climb through the levels, and further ones when `samples` or `max_calls` allow."""

import itertools
import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtr, stdtrit

from limen.methods.context import Context
from limen.methods.estimate import Checkpoint, Estimate
from limen.methods.sampling.levels import Climb, climb
from limen.methods.sampling.tally import ENOUGH_FAILURES, shares, unanswered
from limen.probability.index import index_of

_DEFAULT_SIZE, _LARGEST_SIZE, _LEAST_SIZE = 2000, 100_000, 50
_EXPECTED_LEVELS = 8
_MOST_CLIMBS = 100


async def subset(context: Context) -> Estimate:
    climbs: list[Climb] = []
    context.progress = lambda: _pool(context, climbs) if climbs else Estimate(status="unfinished")
    for number in itertools.count():
        if not (wanted := _next_size(context, climbs)):
            break
        # A size, once chosen, is kept: more `samples` or `max_calls` then add a climb and lose none.
        size = min(wanted, int(context.decide(f"size-{number}", {"size": np.array([wanted])}.copy)["size"][0]))
        context.expected_calls = context.calls + int(min(context.remaining, 4 * size))
        last = await climb(context, number, size)
        if last.problem and not climbs:
            return _unfinished(last)
        if last.problem:
            break
        climbs.append(last)
    estimate = _pool(context, climbs)
    if _is_precise(context, estimate):
        return replace(estimate, status="precision_reached")
    short = sum(each.size for each in climbs) + _LEAST_SIZE <= (context.settings.samples or 0)
    to_the_cap = context.settings.samples is None and context.settings.max_calls is not None
    return replace(estimate, status="budget_spent") if short or to_the_cap or context.settings.precision else estimate


def _next_size(context: Context, climbs: list[Climb]) -> int:
    """The points a level for the next climb; 0 to stop."""
    settings = context.settings
    if climbs and (len(climbs) == _MOST_CLIMBS or _is_precise(context, _pool(context, climbs))):
        return 0
    if settings.samples is not None:
        wanted: float = settings.samples - sum(each.size for each in climbs)
    elif settings.precision is not None:
        wanted = _DEFAULT_SIZE
    else:
        wanted = math.inf if settings.max_calls else 0 if climbs else _DEFAULT_SIZE
    if not climbs:
        fitting = math.inf if settings.samples else max(context.remaining / _EXPECTED_LEVELS, _LEAST_SIZE)
        return int(max(min(wanted, fitting, _LARGEST_SIZE), 10))
    size = int(min(wanted, context.remaining / (max(len(each.thresholds) for each in climbs) + 0.5), _LARGEST_SIZE))
    return size if size >= _LEAST_SIZE else 0


def _is_precise(context: Context, estimate: Estimate) -> bool:
    if context.settings.precision is None or estimate.beta is None or estimate.beta_interval is None:
        return False
    return float(np.ptp(estimate.beta_interval)) / 2 <= context.settings.precision * max(abs(estimate.beta), 1)


def _pool(context: Context, climbs: list[Climb]) -> Estimate:
    """The climbs' mean, each counting by its size."""
    if len(climbs[0].thresholds) == 1 and len(climbs) == 1:
        return climbs[0].first_level
    weights = np.array([each.size for each in climbs]) / sum(each.size for each in climbs)
    pf, unknown, runs = float(weights @ [each.pf for each in climbs]), sum(each.unanswered for each in climbs), 0
    if all(each.pf == 1 for each in climbs):
        return climbs[0].first_level
    history = []
    for count, each in enumerate(climbs, 1):
        runs += each.runs
        history.append(Checkpoint(runs, *_index(climbs[:count])))
    beta, lower, upper = _index(climbs)
    families = sum(each.families for each in climbs)
    warnings = [unanswered(unknown, runs)] if unknown else []
    if families < 4:
        warnings.append("The failures descend from very few first points, so a region may be missed. Raise `samples`.")
    space, largest = context.problem.space, max(climbs, key=lambda each: each.size)
    return Estimate(
        status="complete",
        beta=beta,
        pf=pf,
        beta_interval=(lower, upper),
        warnings=tuple(warnings),
        importance=shares(space, weights @ np.array([each.centre for each in climbs]), beta, ENOUGH_FAILURES),
        components={name: _component(name, climbs) for name in largest.components},
        history=tuple(history),
        details={
            "samples": sum(each.size for each in climbs),
            "levels": [{"g": g, "probability": below} for g, below in largest.thresholds],
        },
    )


def _index(climbs: list[Climb]) -> tuple[float, float, float]:
    """Beta and its interval, with pf taken as lognormal."""
    sizes = np.array([each.size for each in climbs])
    pf, doubt = (float(np.average([getattr(c, part) for c in climbs], weights=sizes)) for part in ("pf", "doubt"))
    variance = float((sizes / sizes.sum()) ** 2 @ [each.variance for each in climbs])
    factor = math.exp(stdtrit(sum(each.families for each in climbs) + 4, 0.975) * math.sqrt(math.log1p(variance)))
    lost = sum(each.unanswered for each in climbs) / sum(each.runs for each in climbs)
    return index_of(pf), index_of((pf + doubt) * factor), index_of(pf * (1 - lost) / factor)


def _component(name: str, climbs: list[Climb]) -> dict[str, Any]:
    found = np.array([each.components.get(name, (0.0, 0)) for each in climbs])
    pf = float(np.average(found[:, 0], weights=[each.size for each in climbs]))
    if found[:, 1].sum() < ENOUGH_FAILURES or pf >= 1:
        return {"beta": None, "pf": None, "reason": "it was not seen both to fail and to hold often enough"}
    return {"beta": index_of(pf), "pf": pf}


def _unfinished(last: Climb) -> Estimate:
    """No level reached g < 0: the first is still a Monte Carlo sample, and the last bounds pf."""
    estimate = last.first_level
    warning = "The levels stopped short of g < 0: g is flat, or cannot fail. Try 'guided-fs'"
    if last.problem == "budget":
        warning = "The runs ran out before a level reached g < 0. Raise max_calls"
        estimate = replace(estimate, status="budget_spent")
    if estimate.beta is None and len(last.thresholds) > 1:
        bound = min(_index([last])[1], 37.0)
        warning += f". All that is known is that pf is below {ndtr(-bound):.2g}"
        estimate = replace(estimate, beta_interval=(bound, math.inf), warnings=(), details={})
    return replace(estimate, warnings=(f"{warning}.", *estimate.warnings))
