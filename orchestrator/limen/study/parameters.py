"""Changing a study's constants (`L`, `area[2]`) and distribution parameters (`D.mean`, `D[3].std`)."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from limen.errors import StudyError, suggest
from limen.probability.types import Array
from limen.study.formula import Formula
from limen.study.schema import NOT_PARAMETERS
from limen.study.variables import numeric_constants

Tables = dict[str, Any]
"""A study file's tables, as plain data."""

_NAME = re.compile(r"(?P<owner>\w+)(?:\[(?P<index>[0-9]{1,9})\])?(?:\.(?P<key>\w+))?")
_EQUIVALENT = {"std": "cov", "cov": "std"}


class _Place(NamedTuple):
    table: dict[str, Any]
    key: str
    component: int | None
    size: int


def written_value(tables: Tables, name: str) -> float | None:
    """A parameter's present value, or its components' mean; None if the study gives it in other terms."""
    table, key, index, size = _locate(tables, name)
    if table.get(key) is None:
        return None
    values = np.broadcast_to(evaluate(table[key], numeric_constants(tables.get("constants", {}))), (1, size))[0]
    return float(values.mean() if index is None else values[index])


def vary(tables: Tables, parameters: Mapping[str, float]) -> Tables:
    """A copy of `tables` with these parameters changed. A vector without an index changes in every component."""
    constants = dict(tables.get("constants", {}))
    tables = tables | {"constants": constants, "variables": {name: dict(v) for name, v in tables["variables"].items()}}
    # Constants first, since formulas use them, and a whole vector before its components.
    for name in sorted(parameters, key=lambda name: ("." in name, "[" in name)):
        (table, key, index, size), value = _locate(tables, name), float(parameters[name])
        if table is constants:
            items = table[key] if isinstance(table[key], list) else [table[key]]
            items = [_like(old, value) if index in (None, position) else old for position, old in enumerate(items)]
            table[key] = items if isinstance(table[key], list) else items[0]
        elif index is None:
            table.pop(_EQUIVALENT.get(key, ""), None)
            table[key] = value
        else:
            table[key] = np.broadcast_to(evaluate(table[key], numeric_constants(constants)), (1, size))[0].tolist()
            table[key][index] = value
    return tables


def evaluate(written: Any, constants: Mapping[str, Array]) -> Array:
    """A number, a formula of the constants or a list of these, as one row."""
    items = written if isinstance(written, list) else [written]
    return np.hstack([Formula(i, constants, "").evaluate(constants) if isinstance(i, str) else [[i]] for i in items])


def _like(old: object, value: float) -> float:
    """A deck may count with a constant that was written as a whole number."""
    return int(value) if isinstance(old, int) and value.is_integer() else value


def _locate(tables: Tables, name: str) -> _Place:
    variables, constants = tables["variables"], numeric_constants(tables.get("constants", {}))
    parts = _NAME.fullmatch(name)
    owner, index, key = parts.groups() if parts else ("", None, None)
    if key and owner in variables and key not in NOT_PARAMETERS:
        table, size = variables[owner], variables[owner].get("size") or 1
        if table.get(key) is None and (index or not (key in ("lower", "upper") or _EQUIVALENT.get(key) in table)):
            given = [other for other in table if other not in NOT_PARAMETERS]
            raise StudyError(f"'{name}' changes a parameter that {owner} is not given by. {suggest(key, given)}")
    elif not key and owner in constants:
        table, key, size = tables["constants"], owner, constants[owner].size
    else:
        known = [*constants, *(f"{variable}.mean" for variable in variables)]
        cure = f"Did you mean '{name}.mean'?" if owner in variables and not key else suggest(name, known)
        raise StudyError(f"'{name}' is neither a numeric constant nor a variable's parameter. {cure}")
    if index is not None and int(index) >= size:
        raise StudyError(f"'{name}' is beyond the {size} components of {owner}, which are counted from 0.")
    return _Place(table, key, None if index is None else int(index), size)
