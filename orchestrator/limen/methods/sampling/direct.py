"""Monte Carlo and Latin hypercube sampling. Their points follow from the seed alone, so no plan is journalled."""

import numpy as np

from limen.methods.context import Context
from limen.methods.estimate import Estimate
from limen.methods.sampling.stream import sample
from limen.methods.sampling.tally import Tally
from limen.probability.samplers import Hypercube

_MOST_RUNS = 1_000_000


async def mcs(context: Context) -> Estimate:
    space, rng = context.problem.space, context.rng("mcs")
    return await sample(
        context, lambda count: (rng.standard_normal((count, space.dimension)), np.ones(count)), Tally(space), _MOST_RUNS
    )


async def lhs(context: Context) -> Estimate:
    """The interval is Monte Carlo's, which a hypercube can only improve on."""
    space = context.problem.space
    cube = Hypercube(space.dimension, context.rng("lhs"))
    return await sample(context, lambda count: (cube.take(count), np.ones(count)), Tally(space), _MOST_RUNS)
