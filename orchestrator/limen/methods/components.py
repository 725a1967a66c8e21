"""Reading one limit state or response from a batch's results."""

from collections.abc import Mapping

import numpy as np

from limen.methods.context import Problem, Values
from limen.probability.types import Array

SYSTEM = ""
"""In place of a limit state's name: the study's own g."""
NOT_ASSESSED = "fs gives the system's beta only: use form, importance or guided-fs"
"""The `reason` of a limit state whose beta is missing although it may matter."""


def column(values: Values, name: str) -> Array:
    """One limit state's g. A collapse fails every limit state."""
    if name == SYSTEM:
        return values.g
    own = values.components.get(name, np.nan)
    return np.where(np.isnan(own) & np.isneginf(values.g), -np.inf, own)


def response(values: Values, name: str) -> Array:
    """A scalar response; NaN where the batch has none."""
    return values.responses.get(name, np.full(len(values.g), np.nan))


def combined(problem: Problem, parts: Mapping[str, Array]) -> Array:
    """The system's g from its limit states'. Scaling any of them changes its size, but never its sign."""
    cuts = [np.max([parts[name] for name in cut], axis=0) for cut in problem.cut_sets(parts)]
    return np.asarray(np.min(cuts, axis=0))
