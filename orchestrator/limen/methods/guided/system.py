"""A surrogate of the whole structure: one for each of its limit states, where the study names a few."""

import numpy as np

from limen.methods.context import Plan, Problem
from limen.methods.guided.features import Features
from limen.methods.guided.rounds import Runs
from limen.methods.guided.surrogate import Surrogate
from limen.probability.types import Array

MOST_PARTS = 16


class System:
    """Apart, the limit states have no kinks between them, and none can hide behind another."""

    def __init__(
        self, problem: Problem, features: Features, runs: Runs, size: int, earlier: Plan, rng: np.random.Generator
    ) -> None:
        margins, cuts = dict(runs.components), [[0]]
        known = ~np.isnan(runs.g)
        self.names = list(margins)
        """Of the limit states that are learnt apart; none when g is learnt whole."""
        if 0 < len(margins) <= MOST_PARTS and all(_learnable(g[known]) for g in margins.values()):
            cuts = [[self.names.index(name) for name in cut] for cut in problem.cut_sets(margins)]
            size = max(size // 2, 60)
        else:
            margins, self.names = {"": runs.g}, []
        order = _by_worth(runs, rng)
        self._cuts = cuts
        self.parts: list[Surrogate] = []
        self.state: Plan = {}
        for number, g in enumerate(margins.values(), start=bool(self.names)):
            prefix = f"surrogate{number}_"
            own = {key.removeprefix(prefix): value for key, value in earlier.items() if key.startswith(prefix)}
            self.parts.append(Surrogate(features, runs.points, g, order[~np.isnan(g[order])], size, own, rng))
            self.state |= {prefix + key: value for key, value in self.parts[-1].state.items()}

    def mean(self, points: Array) -> Array:
        """Negative where failure is predicted."""
        return self._combined(np.array([part.mean(points) for part in self.parts]))

    def score(self, points: Array) -> Array:
        """By how many of the surrogates' own standard deviations each point is safe."""
        return self._combined(np.array([part.score(points) for part in self.parts]))

    def slopes(self, points: Array) -> Array:
        """The gradient of `mean` at each point."""
        if not self.names:
            return self.parts[0].slopes(points)
        means = np.array([part.mean(points) for part in self.parts])
        governing = np.argmax(means == self._combined(means), axis=0)
        slopes = np.empty_like(points)
        for number in np.unique(governing):
            slopes[governing == number] = self.parts[number].slopes(points[governing == number])
        return slopes

    def _combined(self, table: Array) -> Array:
        return np.asarray(np.min([table[cut].max(axis=0) for cut in self._cuts], axis=0))


def _learnable(g: Array) -> bool:
    """Whether a limit state has a value in nearly all the runs that gave the system one."""
    return bool(np.isfinite(g).mean() > 0.95)


def _by_worth(runs: Runs, rng: np.random.Generator) -> Array:
    """The runs, those first that teach most: the surprising, the far-flung and the recent."""
    count = len(runs.g)
    wrong = (runs.scores < 0) != (runs.g < 0)
    worth = rng.random(count) + 0.6 * np.arange(count) / count + 0.25 * (runs.weights == 0)
    return np.argsort(-worth - wrong * np.minimum(np.abs(runs.scores), 2) / 2)
