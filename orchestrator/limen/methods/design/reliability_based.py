"""Reliability-based design: meet target betas, at the least cost, and verify the result by sampling."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from limen.caveats import Caveat, Code
from limen.errors import StudyError, listed
from limen.methods.components import NOT_ASSESSED
from limen.methods.context import Context, Parameters
from limen.methods.design.assessor import (
    AssessedDesign,
    DesignAssessor,
    describe,
    inner_context,
    known_betas,
    lower_bounds,
    read_betas,
    required_design,
)
from limen.methods.design.optimise import optimise
from limen.methods.design.root_finding import size
from limen.methods.design.targets import NoDesign, Targets
from limen.methods.design_settings import WHOLE_SYSTEM, Design
from limen.methods.estimate import Estimate
from limen.methods.registry import find_method

_SEARCH_SHARE = 0.75
"""Of `max_calls`; the rest is kept for the verification."""
_MOST_ROUNDINGS = 64
"""Designs of listed sizes that are analysed in full, which bounds the runs."""
_MOST_CORNERS = 4096
"""Combinations of listed sizes that are priced; there are 2^parameters of them."""
_CONFIRMATION_SLACK = 10
"""In units of the noise: a fresh analysis may fall this far short of a target that the search just met."""
_AMPLE_SURPLUS = 1.0
"""A beta that is this far above its target needs no verifying."""
_LEAST_SHORTFALL = 0.001
"""A beta that falls short of its target by less than this, the last digit shown, meets it."""
_DESIGNS_PER_PARAMETER, _FURTHER_DESIGNS = 10, 5
"""About how many designs a search tries, which share its runs."""


async def design(context: Context) -> Estimate:
    problem = required_design(context)
    table, targets = problem.table, Targets(problem.table.constraints, context.settings.target_beta)
    if problem.cost is None and len(table.parameters) > 1:
        raise StudyError("is missing. With several parameters, give a formula to minimise.", key="design.cost")
    if not find_method(table.method).gives_limit_state_betas and targets.written.keys() != {WHOLE_SYSTEM}:
        raise StudyError(f"cannot meet `constraints` on limit states, as {NOT_ASSESSED}.", key="design.method")
    allowed = None if math.isinf(context.remaining) else int(_SEARCH_SHARE * context.remaining)
    assessor = DesignAssessor(
        context.child("search", max_calls=allowed),
        table.method,
        _DESIGNS_PER_PARAMETER * len(table.parameters) + _FURTHER_DESIGNS,
    )
    try:
        found = await _choose(assessor, targets, problem)
    except NoDesign as reasons:
        return Estimate(status="not_converged", warnings=reasons.warnings)
    searched = context.calls
    verifier = inner_context(context, table.verify, found.parameters, context.remaining)
    context.progress = lambda: verifier.progress() if verifier.progress else Estimate(status="unfinished")
    checked = await find_method(table.verify).load()(verifier)
    rows = _compare(targets, found, checked)
    details: dict[str, Any] = {"parameters": dict(found.parameters)}
    if problem.cost is not None:
        details["cost"] = problem.cost(found.parameters)
    details |= {"constraints": rows, "method": table.method, "verify": table.verify}
    warnings = list(_missed(rows, checked, table.method, table.verify))
    warnings += [*_unverified(context, rows, found.estimate, checked), *found.estimate.warnings, *checked.warnings]
    return replace(
        checked,
        warnings=tuple(dict.fromkeys(warnings)),
        estimates={table.method: {"beta": found.estimate.beta, "pf": found.estimate.pf}},
        history=tuple(point._replace(calls=point.calls + searched) for point in checked.history),
        details=details,
        arrays={},
    )


async def _choose(assessor: DesignAssessor, targets: Targets, problem: Design) -> AssessedDesign:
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
        if targets.surplus(final.betas).min() >= -_CONFIRMATION_SLACK * assessor.noise:
            return final
    raise NoDesign(
        Caveat(
            Code.NO_SOLUTION,
            f"The search ended at {describe(found.parameters)}, but a full analysis of that design, or of the listed "
            "values around it, does not confirm the targets.",
            "Try another `method` in [design].",
        ),
        *final.estimate.warnings,
    )


def _roundings(problem: Design, found: Parameters) -> list[Parameters]:
    """The designs whose listed values lie on either side of those found: the cheapest first, and the dearest last."""
    choices = []
    for name, span in problem.table.parameters.items():
        below, above = [v for v in span.grid if v <= found[name]][-1:], [v for v in span.grid if v >= found[name]][:1]
        choices.append([found[name]] if span.values is None else sorted({*below, *above}))
    corners = [*itertools.islice(itertools.product(*choices), _MOST_CORNERS), tuple(values[-1] for values in choices)]
    designs: list[Parameters] = [dict(zip(found, corner, strict=True)) for corner in dict.fromkeys(corners)]
    designs.sort(key=problem.cost or (lambda _: 0))
    return designs if len(designs) <= _MOST_ROUNDINGS else [*designs[: _MOST_ROUNDINGS - 1], designs[-1]]


def _compare(targets: Targets, found: AssessedDesign, checked: Estimate) -> dict[str, dict[str, Any]]:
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


def _missed(rows: dict[str, dict[str, Any]], checked: Estimate, method: str, verify: str) -> Iterator[Caveat]:
    """A limit state that has no interval of its own is allowed the error of the system's beta."""
    error, missed = 0.0, []
    if checked.beta is not None and checked.beta_interval and math.isfinite(checked.beta_interval[1]):
        error = checked.beta_interval[1] - checked.beta
    for name, row in rows.items():
        if row["beta"] is None:
            continue
        highest = row["beta_interval"][1] if row["beta_interval"] else row["beta"] + error
        if highest < row["target_beta"] - _LEAST_SHORTFALL:
            missed.append(f"{name} ({row['beta']:.3f} for {row['target_beta']:.3f})")
    if missed:
        approximate = find_method(method).uses_gradients
        cure = "set method = 'sorm' or 'importance' in [design]" if approximate else "raise max_calls"
        yield Caveat(
            Code.TARGET_MISSED,
            f"By {verify}, the design misses its target: {listed(missed)}. The beta of {method} is too high here.",
            f"Raise the target by the difference, or {cure}.",
        )


def _unverified(
    context: Context, rows: dict[str, dict[str, Any]], found: Estimate, checked: Estimate
) -> Iterator[Caveat]:
    """For the targets that the verification gave no beta for, unless something else shows that they are met."""
    table = required_design(context).table
    assessed, first_order = known_betas(found, table.method), known_betas(checked, table.verify)
    bounds = [lower_bounds(each, context.problem) for each in (found, checked)]
    unverified, unassessed = [], []
    for name, row in rows.items():
        target, beta = row["target_beta"], assessed.get(name, first_order.get(name, -math.inf))
        is_verified = row["beta"] is not None and row["beta"] < math.inf
        is_bounded = any(each.get(name, -math.inf) >= target for each in bounds)
        if is_verified or is_bounded or beta >= target + _AMPLE_SURPLUS:
            continue
        if name in assessed:
            unverified.append(name)
        else:
            unassessed.append(f"{name} ({beta:.3f} by form, for {target:.3f})" if name in first_order else name)
    if unverified:
        yield Caveat(
            Code.NOT_VERIFIED,
            f"Not verified, as {table.verify} gave no beta: {listed(unverified)}.",
            "Raise `samples` or max_calls.",
        )
    if unassessed:
        yield Caveat(
            Code.NOT_VERIFIED,
            f"The design may miss these targets: {listed(unassessed)}. The search passed over them, as {table.method} "
            "saw too little of their failure to give a beta, and the verification does not show that they are met.",
            "Set method = 'form' or 'importance' in [design], or raise `samples` or max_calls.",
        )
