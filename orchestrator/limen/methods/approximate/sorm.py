"""The second-order reliability method: FORM, corrected for the curvatures at each design point."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.linalg import null_space

from limen.methods.approximate.answer import bend_warnings, first_order
from limen.methods.approximate.hlrf import Plane
from limen.methods.approximate.probe import Margin, OutOfRuns, Probe, Stuck, expect_runs
from limen.methods.approximate.system import Analysis, Path, analyse, system_index
from limen.methods.context import Context, gather
from limen.methods.estimate import Checkpoint, Estimate
from limen.probability.curvature import second_order
from limen.probability.index import index_and_pf, index_of
from limen.probability.types import Array

_MATTERS = 2.0
"""A limit state whose beta is more than this above the least keeps its first-order beta."""


async def sorm(context: Context) -> Estimate:
    expect_runs(context, 6 + context.problem.space.dimension / 2)
    analysis = await analyse(Probe(context))
    first = first_order(analysis)
    if first.beta is None:
        return first
    estimates: dict[str, Any] = {"form": index_and_pf(first.beta)}
    least = min(float(path.cut.beta.max()) for path in analysis.paths)
    lone = [path for path in analysis.paths if len(path.planes) == 1 and path.planes[0].beta < least + _MATTERS]
    found = await gather([_curvatures(path.margins[0], path.planes[0]) for path in lone])
    corrected: dict[int, Path] = {}
    by_formula: dict[int, dict[str, float | None]] = {}
    warnings = []
    for path, curvatures in zip(lone, found, strict=True):
        plane, subject = path.planes[0], analysis.modes[path.margins[0].name].subject
        formulas = {} if isinstance(curvatures, Stuck) else second_order(plane.beta, curvatures)
        if isinstance(curvatures, Stuck) or (pf := formulas["breitung"]) is None:
            return _no_correction(first, estimates, subject, curvatures)
        corrected[id(path)] = _moved(path, pf)
        beta = corrected[id(path)].planes[0].beta
        by_formula[id(path)] = formulas
        if path is lone[0] and not analysis.is_system:
            estimates |= {name: _formula(value) for name, value in formulas.items()}
            first = replace(first, details={**first.details, "curvatures": curvatures.tolist()})
        spread = [math.inf if value is None else abs(index_of(value) - beta) for value in formulas.values()]
        if abs(plane.beta) < 7 and max(spread) > 0.02 * max(abs(beta), 1):
            warnings.append(f"The second-order formulas disagree for {subject}. Check with method = 'importance'.")
    if analysis.is_system and lone:
        estimates |= {name: _system_formula(analysis.paths, by_formula, name) for name in by_formula[id(lone[0])]}
    return _combine(analysis, first, corrected, estimates, warnings)


def _moved(path: Path, pf: float) -> Path:
    """With its one plane moved along the normal until it has this pf."""
    plane = path.planes[0]
    shift = index_of(pf) - plane.beta if plane.beta > -7 else 0.0
    return Path(path.margins, (replace(plane, g=plane.g + plane.slope * shift),))


def _system_formula(paths: list[Path], by_formula: dict[int, dict[str, float | None]], name: str) -> dict[str, Any]:
    cuts = []
    for path in paths:
        if id(path) not in by_formula:
            cuts.append(path.cut)
        elif (pf := by_formula[id(path)][name]) is None:
            return _formula(None)
        else:
            cuts.append(_moved(path, pf).cut)
    return index_and_pf(system_index(cuts))


def _combine(
    analysis: Analysis, first: Estimate, corrected: dict[int, Path], estimates: dict[str, Any], warnings: list[str]
) -> Estimate:
    """The corrected planes give the probabilities; the design point stays FORM's."""
    second = first_order(analysis, [corrected.get(id(path), path) for path in analysis.paths])
    components = {name: dict(row, method="form", form_beta=row["beta"]) for name, row in first.components.items()}
    for path in reversed(list(corrected.values()) if components else []):
        components[path.label] |= dict(index_and_pf(path.planes[0].beta), method="sorm")
    if any(len(path.planes) > 1 for path in analysis.paths):
        warnings.append("Cut sets of several limit states stay first-order. Check with method = 'importance'.")
        warnings += bend_warnings(analysis.modes.values())
    assert second.beta is not None
    return replace(
        first,
        **index_and_pf(second.beta),
        warnings=tuple(dict.fromkeys([*second.warnings, *warnings])),
        estimates=estimates | dict(second.estimates),
        components=components,
        history=(*first.history, Checkpoint(analysis.probe.context.calls, second.beta)),
        details={**first.details, **{key: value for key, value in second.details.items() if key == "bounds"}},
    )


async def _curvatures(margin: Margin, plane: Plane) -> Array | Stuck:
    """The principal curvatures, from second differences in the tangent plane: (n - 1)(n + 2) / 2 runs at once."""
    size, step = len(plane.point) - 1, min(4 * math.sqrt(margin.step), 1.0)
    if size == 0:
        return np.empty(0)
    if size * (size + 3) // 2 > margin.probe.context.remaining:
        return OutOfRuns()
    rows, columns = np.triu_indices(size, 1)
    axes = margin.probe.planned(lambda: step * null_space(plane.alpha[None]).T, "tangent", margin.label, plane.point)
    g = await margin.at(plane.point + np.vstack([axes, -axes, axes[rows] + axes[columns]])) - plane.g
    if not np.isfinite(g).all():
        return Stuck("a run beside the design point gave no usable g")
    up, down, both = np.split(g, [size, 2 * size])
    hessian = np.diag(up + down)
    hessian[columns, rows] = both - up[rows] - up[columns]
    return np.asarray(np.linalg.eigvalsh(math.copysign(1, plane.beta) * hessian / (plane.slope * step**2)))


def _no_correction(first: Estimate, estimates: dict[str, Any], subject: str, curvatures: Array | Stuck) -> Estimate:
    reason = curvatures if isinstance(curvatures, Stuck) else "its surface bends around the origin like a sphere"
    cure = "Raise max_calls" if isinstance(reason, OutOfRuns) else "Use method = 'importance'"
    warning = f"There is no second-order answer for {subject}: {reason}. FORM gives {first.beta:.3f}. {cure}."
    return replace(first, status="not_converged", beta=None, pf=None, warnings=(warning,), estimates=estimates)


def _formula(pf: float | None) -> dict[str, Any]:
    if pf is None:
        return {"beta": None, "pf": None, "reason": "the surface bends too much towards the origin"}
    return {"beta": index_of(pf), "pf": pf}
