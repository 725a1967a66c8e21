"""Adhikari and Langley's reductions: the design point is sought in a few directions that the gradient picks."""

import numpy as np

from limen.methods.approximate.hlrf import ITERATIONS, Plane, Search, advance, search
from limen.methods.approximate.probe import Chart, Margin, OutOfRuns, Stuck
from limen.methods.context import plan_name
from limen.probability.types import Array

_GAIN = 0.001
"""The change in beta below which another iteration is not worth a full gradient."""


async def reduced_search(margin: Margin, start: Array) -> tuple[Search, list[str]]:
    """Like `search`, with what is doubtful about the answer. The plane's normal is the reduced one."""
    outcome = Search()
    try:
        return outcome, await _iterate(margin, start, outcome)
    except Stuck as stuck:
        outcome.problem = stuck
        return outcome, []


async def _iterate(margin: Margin, point: Array, outcome: Search) -> list[str]:
    context = margin.probe.context
    settings = context.settings
    if not np.isfinite(await margin.value(point)):
        raise Stuck("the run at the starting point gave no usable g")
    for _ in range(settings.iterations or ITERATIONS):
        whole = Plane(point, await margin.value(point), await margin.gradient(point))
        axes = _axes(whole.alpha, settings.reduction, settings.dominant)
        best = outcome.plane
        if best is not None and abs(np.linalg.norm(axes @ whole.alpha) * abs(best.beta) - abs(whole.beta)) < _GAIN:
            return _shortfall(best, whole)
        plane = await _solve(margin, whole, axes)
        if plane is not None and (best is None or abs(plane.beta) < abs(best.beta)):
            outcome.plane, point = plane, plane.point
            outcome.trail.append((context.calls, plane.beta))
        # These axes miss the surface, or meet it further out: an ordinary step finds a better place to pick them.
        elif moved := await advance(margin, whole, []):
            point = moved[0]
        elif best is not None:
            return _shortfall(best, whole)
        else:
            raise Stuck("the reduced directions do not reach g = 0")
    if settings.iterations is None or outcome.plane is None:
        raise Stuck("it was still moving when its `iterations` ran out")
    return ["stopped at `iterations` without a check of its last point, so beta may be too high. Allow one more"]


def _axes(alpha: Array, reduction: str | None, dominant: int) -> Array:
    """Orthonormal rows: the dominant variables, then one direction for all the others, as the reduction has them."""
    kept = np.argsort(-np.abs(alpha), kind="stable")[: 0 if reduction == "gradient-projection" else dominant]
    axes = np.equal.outer(kept, np.arange(len(alpha))).astype(float)
    rest = alpha * (1 - axes.sum(axis=0))
    if reduction == "dominant-gradient" or not rest.any():
        return axes
    return np.vstack([axes, rest / np.linalg.norm(rest)])


async def _solve(margin: Margin, whole: Plane, wanted: Array) -> Plane | None:
    """The design point within the span of the axes, if there is one."""
    probe, settings = margin.probe, margin.probe.context.settings
    key = (margin.label, whole.point, settings.reduction, settings.dominant)
    axes = probe.planned(lambda: wanted, "axes", *key)
    start = probe.planned(lambda: axes @ whole.point, "start", *key)
    reduced = margin.within(Chart(plan_name(axes), lambda rows: rows @ axes))
    inner = await search(reduced, start, iterations=ITERATIONS)
    if isinstance(inner.problem, OutOfRuns):
        raise inner.problem
    if inner.found is None:
        return None
    return Plane(reduced.placed(inner.found.point)[0], inner.found.g, inner.found.gradient @ axes)


def _shortfall(best: Plane, whole: Plane) -> list[str]:
    if abs(best.beta) - abs(whole.beta) < 0.005 * max(abs(best.beta), 1):
        return []
    return [
        f"gives beta = {best.beta:.3f}, but the gradient in all variables points to {whole.beta:.3f}. "
        "Raise `dominant`, or leave `reduction` out"
    ]
