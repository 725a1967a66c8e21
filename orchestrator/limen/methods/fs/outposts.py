"""Looks for failure where no sample goes: far out along each of the other variables, one at a time."""

import math
from collections.abc import Generator

import numpy as np
from scipy.special import ndtr

from limen.methods.context import Context, Plan
from limen.methods.fs.lines import Lines
from limen.methods.search.line import horizon
from limen.probability.marginals import Marginal
from limen.probability.types import Array

_FURTHEST = 6.0
_ACCURACY = 0.1


class Outposts:
    """One run each way for each variable, with the control variable at its median; a few more where that fails."""

    def __init__(self, context: Context, geometry: Lines) -> None:
        self._context, self._geometry = context, geometry
        self.due = math.inf if context.problem.direct else max(100, 8 * geometry.space.dimension)
        """So many lines are finished first, which keeps the cost under a tenth of theirs."""
        self.failing: dict[str, float] = {}
        """By variable: the probability of its being beyond a value at which it alone causes failure."""

    def start(self, beta: float) -> list[tuple[Array, Generator[float, float, None]]]:
        """The direction of each search from the origin, and the search. `beta` is the estimate so far."""
        self.due = math.inf
        plan = self._context.decide(f"outposts/{self._geometry.control}", lambda: self._plan(beta))
        names = self._geometry.space.names
        return [
            (direction, self._search(names[int(index)], float(reach)))
            for index, direction, reach in zip(plan["variables"], plan["directions"], plan["reaches"], strict=True)
        ]

    def _plan(self, beta: float) -> Plan:
        space, axis = self._geometry.space, self._geometry.axis
        # Where failure is common, the sample itself meets every region that matters.
        others = [index for index in range(space.dimension) if index != self._geometry.control and beta > 1.5]
        directions = np.array([space.axis(index) for index in others]).reshape(-1, space.dimension)
        directions -= np.outer(directions @ axis, axis)
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        scores = np.arange(0, min(horizon(beta), _FURTHEST) + 0.25, 0.25)
        return {
            "variables": np.tile(others, 2),
            "directions": np.vstack([directions, -directions]),
            "reaches": np.array([_reach(space.marginals[index], way * scores) for way in (1, -1) for index in others]),
        }

    def _search(self, name: str, failed: float) -> Generator[float, float, None]:
        if not (yield failed) < 0:
            return
        safe = 0.0
        while failed - safe > _ACCURACY:
            middle = max((safe + failed) / 2, failed - 1)
            safe, failed = (safe, middle) if (yield middle) < 0 else (middle, failed)
        self.failing[name] = self.failing.get(name, 0.0) + float(ndtr(-failed))


def _reach(marginal: Marginal, scores: Array) -> float:
    """The last score, short of where a variable that is practically always of one sign would all but vanish."""
    if np.prod(np.sign(marginal.from_normal([-3.0, 3.0]))) > 0:
        scores = scores[marginal.from_normal(scores) / marginal.median > 0.1]
    return float(abs(scores[-1]))
