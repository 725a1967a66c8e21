"""Whole columns of numbers in a deck, such as a mesh's coordinates."""

import math
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

ARRAY_METHODS = ("min", "max", "mean", "sum", "size", "tolist")
"""All that a deck may ask of an array; other methods reach files and memory."""


def elementwise(name: str) -> Callable[..., Any]:
    """The function of `math`, which also takes arrays."""

    def function(*arguments: Any) -> Any:
        if not any(isinstance(each, np.ndarray) for each in arguments):
            return getattr(math, name)(*arguments)
        # NumPy takes a further argument for the place of the result.
        if len(arguments) != getattr(np, name).nin:
            raise TypeError(f"{name} takes {getattr(np, name).nin} of the mesh's columns, not {len(arguments)}")
        with np.errstate(all="ignore"):
            return getattr(np, name)(*arguments)

    return function


def lines(rows: Any, layout: str, columns: Sequence[int] | None = None) -> str:
    """Each row, or these columns of it, in a printf layout. A value must fit the width that the layout gives it."""
    table = np.asarray(rows)
    table = table if columns is None else table[:, list(columns)]
    if not np.isfinite(table).all():
        raise ValueError("a value is not finite, which no solver can use")
    for column, (field, width) in zip(table.T, re.findall(r"(%(\d*)[.\d]*[a-z])", layout), strict=False):
        for text in (field % column.min(), field % column.max()) if width else ():
            if len(text) > int(width):
                raise ValueError(f"'{text}' does not fit in a field of {width} columns")
    return "\n".join([layout] * len(table)) % tuple(table.ravel().tolist())
