"""Reliability-based design: meet target betas, at the least cost, and verify the result by sampling."""

import itertools
import math
from dataclasses import replace
from typing import Any

from limen.errors import StudyError, listed
from limen.methods.components import NOT_ASSESSED
from limen.methods.context import Context, Parameters
from limen.methods.design.assess import Assessment, Assessor, describe, inner_context, read_betas, required_design
from limen.methods.design.optimise import optimise
from limen.methods.design.sizing import size
from limen.methods.design.table import WHOLE_SYSTEM, Design
from limen.methods.design.targets import NoDesign, Targets
from limen.methods.estimate import Estimate
from limen.methods.registry import GRADIENT_METHODS, find_method

_SEARCH_SHARE = 0.75
"""Of `max_calls`; the rest is kept for the verification."""
_MOST_ROUNDINGS = 64


async def design(context: Context) -> Estimate:
    problem = required_design(context)
    table, targets = problem.table, Targets(problem.table.constraints, context.settings.target_beta)
    if problem.cost is None and len(table.parameters) > 1:
        raise StudyError("is missing. With several parameters, give a formula to minimise.", key="design.cost")
    if table.method == "fs" and targets.written.keys() != {WHOLE_SYSTEM}:
        raise StudyError(f"cannot meet `constraints` on limit states, as {NOT_ASSESSED}.", key="design.method")
    allowed = None if math.isinf(context.remaining) else int(_SEARCH_SHARE * context.remaining)
    assessor = Assessor(context.child("search", max_calls=allowed), table.method, 10 * len(table.parameters) + 5)
    try:
        found = await _choose(assessor, targets, problem)
    except NoDesign as reasons:
        return Estimate(status="not_converged", warnings=tuple(reasons.args))
    searched = context.calls
    verifier = inner_context(context, table.verify, found.parameters, context.remaining)
    context.progress = lambda: verifier.progress() if verifier.progress else Estimate(status="unfinished")
    checked = await find_method(table.verify)(verifier)
    rows = _compare(targets, found, checked)
    details: dict[str, Any] = {"parameters": dict(found.parameters)}
    if problem.cost is not None:
        details["cost"] = problem.cost(found.parameters)
    details |= {"constraints": rows, "method": table.method, "verify": table.verify}
    warnings = [*_verdict(rows, table.method, table.verify), *found.estimate.warnings, *checked.warnings]
    return replace(
        checked,
        warnings=tuple(dict.fromkeys(warnings)),
        estimates={table.method: {"beta": found.estimate.beta, "pf": found.estimate.pf}},
        history=tuple(point._replace(calls=point.calls + searched) for point in checked.history),
        details=details,
        arrays={},
    )


async def _choose(assessor: Assessor, targets: Targets, problem: Design) -> Assessment:
    ranges = {name: (span.grid[0], span.grid[-1]) for name, span in problem.table.parameters.items()}
    if problem.cost is None:
        ((name, ends),) = ranges.items()
        found = await size(assessor, targets, name, *ends)
    else:
        found = await optimise(assessor, targets, ranges, problem.written, problem.cost)
    candidates = _roundings(problem, found.parameters)
    if found.analysis is None and candidates == [found.parameters]:
        return found
    # Afresh, since a search that began at the last design point has not looked for a nearer one.
    for parameters in candidates:
        final = await assessor.assess(parameters, afresh=True)
        if targets.surplus(final.betas).min() >= -10 * assessor.noise:
            return final
    raise NoDesign(
        f"The search ended at {describe(found.parameters)}, but a full analysis of that design, or of the listed "
        "values around it, does not confirm the targets. Try another `method` in [design].",
        *final.estimate.warnings,
    )


def _roundings(problem: Design, found: Parameters) -> list[Parameters]:
    """The designs whose listed values lie on either side of those found: the cheapest first, and the dearest last."""
    choices = []
    for name, span in problem.table.parameters.items():
        below, above = [v for v in span.grid if v <= found[name]][-1:], [v for v in span.grid if v >= found[name]][:1]
        choices.append([found[name]] if span.values is None else sorted({*below, *above}))
    corners = [*itertools.islice(itertools.product(*choices), 4096), tuple(values[-1] for values in choices)]
    designs: list[Parameters] = [dict(zip(found, corner, strict=True)) for corner in dict.fromkeys(corners)]
    designs.sort(key=problem.cost or (lambda _: 0))
    return designs if len(designs) <= _MOST_ROUNDINGS else [*designs[: _MOST_ROUNDINGS - 1], designs[-1]]


def _compare(targets: Targets, found: Assessment, checked: Estimate) -> dict[str, dict[str, Any]]:
    rows, verified = {}, read_betas(checked)
    for name, target in targets.expand(found.betas).items():
        row = checked.components.get(name, {})
        rows[name] = {
            "target_beta": target,
            "assessed_beta": found.betas[name],
            "beta": None if row.get("method") == "form" else verified.get(name),
            "beta_interval": checked.beta_interval if name == WHOLE_SYSTEM else row.get("beta_interval"),
        }
    return rows


def _verdict(rows: dict[str, dict[str, Any]], method: str, verify: str) -> list[str]:
    missed, unseen = [], []
    for name, row in rows.items():
        highest = row["beta_interval"][1] if row["beta_interval"] else row["beta"]
        if highest is not None and highest < row["target_beta"]:
            missed.append(f"{name} ({row['beta']:.3f} for {row['target_beta']:.3f})")
        elif not math.isfinite(row["beta"] or math.nan) and row["assessed_beta"] < row["target_beta"] + 1:
            unseen.append(name)
    warnings = []
    if missed:
        cure = "set method = 'sorm' or 'importance' in [design]" if method in GRADIENT_METHODS else "raise max_calls"
        warnings.append(
            f"By {verify}, the design misses its target: {listed(missed)}. The beta of {method} is too high here. "
            f"Raise the target by the difference, or {cure}."
        )
    if unseen:
        warnings.append(f"Not verified, as {verify} gave no beta: {listed(unseen)}. Raise `samples` or max_calls.")
    return warnings
