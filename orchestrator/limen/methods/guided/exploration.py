"""Runs that look for failure where the surrogate expects none."""

import numpy as np

from limen.methods.guided.mixture import unit
from limen.methods.guided.pool import FARTHEST, Score
from limen.probability.types import Array

_CANDIDATES = 768


def within_reach(points: Array, reach: float) -> Array:
    """`points`, with no variable much farther out than a region of reliability index `reach` calls for."""
    limit = min(reach + 1.5, FARTHEST)
    return np.asarray(np.clip(points, -limit, limit))


def _shell(count: int, dimension: int, reach: float, inner: float, rng: np.random.Generator) -> Array:
    """Points far enough out to meet a failure region of reliability index `reach` in any direction.

    Their distances from the medians run from `inner` times that far to a little beyond it.
    """
    radius = np.sqrt((reach + 1) ** 2 + (dimension - 1) * max(reach / 2, 1) ** 2)
    points = rng.standard_normal((count, dimension))
    points *= radius * rng.uniform(inner, 1.05, (count, 1)) / np.linalg.norm(points, axis=1, keepdims=True)
    return within_reach(points, reach)


def images(count: int, rare: Array, families: Array, score: Score, rng: np.random.Generator) -> Array:
    """Up to `count` images of `rare` points at which the surrogate predicts the common side.

    Structures have symmetries: a load can act either way, and like members can change places. So an image is
    a point mirrored in the medians, or with its values shuffled among the variables of each of the `families`.
    """
    if not len(rare):
        return rare
    points = 1.1 * rare[rng.integers(len(rare), size=4 * count)]
    shuffled = np.empty_like(points)
    places = np.argsort(families + rng.random(points.shape), axis=1)
    shuffled[:, np.argsort(families)] = np.take_along_axis(points, places, axis=1)
    chances = rng.random((len(points), 1))
    # Each image is stretched by a little of its own, or one point could be asked for twice.
    points = np.clip(
        np.where(chances < 0.25, -points * (1 + chances / 5), shuffled * (1 + chances / 50)), -FARTHEST, FARTHEST
    )
    return np.asarray(points[score(points) > 0.5][:count])


def along(count: int, directions: Array, reach: float, score: Score, rng: np.random.Generator) -> Array:
    """Up to `count` points far along the `directions`, at which the surrogate predicts the common side."""
    if not len(directions):
        return directions
    directions = unit(directions[rng.integers(len(directions), size=8 * count)])
    points = rng.standard_normal(directions.shape)
    points += directions * (reach + 1.5 - np.sum(points * directions, axis=1, keepdims=True))
    points = np.clip(points, -FARTHEST, FARTHEST)
    return np.asarray(points[score(points) > 0][:count])


def unmasked(points: Array, slopes: Score, reach: float) -> Array:
    """`points`, moved away from the known regions. Where those leave a wide margin, a hidden mode sets g."""
    for _ in range(3):
        points = points + unit(slopes(points)) * reach / 3
    return within_reach(points, reach)


def explore(count: int, known: Array, reach: float, score: Score | None, rng: np.random.Generator) -> Array:
    """`count` points in the gaps between the `known` ones, on the common side of the surrogate if there is one."""
    candidates = _shell(max(_CANDIDATES, 2 * count), known.shape[1], reach, 0.5 if score is None else 0.65, rng)
    appeal = np.ones(len(candidates))
    if score is not None:
        scores = score(candidates)
        appeal = np.where(scores < -1, 1e-3, 1 + 2 / (1 + np.abs(scores) / 3))
    # Gaps are measured against the distance from the medians, or the farthest points would always win.
    lengths = np.sum(candidates**2, axis=1)
    appeal /= lengths + 1e-9
    gaps = squared_distances(candidates, known[-2000:]).min(axis=1)
    chosen = np.empty(count, dtype=int)
    for index in range(count):
        chosen[index] = best = np.argmax(gaps * appeal)
        gaps = np.minimum(gaps, lengths + lengths[best] - 2 * candidates @ candidates[best])
        gaps[best] = -np.inf
    return candidates[chosen]


def squared_distances(left: Array, right: Array) -> Array:
    return np.asarray(np.sum(left**2, axis=1)[:, None] + np.sum(right**2, axis=1) - 2 * left @ right.T)
