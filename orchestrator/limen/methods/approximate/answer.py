"""From tangent planes to an answer, with its design point and its warnings."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from limen.errors import listed
from limen.methods.approximate.modes import Mode
from limen.methods.approximate.probe import OutOfRuns
from limen.methods.approximate.system import Analysis, Path, bounds, system_index
from limen.methods.estimate import Checkpoint, Estimate
from limen.probability.index import index_and_pf
from limen.probability.multinormal import intersection
from limen.probability.space import Space
from limen.probability.types import Array

_NAMED = 5


def first_order(analysis: Analysis, paths: Sequence[Path] | None = None) -> Estimate:
    """What the planes say: by default those of the analysis, or else these `paths`."""
    paths = analysis.paths if paths is None else paths
    modes = list(analysis.modes.values())
    components = {mode.name: _component(mode) for mode in modes} if analysis.is_system else {}
    warnings = [f"{_sentence(mode.subject)} {note}." for mode in modes for note in mode.notes][:_NAMED]
    if analysis.problem or analysis.failed:
        return replace(no_answer(analysis.failed), components=components)
    if remote := [mode.name for mode in modes if not mode.planes]:
        warnings.append(
            f"Left out, as nothing was seen to bring them near failure: {listed(remote)}. "
            "That is right for an unloaded member; a pass/fail limit state needs a sampling method."
        )
    if unsettled := [path.label for path in paths if path.unsettled]:
        warnings.append(
            f"The point where these fail together was not found, so their separate planes stand in: "
            f"{listed(unsettled)}. Check with method = 'importance'."
        )
    cuts = [path.cut for path in paths]
    beta = system_index(cuts if analysis.is_system else cuts[:1]) if cuts else math.inf
    if beta == math.inf:
        warning = "By the tangent planes, no cut set can fail. That is no proof: check with method = 'subset'."
        return Estimate(status="no_failures", warnings=(warning, *warnings), components=components)
    if lost := analysis.probe.unanswered(abs(beta) + 0.5):
        warnings.append(
            f"{lost:,} of the runs gave no usable g, at values about as likely as the design point or more so. Beta "
            "takes no account of them: if they mean collapse it is too high. Check with method = 'importance'."
        )
    space = analysis.probe.context.problem.space
    likeliest = max(paths, key=lambda path: intersection(path.cut, 2**10))
    estimate = _at_design_point(space, likeliest, beta)
    details, estimates = dict(estimate.details), {}
    if analysis.is_system:
        details["bounds"] = bounds(cuts)
    else:
        details["iterations"] = len(modes[0].first.trail)
    if not analysis.is_system and len(paths) > 1:
        estimates["all_design_points"] = together = index_and_pf(system_index(cuts))
        details["design_points"] = [
            {**index_and_pf(path.planes[0].beta), "design_point": space.describe(path.planes[0].foot)} for path in paths
        ]
        if beta - together["beta"] > 0.005:
            warnings.append(
                f"There are {len(paths)} design points. Beta is that of the nearest; together they give "
                f"{together['beta']:.3f}, and there may be more. Use method = 'importance'."
            )
    trail = [] if analysis.is_system else modes[0].first.trail[-99:]
    history = (*(Checkpoint(*entry) for entry in trail), Checkpoint(analysis.probe.context.calls, beta))
    return replace(
        estimate, warnings=tuple(warnings), estimates=estimates, components=components, details=details, history=history
    )


def _at_design_point(space: Space, path: Path, beta: float) -> Estimate:
    """`beta`, with the design point, importance factors and partial factors of this path."""
    point = path.design_point
    if point is None:
        return Estimate(status="complete", **index_and_pf(beta))
    direction: Array = point if len(path.planes) > 1 and point.any() else path.cut.alpha.sum(axis=0)
    values = space.describe(point)
    factors = {
        name: values[name] / marginal.mean
        for name, marginal in zip(space.names, space.marginals, strict=True)
        if math.isfinite(marginal.mean) and abs(marginal.mean) > 1e-9 * abs(values[name] - marginal.mean)
    }
    standard = dict(zip(space.names, (space.correlate(point).round(6) + 0.0).tolist(), strict=True))
    return Estimate(
        status="complete",
        **index_and_pf(beta),
        design_point=values,
        importance=space.importance(direction),
        details={"standard_design_point": standard} | ({"partial_factors": factors} if factors else {}),
    )


def no_answer(failed: Sequence[Mode]) -> Estimate:
    """The status and the reasons, for limit states without a design point."""
    if all(isinstance(mode.problem, OutOfRuns) for mode in failed):
        warning = "The runs ran out before the design point was found. Raise max_calls; the runs so far are kept."
        return Estimate(status="not_converged", warnings=(warning,))
    warnings = [f"No design point was found for {mode.subject}: {mode.problem}." for mode in failed[:_NAMED]]
    cure = "Try several `starts` or a wider `gradient_step`, or use 'guided-fs' or 'subset', which need no gradient."
    return Estimate(status="not_converged", warnings=(*warnings, cure))


def bend_warnings(modes: Iterable[Mode]) -> list[str]:
    """For the limit states that matter, whose curvature changes pf by about a third or more."""
    found = [mode for mode in modes if mode.planes]
    least = min((mode.planes[0].beta for mode in found), default=0.0)
    bent = [mode.name or "g" for mode in found if not 0.55 < mode.bend < 2 and mode.planes[0].beta < least + 1]
    advice = "Check with method = 'sorm' or 'importance'."
    return [f"The surface of {listed(bent)} is far from a plane, so FORM's pf is rough. {advice}"] if bent else []


def _sentence(subject: str) -> str:
    return subject if subject == "g" else subject[0].upper() + subject[1:]


def _component(mode: Mode) -> dict[str, Any]:
    if mode.planes:
        return index_and_pf(mode.planes[0].beta)
    return {"beta": None, "pf": None, "reason": str(mode.problem)}
