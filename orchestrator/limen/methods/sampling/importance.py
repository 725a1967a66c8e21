"""Importance sampling around one or several design points."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from limen.methods.approximate.answer import first_order
from limen.methods.approximate.probe import OutOfRuns, Probe
from limen.methods.approximate.system import Analysis, analyse
from limen.methods.context import Context, plan_name
from limen.methods.estimate import Estimate
from limen.methods.sampling.centres import design_centres, pilot_centres, scout
from limen.methods.sampling.mixture import Mixture
from limen.methods.sampling.stream import sample
from limen.methods.sampling.tally import ENOUGH_FAILURES, Tally

_MOST_RUNS = 100_000
_SEARCH_SHARE = 0.7
"""Of `max_calls`, the most that finding the centres may take."""


async def importance(context: Context) -> Estimate:
    allowed = None if math.isinf(context.remaining) else int(_SEARCH_SHARE * context.remaining)
    analysis = await analyse(Probe(context.child("search", max_calls=allowed)))
    spent = analysis.problem or any(isinstance(mode.problem, OutOfRuns) for mode in analysis.failed)
    thorough = not spent and await scout(analysis)
    first = first_order(analysis)
    centres, shares = design_centres(analysis)
    warnings = []
    if analysis.failed or not len(centres):
        others = await pilot_centres(analysis.probe)
        centres, shares = np.vstack([centres, others]), np.append(shares, np.ones(len(others)) / max(len(others), 1))
        warnings.append(
            "A design point was not found, so the sample is centred on failed runs, if there were any. It may miss "
            "a failure region, and the interval would not show that. Check with method = 'subset' or 'guided-fs'."
        )
    elif not thorough:
        warnings.append(
            "The search for failure regions ended before it had stopped finding them, so pf may be too low. "
            "Raise max_calls, or check with method = 'subset'."
        )
    name = plan_name(
        "mixture", context.calls, centres.shape, *(plane.point for p in analysis.paths for plane in p.planes)
    )
    plan = context.decide(name, lambda: {"centres": centres, "shares": shares / (shares.sum() or 1.0)})
    mixture = Mixture(plan["centres"], plan["shares"], context.rng("importance"))
    tally = Tally(context.problem.space, mixture.heaviest)
    estimate = await sample(context, mixture.draw, tally, _MOST_RUNS)
    if estimate.beta is not None and tally.system.rarer.effective < (ENOUGH_FAILURES if warnings else 3):
        warnings.insert(0, f"Too few runs carry the sample's figure, beta = {estimate.beta:.2f}, to stand behind it.")
        estimate = replace(estimate, status="not_converged", beta=None, pf=None, beta_interval=None)
    return replace(
        estimate,
        warnings=(*warnings, *estimate.warnings),
        estimates={} if first.beta is None else {"form": {"beta": first.beta, "pf": first.pf}},
        design_point=first.design_point,
        importance=estimate.importance or first.importance,
        components=_components(analysis, first, tally),
        details={**estimate.details, "centres": len(centres)}
        | {key: first.details[key] for key in ("partial_factors", "design_points") if key in first.details},
    )


def _components(analysis: Analysis, first: Estimate, tally: Tally) -> dict[str, dict[str, Any]]:
    """The sample's figure for a limit state that it was centred on and has seen fail often enough; else FORM's."""
    centred = {path.label for path in analysis.paths}
    rows = {name: {**row, "method": "form"} for name, row in first.components.items()}
    for name, count in tally.components.items():
        if name in centred and count.rarer.effective >= ENOUGH_FAILURES:
            rows[name] = {**count.row(), "method": "importance"}
    return rows
