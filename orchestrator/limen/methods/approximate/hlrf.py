"""The search for one design point: HL-RF steps, shortened until they make progress."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from limen.methods.approximate.probe import Margin, Stuck
from limen.probability.marginals import FARTHEST
from limen.probability.types import Array

ITERATIONS = 60
_LONGEST_STEP = 6.0
_HALVINGS = 7
_NOISE_STEP = 2.0**-4
"""The widest difference that is tried against noise. A wider one would blur a kink into a false design point."""
_SAME_WAY = 0.995
SAME_POINT = 0.4
"""Design points nearer to each other than this many standard deviations are one."""


@dataclass(frozen=True)
class Plane:
    """A limit state's tangent plane at `point`. It fails where `alpha @ u > beta`."""

    point: Array
    g: float
    gradient: Array

    @property
    def slope(self) -> float:
        return math.hypot(*self.gradient.tolist())

    @property
    def alpha(self) -> Array:
        return -self.gradient / self.slope

    @property
    def beta(self) -> float:
        return float(self.g / self.slope + self.alpha @ self.point)

    @property
    def foot(self) -> Array:
        """The plane's point nearest to the origin: the design point, once a search has converged."""
        return self.beta * self.alpha

    def is_settled(self, tolerance: float) -> bool:
        return bool(abs(self.g) < self.slope * tolerance / 3 and np.linalg.norm(self.foot - self.point) < tolerance)


@dataclass
class Search:
    """What became of a search."""

    plane: Plane | None = None
    """The last one, converged or not."""
    outset: Array | None = None
    """The first plane's normal."""
    problem: Stuck | None = None
    """Why it did not converge."""
    trail: list[tuple[int, float]] = field(default_factory=list)
    """Runs so far and beta, at each iteration."""

    @property
    def found(self) -> Plane | None:
        return self.plane if self.problem is None else None


async def search(margin: Margin, start: Array, known: Sequence[Plane] = (), iterations: int | None = None) -> Search:
    """Look for a design point from `start`. On nearing a `known` one, it ends with that."""
    outcome = Search()
    try:
        await _iterate(margin, start, known, iterations or margin.probe.context.settings.iterations, outcome)
    except Stuck as stuck:
        outcome.problem = stuck
    return outcome


async def _iterate(
    margin: Margin, point: Array, known: Sequence[Plane], iterations: int | None, outcome: Search
) -> None:
    context = margin.probe.context
    g = await margin.value(point)
    if not np.isfinite(g):
        raise Stuck("the run at the starting point gave no usable g")
    bends: list[tuple[Array, Array]] = []
    before = None
    for _ in range(iterations or ITERATIONS):
        outcome.plane = plane = Plane(point, g, await margin.gradient(point))
        outcome.outset = outcome.outset if outcome.trail else plane.alpha
        outcome.trail.append((context.calls, plane.beta))
        if plane.is_settled(margin.tolerance):
            return
        for other in known:
            if plane.alpha @ other.alpha > _SAME_WAY and np.linalg.norm(other.foot - plane.foot) < 1:
                outcome.plane = other
                return
        bends = [*bends[-4:], *_bend(before, plane)] if before else []
        moved = await advance(margin, plane, bends)
        if moved is None and not bends and not margin.widen(_NOISE_STEP):
            if margin.probe.unanswered(float(np.linalg.norm(point)) + 1):
                raise Stuck("its steps led to runs that gave no usable g")
            raise Stuck("no step brought it nearer, as happens at a kink or a jump of g")
        before, (point, g) = (plane, moved) if moved else (None, (point, g))
        if np.linalg.norm(point) > FARTHEST:
            outcome.plane = Plane(point, g, plane.gradient)
            raise Stuck(f"g keeps its sign for {FARTHEST:.0f} standard deviations")
    raise Stuck("it was still moving when its `iterations` ran out")


def _bend(before: Plane, after: Plane) -> list[tuple[Array, Array]]:
    """A short step and the change that it made to the Lagrangian's gradient, if they show a usable curvature."""
    step = after.point - before.point
    change = step + after.beta / after.slope * (after.gradient - before.gradient)
    usable = np.linalg.norm(step) < 1.5 and abs(after.g) < 0.3 * after.slope and step @ change > 0.02 * step @ step
    return [(step, change)] if usable else []


def _direction(plane: Plane, bends: Sequence[tuple[Array, Array]]) -> Array:
    """The HL-RF step. `bends` correct it by BFGS, which saves most of the iterations on a curved surface."""
    vectors, shares = np.array([plane.point, plane.alpha]), []
    for step, change in reversed(bends):
        shares.append(vectors @ step / (step @ change))
        vectors = vectors - np.outer(shares[-1], change)
    for step, change in bends:
        vectors = vectors + np.outer(shares.pop() - vectors @ change / (step @ change), step)
    inward, across = vectors
    direction = -inward - across * (-plane.g / plane.slope - plane.alpha @ inward) / (plane.alpha @ across)
    longest = 2.0 if bends else max(_LONGEST_STEP, float(np.linalg.norm(plane.point)))
    return np.asarray(direction * min(1.0, longest / (np.linalg.norm(direction) or 1.0)))


async def advance(margin: Margin, plane: Plane, bends: Sequence[tuple[Array, Array]]) -> tuple[Array, float] | None:
    """The first point along the step that lowers Zhang and Der Kiureghian's merit function, with its g."""
    direction = _direction(plane, bends)
    length = float(np.linalg.norm(direction))
    penalty = 2 * max(np.linalg.norm(plane.point), np.linalg.norm(plane.point + direction)) / plane.slope

    def merit(point: Array, g: float) -> float:
        return float(point @ point / 2 + penalty * abs(g))

    async def attempt(wanted: Array, number: float) -> tuple[Array, float]:
        point = margin.probe.planned(lambda: wanted, margin.label, margin.step, plane.point, len(bends), number)
        return point, await margin.value(point)

    for halving in range(_HALVINGS if length > 0.3 or margin.step >= _NOISE_STEP else 2):
        point, g = await attempt(plane.point + direction / 2**halving, halving)
        # A good step along a curved surface ends a little off it. Step back onto it before judging.
        if merit(point, g) >= merit(plane.point, plane.g) and abs(g) < plane.slope * length / 2 ** (halving + 1):
            point, g = await attempt(point + plane.alpha * g / plane.slope, halving + 0.5)
        if merit(point, g) < merit(plane.point, plane.g):
            return point, g
    return None
