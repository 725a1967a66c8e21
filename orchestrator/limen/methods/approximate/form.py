"""The first-order reliability method, for one limit state or a system."""

from dataclasses import replace

from limen.methods.approximate.answer import bend_warnings, first_order
from limen.methods.approximate.probe import Probe, expect_runs
from limen.methods.approximate.system import analyse
from limen.methods.context import Context
from limen.methods.estimate import Estimate

_MANY = 20


async def form(context: Context) -> Estimate:
    expect_runs(context, 6)
    analysis = await analyse(Probe(context))
    estimate = first_order(analysis)
    doubts = bend_warnings(analysis.modes.values())
    if not doubts and estimate.beta is not None and context.problem.space.dimension >= _MANY:
        doubts.append(
            f"With {context.problem.space.dimension:,} variables, slight curvatures that FORM does not see can add up "
            "to a factor of 2 or more in pf. Check with method = 'sorm' or 'guided-fs'."
        )
    return replace(estimate, warnings=(*estimate.warnings, *doubts))
