"""What the operators and functions of a formula compute.

Every value is a table with one row a point and one column a component; a scalar has one column.
NaN means "no answer" and passes through everything, comparisons too, so it never turns into "safe".
"""

import math
from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from limen.probability.types import Array


class Function(NamedTuple):
    compute: Callable[..., Array]
    least: int = 1
    most: float = 1
    """Numbers of arguments."""


def _logical(test: Callable[..., Any]) -> Callable[..., Array]:
    return lambda *values: np.where(reduce(np.logical_or, map(np.isnan, values)), np.nan, test(*values))


def _reduction(operation: np.ufunc) -> Function:
    """With one argument, over its components; with several, among them, component by component."""

    def compute(*values: Array) -> Array:
        result: Array = reduce(operation, values) if values[1:] else operation.reduce(values[0], axis=1, keepdims=True)
        return result

    return Function(compute, 1, math.inf)


def _where(condition: Array, then: Array, otherwise: Array) -> Array:
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, then, otherwise))


def _power(base: Array, exponent: Array) -> Array:
    return np.where(np.isnan(base) | np.isnan(exponent), np.nan, np.power(base, exponent))


def _crossing(load: Array, margin: Array) -> Array:
    """The load at which the margin first falls below zero; NaN unless the history shows it happen."""
    load, margin = np.broadcast_arrays(load, margin)
    after = np.argmax(~(margin >= 0), axis=1, keepdims=True)
    load0, load1, safe, failed = (np.take_along_axis(a, i, 1) for a in (load, margin) for i in (after - 1, after))
    return np.where(after > 0, load0 + (load1 - load0) * safe / (safe - failed), np.nan)


def concatenate(*values: Array) -> Array:
    points = max(len(value) for value in values)
    return np.hstack([np.broadcast_to(value, (points, value.shape[1])) for value in values])


COMPARISONS = {
    "<": _logical(np.less),
    "<=": _logical(np.less_equal),
    ">": _logical(np.greater),
    ">=": _logical(np.greater_equal),
    "==": _logical(np.equal),
    "!=": _logical(np.not_equal),
}
OPERATORS: dict[str, Callable[..., Array]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": lambda numerator, denominator: np.where(denominator == 0, np.nan, numerator / denominator),
    "**": _power,
    "negate": np.negative,
    "and": _logical(np.logical_and),
    "or": _logical(np.logical_or),
    "not": _logical(np.logical_not),
    **COMPARISONS,
}
_NUMPY_NAMES = (
    "abs sqrt cbrt exp log log10 log2 sin cos tan asin acos atan sinh cosh tanh sign floor ceil radians degrees"
)
FUNCTIONS = {
    **{name: Function(getattr(np, name)) for name in _NUMPY_NAMES.split()},
    "erf": Function(special.erf),
    "atan2": Function(np.arctan2, 2, 2),
    "pow": Function(_power, 2, 2),
    "round": Function(lambda value, places=0.0: np.rint(value * 10.0**places) / 10.0**places, 1, 2),
    "where": Function(_where, 3, 3),
    "crossing": Function(_crossing, 2, 2),
    "min": _reduction(np.minimum),
    "max": _reduction(np.maximum),
    "sum": _reduction(np.add),
    "prod": _reduction(np.multiply),
    "mean": Function(lambda value: value.mean(axis=1, keepdims=True)),
    "hypot": Function(lambda *values: np.linalg.norm(concatenate(*values), axis=1, keepdims=True), 1, math.inf),
}
NUMBERS = {"pi": math.pi}
