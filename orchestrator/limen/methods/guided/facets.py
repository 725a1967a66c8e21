"""g as the least, or the greatest, of several planes.

Series and parallel systems have this form, and so has a peak over many members. A Gaussian process rounds their
kinks off. Each plane here is a sparse Bayesian regression on the runs at which it governs.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from limen.methods.guided.mixture import clusters, unit
from limen.probability.types import Array

MOST_VARIABLES = 150
_MOST_PLANES = 40
_SWEEPS = 12
_FREEDOM = 3
CLOSE = 0.003
"""An error this small, as a share of g's usual size, needs no better model."""
_EXACT = 1e-7


class Facets(NamedTuple):
    sign: float
    """1 for the least of the planes, -1 for the greatest."""
    planes: Array
    """Shape (planes, variables + 1), of sign * g; the constant comes last."""
    covariances: Array
    noise: float
    """The variance of the errors."""
    scatter: float
    """Their scale, leaving outliers aside."""
    cost: float
    """Minus the log evidence."""
    errors: Array
    """At each run, as predicted from the others."""
    misfits: Array
    """True for an outlier, and for a run on a plane that could have been laid through any as few."""

    @property
    def state(self) -> Array:
        return np.c_[self.planes, np.full(len(self.planes), self.sign)]

    def predict(self, x: Array) -> tuple[Array, Array]:
        """g and its standard deviation."""
        x = _padded(x)
        heights = x @ self.planes.T
        governing = heights.argmin(axis=1)
        variance = np.full(len(x), self.scatter**2 if self.scatter < CLOSE else self.noise)
        for plane in np.unique(governing):
            rows = governing == plane
            variance[rows] += np.abs(np.einsum("ij,ij->i", x[rows] @ self.covariances[plane], x[rows]))
        return self.sign * heights.min(axis=1), np.sqrt(variance)

    def slopes(self, x: Array) -> Array:
        return np.asarray(self.sign * self.planes[(_padded(x) @ self.planes.T).argmin(axis=1), :-1])


def fit_facets(x: Array, g: Array, slopes: Array, state: Array | None, rng: np.random.Generator) -> Facets:
    """The best of fits from the earlier `state` and from groups of like runs. `slopes` are g's at the first runs."""
    x = _padded(x)
    fits = []
    if state is not None and state.shape[1:] == (x.shape[1] + 1,):
        planes = state[:, :-1]
        fits.append(_fit(x, g, float(state[0, -1]), (x @ planes.T).argmin(axis=1), start=planes))
    if not fits or fits[0].noise > _EXACT or fits[0].misfits.any():
        fits += [_fit(x, g, *grouping) for grouping in _groupings(x, slopes, rng)]
    best = min(fits, key=lambda fit: fit.cost)
    for attempt in range(10):
        labels = _regrouped(x, g, best, attempt, rng)
        trial = _fit(x, g, best.sign, labels, attempt % 2 * 4)
        if trial.cost < best.cost - 1:
            best = trial
        elif attempt >= 3 or best.noise <= _EXACT:
            break
    return best


def _padded(x: Array) -> Array:
    return np.hstack([x, np.ones((len(x), 1))])


def _groupings(x: Array, slopes: Array, rng: np.random.Generator) -> Iterator[tuple[float, Array, int]]:
    """Signs, and first guesses of each run's plane: by g's slope, and by which variable is the most extreme."""
    most = np.clip(len(slopes) // (5 + slopes.shape[1] // 2), 2, 12)
    for sign in (1.0, -1.0):
        labels = clusters(unit(slopes), np.ones(len(slopes)), int(rng.integers(2, most + 1)), rng, sweeps=3)
        yield sign, np.r_[labels, labels[np.argmax(x[len(slopes) :] @ unit(x[: len(slopes)]).T, axis=1)]], 0
        if 3 < slopes.shape[1] <= min(_MOST_PLANES, len(x) / 4):
            leanings = np.sign(slopes.sum(axis=0) + rng.choice([0, 1e3]) * slopes.sum())
            yield sign, np.argmin(sign * leanings * x[:, :-1], axis=1), 6


def _regrouped(x: Array, g: Array, fit: Facets, attempt: int, rng: np.random.Generator) -> Array:
    """The runs' planes after one change: a new plane for runs that lie below them all, or one plane fewer."""
    heights = x @ fit.planes.T
    labels = heights.argmin(axis=1)
    excess = heights.min(axis=1) - fit.sign * g
    if len(fit.planes) > 1 and (attempt % 3 == 2 or fit.noise <= _EXACT or len(fit.planes) >= _MOST_PLANES):
        heights[:, np.argmin(np.bincount(labels, minlength=len(fit.planes)) * rng.uniform(1, 3, len(fit.planes)))] = (
            np.inf
        )
        return np.asarray(heights.argmin(axis=1))
    worst = np.argmax(excess * rng.uniform(0.5, 1, len(g)))
    alike = x @ x[worst] / np.linalg.norm(x, axis=1)
    if attempt % 2:  # A member's own variable may be what sets its runs apart.
        alike = x[:, np.argmax(np.abs(x[worst, :-1]) * rng.uniform(0.7, 1, x.shape[1] - 1))]
    joining = (excess >= 0.1 * excess[worst]) & (
        alike * alike[worst] >= alike[worst] ** 2 * (rng.uniform(0, 0.6) + 0.3 * (attempt % 2))
    )
    return np.where(joining, len(fit.planes), labels)


def _fit(x: Array, g: Array, sign: float, labels: Array, held: int = 0, start: Array | None = None) -> Facets:
    """By turns, fit each plane to its runs and (after `held` sweeps) give each run to the lowest plane.

    The errors are taken to follow Student's t, so that the runs of a mode that has no plane yet do not bend the rest.
    """
    y, size = sign * g, float(np.mean(g * g)) + 1e-12
    width = x.shape[1]
    precisions = np.tile(np.r_[np.full(width - 1, width / size), 0.1 / size], (labels.max() + 1, 1))
    noise, weights = 0.01 * size, np.ones(len(y))
    if start is not None:
        residuals = y - (x @ start.T).min(axis=1)
        noise = max(float(np.median(residuals**2)), 1e-4 * size)
        weights = (_FREEDOM + 1) / (_FREEDOM + residuals**2 / noise)
        precisions[:, :-1] = _precisions(start[: len(precisions)], 1.0, size)
    for sweep in range(-held, _SWEEPS):
        used, labels = np.unique(labels, return_inverse=True)
        precisions = precisions[used]
        groups = [np.flatnonzero(labels == plane) for plane in range(len(used))]
        weighted = x * (weights / noise)[:, None]
        matrices = np.array([weighted[rows].T @ x[rows] for rows in groups]) + precisions[:, None] * np.eye(width)
        covariances = np.linalg.inv(matrices)
        planes = np.linalg.solve(matrices, np.array([y[rows] @ weighted[rows] for rows in groups])[..., None])[..., 0]
        heights = x @ planes.T
        if sweep >= 0:
            labels = heights.argmin(axis=1)
        residuals = y - heights[np.arange(len(y)), labels]
        if sweep == _SWEEPS - 1:
            break
        known = np.clip(1 - precisions * np.diagonal(covariances, axis1=1, axis2=2), 1e-6, 1)
        weights = (_FREEDOM + 1) / (_FREEDOM + residuals**2 / noise)
        noise = max(weights @ residuals**2 / max(len(y) - known.sum(), 1), noise / 30, 1e-9 * size)
        precisions[:, :-1] = _precisions(planes, known[:, :-1], size)
    leverage, outliers = np.empty(len(y)), residuals**2 > 100 * noise
    for rows, covariance in zip(groups, covariances, strict=True):
        leverage[rows] = np.einsum("ij,ij->i", weighted[rows] @ covariance, x[rows])
    unproven = _unproven(planes, labels[~outliers])[labels] & ~outliers
    cost = len(y) * np.log(noise) + (_FREEDOM + 1) * np.log1p(residuals**2 / noise / _FREEDOM).sum()
    cost += np.sum(precisions * planes**2) + 6 * len(planes) + 4 * unproven.sum()
    cost += np.linalg.slogdet(matrices)[1].sum() - np.log(precisions).sum()
    errors = np.abs(residuals) / np.maximum(1 - leverage, 1e-3)
    overall = max(noise, float(np.mean(residuals**2)))
    return Facets(sign, planes, covariances, overall, float(np.sqrt(noise)), cost / 2, errors, outliers | unproven)


def _unproven(planes: Array, labels: Array) -> Array:
    """Which planes fit hardly more runs than they have slopes of any size, as one could for any runs at all."""
    slopes = np.abs(planes[:, :-1])
    free = 1 + np.count_nonzero(slopes > 0.01 * slopes.max(axis=1, keepdims=True), axis=1)
    return np.asarray(np.bincount(labels, minlength=len(planes)) < 1.2 * free + 2)


def _precisions(planes: Array, known: Array | float, size: float) -> Array:
    """A slope that the runs do not need is drawn to zero, but never so hard that it cannot come back."""
    squares = planes[:, :-1] ** 2
    return np.asarray((known + 0.02) / (squares + 2e-4 * (squares.mean(axis=1, keepdims=True) + 1e-6 * size)))
