"""Guesses a line's root from the roots that are known."""

import math

import numpy as np

from limen.probability.types import Array

_FEWEST = 4
_MOST_PRODUCTS = 10
"""Products of two variables are among the terms up to this many variables."""


class Predictor:
    """Ridge regression on a linear or a quadratic polynomial, whichever predicts a left-out root better."""

    def __init__(self, bases: Array, roots: Array, slopes: Array) -> None:
        self.spread, self.slope = 2.0, math.nan
        self._coefficients: Array | None = None
        if len(roots) < _FEWEST:
            return
        if len(slopes := slopes[~np.isnan(slopes)]):
            self.slope = 0.0 if np.mean(slopes == 0) > 0.4 else float(np.median(slopes[slopes > 0]))
        width = np.ptp(roots)
        self._range = (roots.min() - width / 4, roots.max() + width / 4)
        self._mean, best = roots.mean(), math.inf
        for quadratic in (False, True):
            terms = _terms(bases, quadratic)
            centre = terms.mean(axis=0)
            left, singular, right = np.linalg.svd(terms - centre, full_matrices=False)
            projected = left.T @ (roots - self._mean)
            for ridge in (0.01, 0.3, 10.0, 300.0):
                kept = singular**2 / (singular**2 + ridge)
                errors = (roots - self._mean - left @ (kept * projected)) / (1 - 1 / len(roots) - left**2 @ kept)
                if (error := float(np.abs(errors).mean())) < best:
                    best, self._quadratic, self._centre = error, quadratic, centre
                    self._coefficients = right.T @ (projected * singular / (singular**2 + ridge))
        self.spread = min(1.5 * best, 4.0)

    def hints(self, bases: Array) -> Array:
        """One row a line: the fields of a `Hint`."""
        guesses = np.full(len(bases), math.nan)
        if self._coefficients is not None:
            guesses = self._mean + (_terms(bases, self._quadratic) - self._centre) @ self._coefficients
            guesses = np.clip(guesses, *self._range)
        return np.column_stack(np.broadcast_arrays(guesses, self.spread, self.slope))


def _terms(bases: Array, quadratic: bool) -> Array:
    if not quadratic:
        return bases
    if bases.shape[1] > _MOST_PRODUCTS:
        return np.hstack([bases, bases**2 / 4])
    rows, columns = np.triu_indices(bases.shape[1])
    return np.hstack([bases, bases[:, rows] * bases[:, columns] / 4])
