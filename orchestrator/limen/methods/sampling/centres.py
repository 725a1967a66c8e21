"""Where importance sampling should look: the design points, any that FORM missed, or failing that, failed runs."""

import numpy as np
from scipy.special import log_ndtr, softmax

from limen.methods.approximate.modes import Mode, search_again
from limen.methods.approximate.probe import OutOfRuns, Probe
from limen.methods.approximate.system import Analysis, Path, find_paths
from limen.methods.components import SYSTEM
from limen.methods.context import gather
from limen.methods.sampling.mixture import Mixture
from limen.probability.multinormal import Cut, nearest_point
from limen.probability.types import Array

_SCOUTS = 40
_SCOUTINGS = 8
_FRUITLESS = 3
"""Searches that add nothing, for one limit state after one scouting."""
_MOST_DESIGN_POINTS = 30
_PILOTS = 8
_MOST_KERNELS = 8


async def scout(analysis: Analysis) -> bool:
    """Try widely spread points, and search from those that fail where no plane says so. False if cut short."""
    probe, context = analysis.probe, analysis.probe.context
    lone = [modes[0] for modes in analysis.cut_sets if len(modes) == 1]
    least = min((float(path.cut.beta.max()) for path in analysis.paths), default=2.5)
    if least < 0.5 and not analysis.failed:
        return True
    tried: set[tuple[str, bytes]] = set()
    quiet = 0
    for number in range(_SCOUTINGS):
        if quiet == 2 or context.calls > 3 * context.remaining or context.remaining < _SCOUTS:
            break
        # At this width a plane as near as the nearest catches one point in eight.
        width = max(1.0, round(4 * least / 1.15) / 4) * (1 if analysis.paths else min(1 + number / 2, 2.5))
        await probe.values(width * context.rng("scouts", number).standard_normal((_SCOUTS, len(probe.origin))))
        found = await gather([_follow(mode, least, tried) for mode in lone if mode.planes or analysis.is_system])
        blind = not analysis.paths and len(probe.seen(SYSTEM)) < 5
        quiet = 0 if blind or any(found) else quiet + 1
    analysis.paths = await find_paths(analysis.cut_sets)
    return quiet > 0


async def _follow(mode: Mode, least: float, tried: set[tuple[str, bytes]]) -> bool:
    """Search from the failed runs that lie furthest from the known directions. Whether there may be more to find."""
    points = mode.margin.probe.seen(mode.name)
    added, fruitless = False, 0
    while fruitless < _FRUITLESS and len(mode.planes) < _MOST_DESIGN_POINTS:
        for plane in mode.planes:
            points = points[points @ plane.alpha < plane.beta - 1]
        points = points[np.array([(mode.name, point.tobytes()) not in tried for point in points], dtype=bool)]
        if not len(points):
            break
        reach = np.max([points @ plane.alpha for plane in mode.planes] or [np.zeros(len(points))], axis=0)
        start = points[np.argmin(np.maximum(reach, 0) + np.linalg.norm(points, axis=1) / 2)]
        tried.add((mode.name, start.tobytes()))
        found = await search_again(mode, start)
        if isinstance(found.problem, OutOfRuns):
            return True
        matters = mode.add(found) and found.plane is not None and found.plane.beta < least + 1.5
        added, fruitless = added or matters, fruitless + (not matters)
    return added


def design_centres(analysis: Analysis) -> tuple[Array, Array]:
    """The paths' design points, and shares that mostly follow their pf but leave some for each."""
    if min((path.cut.beta.max() for path in analysis.paths), default=0) < -1 and len(safe := _safe_points(analysis)):
        shares = 0.7 * softmax(log_ndtr(-np.linalg.norm(safe, axis=1)))
        return np.vstack([safe, analysis.probe.origin]), np.append(shares, 0.3)
    points = [path.design_point if path.cut.beta.max() > 0 else analysis.probe.origin for path in analysis.paths]
    centres = np.array([point for point in points if point is not None]).reshape(-1, len(analysis.probe.origin))
    if not len(centres):
        return centres, np.empty(0)
    distance = np.linalg.norm(centres, axis=1)
    even = np.ones(len(centres)) if analysis.is_system else 1.0 * (distance < distance.min() + 1.5)
    return centres, 0.7 * softmax(log_ndtr(-distance)) + 0.3 * even / even.sum()


def _safe_points(analysis: Analysis) -> Array:
    """Where failure is the rule: for each limit state of the weakest path, the nearest point at which it holds.

    The strongest limit state of every other path holds there too.
    """
    weakest, *others = sorted(analysis.paths, key=lambda path: path.cut.beta.max())
    strongest = [max(path.planes, key=lambda plane: plane.beta) for path in others]
    cuts = [Path((), (plane, *strongest)).cut for plane in weakest.planes]
    points = [nearest_point(Cut(-cut.beta, -cut.alpha)) for cut in cuts]
    return np.array([point for point in points if point is not None])


async def pilot_centres(probe: Probe) -> Array:
    """Without gradients: start at the nearest failed runs, and move each to the middle of the failures around it."""
    points = probe.seen(SYSTEM)
    if len(points) and not points[0].any():
        return probe.origin[None]
    centres = probe.planned(lambda: _distinct(points), "kernels", points)
    for number in range(_PILOTS if len(centres) else 0):
        mixture = Mixture(centres, np.full(len(centres), 1 / len(centres)), probe.context.rng("pilot", number))
        points, weights = mixture.draw(60 + 5 * len(probe.origin))
        try:
            failed = (await probe.values(points)).g < 0
        except OutOfRuns:
            break
        moved = _moved(centres, points[failed], weights[failed])
        before, centres = centres, probe.planned(moved.copy, "pilot", number, centres, failed)
        if np.linalg.norm(centres, axis=1).min() > np.linalg.norm(before, axis=1).min() - 0.05 and number >= 2:
            break
    return centres


def _moved(centres: Array, failures: Array, weights: Array) -> Array:
    """The roots of the weights move a centre less far than the weights would, but with less noise."""
    nearest = np.argmax(failures @ centres.T - np.square(centres).sum(axis=1) / 2, axis=1)
    moved = centres.copy()
    for index in np.unique(nearest[weights > 0]):
        moved[index] = np.average(failures[nearest == index], axis=0, weights=np.sqrt(weights[nearest == index]))
    return _distinct(moved)


def _distinct(points: Array) -> Array:
    """The nearest points, less those that lie much the same way as a nearer one, or far behind it."""
    points, kept = points[np.argsort(np.linalg.norm(points, axis=1), kind="stable")], list[Array]()
    while len(points) and len(kept) < _MOST_KERNELS:
        kept.append(points[0])
        points = points[points @ points[0] < 0.6 * points[0] @ points[0]]
    return np.array(kept).reshape(-1, points.shape[1])
