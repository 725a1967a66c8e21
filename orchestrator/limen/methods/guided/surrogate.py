"""What the runs so far say about one limit state anywhere."""

import numpy as np

from limen.methods.context import Plan
from limen.methods.guided.facets import MOST_VARIABLES, Facets, fit_facets
from limen.methods.guided.features import TURNS, Features
from limen.methods.guided.process import Data, Process
from limen.probability.types import Array

_CHUNK = 192
"""Points predicted at once, so that the work stays in the processor's cache."""


class Surrogate:
    """A Gaussian process, or facets where they predict much better.

    It learns from the first `size` usable runs in `order`, starting from the `state` of an `earlier` fit.
    """

    def __init__(
        self,
        features: Features,
        points: Array,
        g: Array,
        order: Array,
        size: int,
        earlier: Plan,
        rng: np.random.Generator,
    ) -> None:
        self._features = features
        dimension = features.space.dimension
        extra = min(2 * dimension, 250)
        order = order[~np.isnan(g[order])][: size + extra]
        points = points[order]
        self._turns = earlier.get("turns", np.zeros((dimension, TURNS)))
        data = Data(features.view(points, self._turns), _scaled(g)[order], _exact(g)[order])

        self._process = Process(features.kinds, data.view.inputs.shape[1], earlier.get("process"))
        sample = data.rows(slice(size // 2 + extra))
        cost = self._process.tune(sample, 30 if len(order) < 120 else 12)
        self._process.condition(data)
        poor = data.exact.any() and np.median(self._process.errors[data.exact]) > 0.02 * np.median(
            np.abs(data.g[data.exact])
        )
        if poor and rng.random() < 0.5:
            fresh = Process(features.kinds, data.view.inputs.shape[1])
            fresh.shorten(rng.uniform(0, 4))
            if fresh.tune(sample, 25) < cost:
                self._process = fresh
                fresh.condition(data)

        self._facets: Facets | None = None
        slopes = self.slopes(points)
        self.state: Plan = {"process": self._process.parameters, "turns": _turns(slopes)}
        exact, errors = data.exact, self._process.errors[data.exact]
        if dimension <= MOST_VARIABLES and exact.sum() >= 30 and _root_mean_square(errors) > 0.003:
            x = features.physical(data.view)[exact]
            facets = fit_facets(x, data.g[exact], slopes[exact], earlier.get("facets"), rng)
            self.state["facets"] = facets.state
            agree = (facets.predict(features.physical(data.view))[0] < 0) == (data.g < 0)
            closer = np.median(facets.errors) < np.median(errors) / 3
            if (
                closer
                and np.sqrt(facets.noise) < _root_mean_square(errors) / 3
                and agree[~exact].sum() >= 0.95 * (~exact).sum()
            ):
                self._facets = facets
        self.state["f"] = np.array([self._facets is not None])

    def mean(self, points: Array) -> Array:
        """Negative where failure is predicted."""
        return self._predict(points, spread=False)

    def score(self, points: Array) -> Array:
        """By how many of the surrogate's own standard deviations each point is safe."""
        return self._predict(points, spread=True)

    def slopes(self, points: Array) -> Array:
        """The gradient of `mean` at each point."""
        view = self._features.view(points, self._turns)
        if self._facets is None:
            return self._features.pull_back(points, self._turns, self._process.slopes(view))
        by_term = self._features.from_physical(self._facets.slopes(self._features.physical(view)))
        return self._features.pull_back(points, self._turns, view._replace(terms=by_term, inputs=0 * view.inputs))

    def _predict(self, points: Array, *, spread: bool) -> Array:
        scores = np.empty(len(points))
        chunk = _CHUNK if self._facets is None else 8 * _CHUNK
        for start in range(0, len(points), chunk):
            view = self._features.view(points[start : start + chunk], self._turns)
            if self._facets is None:
                mean, deviation = self._process.predict(view, spread=spread)
            else:
                mean, deviation = self._facets.predict(self._features.physical(view))
            scores[start : start + chunk] = mean / deviation if spread else mean
        return scores


def _root_mean_square(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _turns(slopes: Array) -> Array:
    """The directions in which g changes most, which need not be those of the variables."""
    directions = slopes / (np.linalg.norm(slopes, axis=1, keepdims=True) + 1e-300)
    leading = np.linalg.svd(directions[:200], full_matrices=False)[2][:TURNS].T
    return np.pad(leading, ((0, 0), (0, TURNS - leading.shape[1])))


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
