"""What the runs so far say about one limit state anywhere."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from limen.methods.context import Plan
from limen.methods.guided.facets import MOST_VARIABLES, Facets, fit_facets
from limen.methods.guided.features import TURNS, Features, View
from limen.methods.guided.mixture import unit
from limen.methods.guided.process import Data, Process
from limen.probability.types import Array

_MOST, _TUNED = 900, 200
"""Runs that facets are fitted to, and that the process's parameters are."""
_CLOSE = 0.003
"""An error this small, as a share of g's usual size, needs no better model."""
_CHUNK = 192
"""Points predicted at once, so that the work stays in the processor's cache."""


class Surrogate:
    """A Gaussian process, or facets where they predict much better.

    It learns from about `size` runs, the first in `order`, and starts from the `state` of an `earlier` fit.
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
        dimension = features.space.dimension
        extra = min(2 * dimension, 250)
        self._features = features
        self._turns = earlier.get("turns", np.zeros((dimension, TURNS)))
        self._facets: Facets | None = None
        data = Data(
            features.view(points[order[:_MOST]], self._turns), _scaled(g)[order[:_MOST]], _exact(g)[order[:_MOST]]
        )
        self._verdicts = float(np.mean(~data.exact)) ** 2
        kept = data.rows(slice(size + extra))
        self._process = _fitted(features, kept, min(size, _TUNED) + extra, earlier, rng)
        slopes = self.slopes(points[order[: size + extra]])
        errors = self._process.errors[kept.exact]
        turns = self._turns
        # Directions learnt from few runs would only let the process fit its own noise, and a close fit is left alone.
        if len(order) > 3 * dimension and not (len(errors) and turns.any() and np.median(errors) < _CLOSE):
            turns = _turns(slopes, turns)
        self.state: Plan = {"process": self._process.parameters, "turns": turns}
        self.leads: Array = np.empty((0, dimension))
        """The gradient of each facet, even where the facets were not good enough to be used."""
        if dimension <= MOST_VARIABLES and len(errors) >= 30 + dimension and _root_mean_square(errors) > _CLOSE:
            x = features.physical(data.view)
            facets = fit_facets(x[data.exact], data.g[data.exact], slopes[kept.exact], earlier.get("facets"), rng)
            self.state["facets"] = facets.state
            self.leads = self._from_physical(
                np.zeros((len(facets.planes), dimension)), facets.sign * facets.planes[:, :-1]
            )
            disputed = ((facets.predict(x)[0] < 0) != (data.g < 0))[~data.exact]
            if _closer(facets, errors) and disputed.sum() <= 0.05 * len(disputed):
                self._facets = facets
        self.state["faceted"] = np.array([float(self._facets is not None)])

    def mean(self, points: Array) -> Array:
        """Negative where failure is predicted."""
        return self._predict(points, spread=False)

    def score(self, points: Array) -> Array:
        """By how many of the surrogate's own standard deviations each point is safe."""
        scores = self._predict(points, spread=True)
        # Verdicts bound g on one side, so its true tail there is much thinner than the Gaussian that stands for it.
        return np.asarray(scores * (1 + self._verdicts * np.minimum(scores**2, 30) / 20))

    def slopes(self, points: Array) -> Array:
        """The gradient of `mean` at each point."""
        view = self._features.view(points, self._turns)
        if self._facets is None:
            return self._features.pull_back(points, self._turns, self._process.slopes(view))
        return self._from_physical(points, self._facets.slopes(self._features.physical(view)))

    def _from_physical(self, points: Array, slopes: Array) -> Array:
        view = View(self._features.from_physical(slopes), 0 * self._features.view(points, self._turns).inputs)
        return self._features.pull_back(points, self._turns, view)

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


def _fitted(features: Features, data: Data, tuned: int, earlier: Plan, rng: np.random.Generator) -> Process:
    """A process whose parameters suit the first `tuned` runs. While it is poor, it is now and then begun afresh."""
    kinds, inputs, sample = features.kinds, data.view.inputs.shape[1], data.rows(slice(tuned))
    idle = "faceted" in earlier and earlier["faceted"][0]
    process = Process(kinds, inputs, earlier.get("process"))
    cost = process.tune(sample, 3 if idle else 25 if len(data.g) < 100 else 10)
    process.condition(data)
    errors, sizes = process.errors[data.exact], np.abs(data.g[data.exact])
    if not idle and len(errors) and np.median(errors) > 0.05 * np.median(sizes) + _CLOSE and rng.random() < 0.5:
        fresh = Process(kinds, inputs)
        fresh.shorten(rng.uniform(-1, 4))
        if fresh.tune(sample, 25) < cost:
            fresh.condition(data)
            return fresh
    return process


def _closer(facets: Facets, errors: Array) -> bool:
    """Whether the facets beat a process with these `errors` overall, and not merely by fitting a few outliers."""
    middle, high = np.quantile(facets.errors, [0.5, 0.85]) / (np.quantile(errors, [0.5, 0.85]) + 1e-300)
    deviation = np.sqrt(facets.noise)
    return bool(deviation < _root_mean_square(errors) / 3 and (middle < 1 / 3 or (high < 1 and deviation < 0.05)))


def _root_mean_square(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _turns(slopes: Array, earlier: Array) -> Array:
    """The directions in which g changes most, each in the place of the `earlier` one that it is most like."""
    leading = np.linalg.svd(unit(slopes[:200]), full_matrices=False)[2][:TURNS].T
    leading = np.pad(leading, ((0, 0), (0, TURNS - leading.shape[1])))
    return leading[:, linear_sum_assignment(np.abs(earlier.T @ leading), maximize=True)[1]]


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
