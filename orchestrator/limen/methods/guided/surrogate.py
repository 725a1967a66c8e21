"""What the runs so far say about g anywhere."""

import numpy as np

from limen.methods.context import Plan
from limen.methods.guided.features import Features
from limen.methods.guided.process import Data, Process
from limen.methods.guided.rounds import Runs
from limen.probability.types import Array

_CHUNK = 192
"""Points predicted at once, so that the work stays in the processor's cache."""


class Surrogate:
    """Fitted to `runs`, starting from the `state` of an earlier fit."""

    def __init__(self, features: Features, runs: Runs, earlier: Plan, rng: np.random.Generator) -> None:
        self._features = features
        extra = min(2 * features.space.dimension, 250)
        order = _by_worth(runs, rng)[: 400 + extra]
        data = Data(features.view(runs.points[order]), _scaled(runs.g)[order], _exact(runs.g)[order])
        self._process = Process(features.kinds, features.inputs, earlier.get("process"))
        self._process.tune(data.rows(slice(200 + extra)), 30 if len(order) < 120 else 12)
        self._process.condition(data)
        self.state: Plan = {"process": self._process.parameters}

    def mean(self, points: Array) -> Array:
        """A smooth function that is negative where failure is predicted."""
        return self._predict(points, spread=False)

    def score(self, points: Array) -> Array:
        """By how many of the surrogate's own standard deviations each point is safe."""
        return self._predict(points, spread=True)

    def _predict(self, points: Array, *, spread: bool) -> Array:
        scores = np.empty(len(points))
        for start in range(0, len(points), _CHUNK):
            view = self._features.view(points[start : start + _CHUNK])
            scores[start : start + _CHUNK] = np.divide(*self._process.predict(view, spread=spread))
        return scores


def _by_worth(runs: Runs, rng: np.random.Generator) -> Array:
    """The usable runs, those first that teach most: the surprising, the far-flung and the recent."""
    count = len(runs.g)
    wrong = (runs.scores < 0) != (runs.g < 0)
    worth = rng.random(count) + 0.6 * np.arange(count) / count + 0.2 * (runs.weights == 0)
    worth += wrong * np.minimum(np.abs(runs.scores), 2) / 2
    order = np.argsort(-worth)
    return order[~np.isnan(runs.g[order])]


def _scaled(g: Array) -> Array:
    """g in units of its size in the first runs, which later runs do not change."""
    sizes = np.abs(g[np.isfinite(g) & (g != 0)][:32])
    with np.errstate(over="ignore"):
        return np.asarray(np.clip(g / (np.median(sizes) if len(sizes) else 1.0), -1e30, 1e30))


def _exact(g: Array) -> Array:
    """False where a value is only a verdict: infinite, or on a plateau at either end of the range."""
    exact = np.isfinite(g)
    values, counts = np.unique(g[exact], return_counts=True)
    if len(values) <= 2:
        return np.zeros_like(exact)
    for side, end in ((values < 0, 0), (values >= 0, -1)):
        if side.any() and counts[side][end] >= max(3, counts[side].sum() / 10):
            exact &= g != values[side][end]
    if np.count_nonzero(values < 0) == 1 and counts[0] > 1:
        exact &= g >= 0
    return np.asarray(exact)
