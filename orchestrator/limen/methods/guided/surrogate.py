"""What the runs so far say about one limit state anywhere."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from limen.methods.context import Plan
from limen.methods.guided import warp
from limen.methods.guided.facets import CLOSE, MOST_VARIABLES, Facets, fit_facets
from limen.methods.guided.features import TURNS, Features, View
from limen.methods.guided.mixture import unit
from limen.methods.guided.process import Data, Process
from limen.methods.guided.rounds import hint, usual_size
from limen.probability.types import Array

_MOST, _TUNED = 900, 200
"""Runs that facets are fitted to, and that the process's parameters are."""
_ODD = 0.05
"""An error this large, as a share of g's usual size, is more than a model's roughness."""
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
        self._turns = hint(earlier, "turns", np.zeros((dimension, TURNS)))
        self._facets: Facets | None = None
        self._unit = usual_size(g)
        with np.errstate(over="ignore"):
            scaled = np.clip(g / self._unit, -1e30, 1e30)
        rows = order[:_MOST]
        data = Data(features.view(points[rows], self._turns), scaled[rows], _exact(g)[rows])
        self._verdicts = float(np.mean(~data.exact)) ** 2
        kept = data.rows(slice(size + extra))
        self._values = kept.g[kept.exact]
        self._process = _fitted(features, kept, min(size, _TUNED) + extra, earlier, rng)
        slopes = self.slopes(points[order[: size + extra]])
        errors = self._process.errors[kept.exact]
        turns = self._turns
        # Directions learnt from few runs would only let the process fit its own noise, and a close fit is left alone.
        if len(order) > 3 * dimension and not (len(errors) and turns.any() and np.median(errors) < CLOSE):
            turns = _turns(slopes, turns)
        self.state: Plan = {"process": self._process.parameters, "turns": turns}
        self.facet_slopes: Array = np.empty((0, dimension))
        """The gradient of each facet, even where the facets were not good enough to be used."""
        self.misfits = {1.0: rows[:0], -1.0: rows[:0]}
        """By rare side: the runs that neither model accounts for, though planes fit the others all but exactly."""
        if dimension <= MOST_VARIABLES and len(errors) >= 30 + dimension and _root_mean_square(errors) > CLOSE:
            self._try_facets(data, rows, errors, slopes[kept.exact], earlier.get("facets"), rng)
        self.state["faceted"] = np.array([float(self._facets is not None)])

    def _try_facets(
        self, data: Data, rows: Array, errors: Array, slopes: Array, state: Array | None, rng: np.random.Generator
    ) -> None:
        """`rows` index the `data` among the runs. `errors` and `slopes` are the process's, at the first exact ones."""
        x = self._features.physical(data.view)
        facets = fit_facets(x[data.exact], data.g[data.exact], slopes, state, rng)
        self.state["facets"] = facets.state
        gradients = facets.sign * facets.planes[:, :-1]
        self.facet_slopes = self._from_physical(np.zeros_like(gradients), gradients)
        disputed = ((facets.predict(x)[0] < 0) != (data.g < 0))[~data.exact]
        if _closer(facets, errors) and disputed.sum() <= 0.05 * len(disputed):
            self._facets = facets
        if facets.scatter < CLOSE:
            odd = facets.misfits[: len(errors)] & ((errors > _ODD) | (self._facets is not None))
            self.misfits[facets.sign] = rows[data.exact][: len(errors)][odd]

    @property
    def is_exact(self) -> bool:
        """Whether g has proved to be made of planes: they fit every run, with runs to spare."""
        facets = self._facets
        return facets is not None and not self._verdicts and facets.noise < CLOSE**2 and not facets.misfits.any()

    def mean(self, points: Array) -> Array:
        """Negative where failure is predicted."""
        return self._predict(points, spread=False)

    def expected(self, points: Array) -> Array:
        """g in its own units; NaN when only verdicts were learnt from."""
        if not len(self._values):
            return np.full(len(points), np.nan)
        mean = self.mean(points)
        if self._facets is None:
            mean = warp.unwarped(mean, self._values, self._process.parameters[-2:])
        return np.asarray(np.clip(mean, self._values.min(), self._values.max()) * self._unit)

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
    idle = hint(earlier, "faceted", np.zeros(1))[0]
    process = Process(kinds, inputs)
    process.start_from(hint(earlier, "process", process.parameters))
    cost = process.tune(sample, 3 if idle else 25 if len(data.g) < 100 else 10)
    process.condition(data)
    errors, sizes = process.errors[data.exact], np.abs(data.g[data.exact])
    if not idle and len(errors) and np.median(errors) > 0.05 * np.median(sizes) + CLOSE and rng.random() < 0.5:
        fresh = Process(kinds, inputs)
        fresh.shorten(rng.uniform(-1, 4))
        if fresh.tune(sample, 25) < cost:
            fresh.condition(data)
            return fresh
    return process


def _closer(facets: Facets, errors: Array) -> bool:
    """Whether the facets beat a process with these `errors` overall, and not merely by fitting a few outliers.

    Facets that fit most runs all but exactly need only be no worse with their misfits, which are followed up.
    """
    middle, high = np.quantile(facets.errors, [0.5, 0.85]) / (np.quantile(errors, [0.5, 0.85]) + 1e-300)
    deviation = np.sqrt(facets.noise)
    if facets.scatter < CLOSE and deviation < _root_mean_square(errors) and middle < 0.1:
        return True
    return bool(deviation < _root_mean_square(errors) / 3 and (middle < 1 / 3 or (high < 1 and deviation < 0.05)))


def _root_mean_square(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _turns(slopes: Array, earlier: Array) -> Array:
    """The directions in which g changes most, each in the place of the `earlier` one that it is most like."""
    leading = np.linalg.svd(unit(slopes[:200]), full_matrices=False)[2][:TURNS].T
    leading = np.pad(leading, ((0, 0), (0, TURNS - leading.shape[1])))
    return leading[:, linear_sum_assignment(np.abs(earlier.T @ leading), maximize=True)[1]]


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
