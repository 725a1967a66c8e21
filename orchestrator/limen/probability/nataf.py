"""The correlation of standard normals that gives the variables a stated Pearson correlation."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.polynomial import hermite_e, polynomial

from limen.errors import StudyError, listed
from limen.probability.marginals import Marginal
from limen.probability.types import Array

_TERMS = 48
_NODES, _WEIGHTS = hermite_e.hermegauss(128)
_PROJECTION = (
    hermite_e.hermevander(_NODES, _TERMS).T
    * (_WEIGHTS / _WEIGHTS.sum())
    / np.sqrt([float(math.factorial(order)) for order in range(_TERMS + 1)])[:, None]
)


def gaussian_correlation(names: Sequence[str], marginals: Sequence[Marginal], pearson: Array) -> Array:
    """Solve Nataf's equation for every pair. Raises `StudyError`, naming the variables, if it cannot be done.

    With each variable expanded in normalised Hermite polynomials, with coefficients a and b, a Gaussian
    correlation r gives the Pearson correlation sum(a[k] b[k] r**k), which grows with r.
    """
    rows, columns = np.nonzero(np.triu(pearson, 1))
    named = {marginals[index]: names[index] for index in np.union1d(rows, columns)}
    series = np.array([_series(name, marginal) for marginal, name in named.items()]).reshape(-1, _TERMS + 1)
    position = {marginal: kind for kind, marginal in enumerate(named)}
    kinds = np.array([position.get(marginal, 0) for marginal in marginals])
    # The components of a vector share one marginal, so there are usually few distinct equations.
    wanted, which = np.unique(pearson[rows, columns], return_inverse=True)
    codes = (which * len(named) + kinds[rows]) * len(named) + kinds[columns]
    _, first, equation = np.unique(codes, return_index=True, return_inverse=True)
    solved = np.empty(len(first))
    for start in range(0, len(first), 10_000):
        pairs = first[start : start + 10_000]
        terms = (series[kinds[rows[pairs]]] * series[kinds[columns[pairs]]]).T
        rho = wanted[which[pairs]]
        least, most = polynomial.polyval(-1.0, terms), polynomial.polyval(1.0, terms)
        for bad in np.flatnonzero((rho <= least) | (rho >= most))[:1]:
            raise StudyError(
                f"{names[rows[pairs[bad]]]} and {names[columns[pairs[bad]]]} cannot have a correlation of "
                f"{rho[bad]:g}. With their distributions it must lie between {least[bad]:.3f} and {most[bad]:.3f}.",
                key="correlation",
            )
        solved[start : start + len(pairs)] = _solve(terms, rho)
    gaussian = np.eye(len(names))
    gaussian[rows, columns] = gaussian[columns, rows] = solved[equation]
    _require_positive_definite(names, gaussian)
    return gaussian


def _series(name: str, marginal: Marginal) -> Array:
    # scipy cannot invert every family far out in its tails; no correlation depends on what lies there.
    values = marginal.from_normal(_NODES)
    values = np.where(np.isfinite(values), values, marginal.from_normal(np.clip(_NODES, -8, 8)))
    if not (math.isfinite(marginal.std) and np.isfinite(values).all()):
        raise StudyError(
            f"{name} has no finite variance, so it has no correlation. Truncate it with `lower` and `upper`.",
            key="correlation",
        )
    coefficients = _PROJECTION @ (values - marginal.median)
    coefficients[0] = 0.0
    normalised: Array = coefficients / np.linalg.norm(coefficients)
    return normalised


def _solve(terms: Array, rho: Array) -> Array:
    """Newton's method inside a bracket, for all the equations at once."""
    low, high, r = np.full_like(rho, -1.0), np.ones_like(rho), rho.copy()
    slopes = polynomial.polyder(terms)
    for _ in range(60):
        excess = polynomial.polyval(r, terms, tensor=False) - rho
        if np.abs(excess).max() < 1e-13:
            break
        low, high = np.where(excess < 0, r, low), np.where(excess > 0, r, high)
        newton = r - excess / polynomial.polyval(r, slopes, tensor=False)
        r = np.where((newton >= low) & (newton <= high), newton, (low + high) / 2)
    return r


def _require_positive_definite(names: Sequence[str], gaussian: Array) -> None:
    try:
        np.linalg.cholesky(gaussian - 1e-10 * np.eye(len(names)))
    except np.linalg.LinAlgError:
        weights = np.abs(np.linalg.eigh(gaussian)[1][:, 0])
        culprits = [names[index] for index in np.flatnonzero(weights > 0.1 * weights.max()).tolist()]
        raise StudyError(
            f"the correlations among {listed(culprits, 8)} contradict each "
            "other (their matrix is not positive definite). Weaken them, or state the pairs that are left out.",
            key="correlation",
        ) from None
