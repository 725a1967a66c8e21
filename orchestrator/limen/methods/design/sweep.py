"""Beta over a grid of constants or distribution parameters."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

from limen.errors import StudyError
from limen.methods.context import Context, Parameters, gather
from limen.methods.design.assess import describe, inner_context, required_design
from limen.methods.design.table import MAX_DESIGNS
from limen.methods.estimate import Estimate
from limen.methods.registry import find_method

_AT_ONCE = 16
_COLUMNS = ("beta", "pf", "status", "beta_interval")


async def sweep(context: Context) -> Estimate:
    """There is no one beta: the answer is the table `details["sweep"]`."""
    table = required_design(context).table
    grids = [span.grid for span in table.parameters.values()]
    if (count := math.prod(map(len, grids))) > MAX_DESIGNS:
        raise StudyError(f"span {count:,} designs. Take at most {MAX_DESIGNS:,}.", key="design.parameters")
    designs = [dict(zip(table.parameters, values, strict=True)) for values in itertools.product(*grids)]
    method, runs = find_method(table.method), context.remaining / count
    found: list[Estimate] = []
    context.progress = lambda: _tabulate(designs, found, table.method)
    for start in range(0, count, _AT_ONCE):
        turn = designs[start : start + _AT_ONCE]
        found += await gather([method(inner_context(context, table.method, design, runs)) for design in turn])
        context.expected_calls = context.calls + int(min(context.calls * (count / len(found) - 1), context.remaining))
    return _tabulate(designs, found, table.method)


def _tabulate(designs: Sequence[Parameters], found: Sequence[Estimate], method: str) -> Estimate:
    headings = {name: f"{name} (parameter)" if name in _COLUMNS else name for name in designs[0]}
    components = dict.fromkeys(name for estimate in found for name in estimate.components)
    bounded = any(estimate.beta_interval for estimate in found)
    rows: dict[str, dict[str, Any]] = {}
    doubts: dict[str, list[Parameters]] = {}
    for design, estimate in zip(designs, found, strict=False):
        row: dict[str, Any] = {headings[name]: value for name, value in design.items()}
        row |= {"beta": estimate.beta, "pf": estimate.pf, "status": estimate.status}
        if bounded:
            row["beta_interval"] = estimate.beta_interval
        row |= {f"beta of {name}": estimate.components.get(name, {}).get("beta") for name in components}
        rows[str(len(rows) + 1)] = row
        for warning in estimate.warnings:
            doubts.setdefault(warning, []).append(design)
    missing = sum(estimate.beta is None for estimate in found)
    warnings = [f"{missing} of {len(designs)} designs have no beta."] if missing else []
    for warning, where in sorted(doubts.items(), key=lambda item: -len(item[1]))[:5]:
        warnings.append(f"At {describe(where[0])}{f' and {len(where) - 1} more' if where[1:] else ''}: {warning}")
    axes = dict(zip(("sweep_x", "sweep_y"), headings.values(), strict=False)) if len(headings) <= 2 else {}
    return Estimate(
        status="complete" if missing < len(designs) else "not_converged",
        warnings=tuple(warnings),
        details={"sweep": rows, "assessed_by": method, **axes},
    )
