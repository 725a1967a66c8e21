"""The first-order reliability method, for one limit state or a system."""

from dataclasses import replace

from limen.methods.approximate.answer import bend_warnings, first_order
from limen.methods.approximate.probe import Probe, expect_runs
from limen.methods.approximate.system import analyse
from limen.methods.context import Context
from limen.methods.estimate import Estimate


async def form(context: Context) -> Estimate:
    expect_runs(context, 6)
    analysis = await analyse(Probe(context))
    estimate = first_order(analysis)
    return replace(estimate, warnings=(*estimate.warnings, *bend_warnings(analysis.modes.values())))
