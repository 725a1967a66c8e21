"""Monte Carlo and Latin hypercube sampling. Their points follow from the seed alone, so no plan is journalled."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from limen.methods.context import Context
from limen.methods.estimate import Estimate
from limen.methods.sampling.stream import sample
from limen.methods.sampling.tally import Tally
from limen.probability.types import Array

_MOST_RUNS = 1_000_000
_LARGEST_CUBE = 2**21
"""In numbers. Beyond it, a sample is several hypercubes."""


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


class Hypercube:
    """Standard-normal points whose first 5, 10, 50, 100, 500 ... are each a Latin hypercube, so a sample can grow."""

    def __init__(self, dimension: int, rng: np.random.Generator) -> None:
        self._blocks = _refinements(dimension, rng)
        self._ready = np.empty((0, dimension))

    def take(self, count: int) -> Array:
        while len(self._ready) < count:
            self._ready = np.vstack([self._ready, next(self._blocks)])
        points, self._ready = self._ready[:count], self._ready[count:]
        return points


def _refinements(dimension: int, rng: np.random.Generator) -> Iterator[Array]:
    """Each block splits every stratum, and fills the parts that are empty."""
    while True:
        cube, size = np.empty((dimension, 0)), 5
        while size <= max(50, _LARGEST_CUBE // dimension):
            block = np.empty((dimension, size - cube.shape[1]))
            for new, old in zip(block, cube, strict=True):
                empty = np.ones(size, dtype=bool)
                empty[(old * size).astype(int)] = False
                new[:] = (rng.permutation(np.flatnonzero(empty)) + rng.uniform(1e-9, 1 - 1e-9, len(new))) / size
            yield ndtri(block.T)
            cube, size = np.hstack([cube, block]), size * (2 if str(size)[0] == "5" else 5)
