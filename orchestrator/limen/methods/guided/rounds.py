"""The record of a campaign: what each round planned, and what the solver answered."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from limen.methods.context import Plan, Values
from limen.probability.types import Array


@dataclass(frozen=True)
class Runs:
    """Solver runs, one row each."""

    points: Array
    g: Array
    components: Mapping[str, Array]
    scores: Array
    """By how many standard deviations the surrogate that chose the point thought it safe; 0 without one."""
    weights: Array
    """The probability that the run stands for in its round's estimate; 0 for a run that only explores."""


@dataclass(frozen=True)
class Round:
    """A plan, and the results of as many of its points as the budget allowed."""

    plan: Plan
    values: Values

    @property
    def runs(self) -> Runs:
        count, weights = len(self.values.g), self.plan["weights"]
        # The points are in random order, so the first few are a fair sample of them all.
        share = int(np.count_nonzero(weights[:count])) / max(int(np.count_nonzero(weights)), 1)
        points, scores = self.plan["points"][:count], self.plan["scores"][:count]
        return Runs(points, self.values.g, self.values.components, scores, weights[:count] / (share or 1.0))


def all_runs(rounds: Sequence[Round]) -> Runs:
    parts = [each.runs for each in rounds]
    names = dict.fromkeys(name for part in parts for name in part.components)
    return Runs(
        np.vstack([part.points for part in parts]),
        np.concatenate([part.g for part in parts]),
        {
            name: np.concatenate([part.components.get(name, np.full(len(part.g), np.nan)) for part in parts])
            for name in names
        },
        np.concatenate([part.scores for part in parts]),
        np.concatenate([part.weights for part in parts]),
    )


def missed_share(rounds: Sequence[Round]) -> float:
    """The share of the latest exploring runs that found the rare side where the surrogate expected the other."""
    missed: list[bool] = []
    for each in rounds:
        if "side" in each.plan:
            runs, side = each.runs, each.plan["side"][0]
            scouts = (runs.weights == 0) & (side * runs.scores > 1)
            missed += (runs.g < 0 if side > 0 else runs.g >= 0)[scouts].tolist()
    latest = missed[-max(24, len(missed) // 3) :]
    return sum(latest) / max(len(latest), 12)
