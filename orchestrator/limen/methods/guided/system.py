"""A surrogate of the whole structure: one for each of its limit states, where the study names a few."""

import numpy as np

from limen.methods.context import Plan, Problem
from limen.methods.guided.features import Features
from limen.methods.guided.rounds import Runs, usual_size
from limen.methods.guided.surrogate import Surrogate
from limen.probability.types import Array

MOST_PARTS = 16


class System:
    """Apart, the limit states have no kinks between them, and none can hide behind another."""

    def __init__(
        self, problem: Problem, features: Features, runs: Runs, size: int, earlier: Plan, rng: np.random.Generator
    ) -> None:
        margins, known = dict(runs.components), ~np.isnan(runs.g)
        self.names = list(margins)
        """Of the limit states that are learnt apart; none when g is learnt whole."""
        if 0 < len(margins) <= MOST_PARTS and all(_learnable(g[known]) for g in margins.values()):
            self._cuts = [[self.names.index(name) for name in cut] for cut in problem.cut_sets(margins)]
            size = max(size // 2, 60)
        else:
            margins, self.names, self._cuts = {"": runs.g}, [], [[0]]
        order = _by_worth(runs, rng)
        self.state: Plan = {}

        def learn(prefix: str, g: Array) -> Surrogate:
            own = {key.removeprefix(prefix): value for key, value in earlier.items() if key.startswith(prefix)}
            part = Surrogate(features, runs.points, g, order[~np.isnan(g[order])], size, own, rng)
            self.state |= {prefix + key: value for key, value in part.state.items()}
            return part

        self.parts: list[Surrogate] = []
        """One for each of the `names`, or for the whole g; then one for the `collapses`, if there are any."""
        numbered = list(enumerate(margins.values(), start=bool(self.names)))
        collapsed, finite = np.isneginf(runs.g), np.isfinite(runs.g)
        apart = np.zeros_like(collapsed)
        if collapsed.any() and len(np.unique(runs.g[finite])) > 4:
            self.parts = [learn(f"converged{number}_", np.where(collapsed, np.nan, g)) for number, g in numbered]
            apart[collapsed] = self._unforetold(runs.points[collapsed], usual_size(runs.g))
        self.collapses = int(apart.sum())
        """How many runs collapsed in a mode of their own, which one surrogate could not fit along with the values."""
        if self.collapses:
            self._cuts.append([len(self.parts)])
            self.parts.append(learn("collapse_", np.where(apart, -1.0, np.where(finite, 1.0, np.nan))))
        else:
            self.parts = [learn(f"surrogate{number}_", g) for number, g in numbered]

    def mean(self, points: Array) -> Array:
        """Negative where failure is predicted."""
        return self._combined(np.array([part.mean(points) for part in self.parts]))

    def expected(self, points: Array) -> Array:
        """g in its own units; NaN when only verdicts were learnt from."""
        return self._combined(np.array([part.expected(points) for part in self.parts]))

    def score(self, points: Array) -> Array:
        """By how many of the surrogates' own standard deviations each point is safe."""
        return self._combined(np.array([part.score(points) for part in self.parts]))

    def slopes(self, points: Array) -> Array:
        """The gradient of `mean` at each point."""
        if len(self.parts) == 1:
            return self.parts[0].slopes(points)
        means = np.array([part.mean(points) for part in self.parts])
        governing = np.argmax(means == self._combined(means), axis=0)
        slopes = np.empty_like(points)
        for number in np.unique(governing):
            slopes[governing == number] = self.parts[number].slopes(points[governing == number])
        return slopes

    def misfits(self, side: float) -> Array:
        """The indices of the runs that hint at a mode which no part has learnt."""
        return np.unique(np.concatenate([part.misfits[side] for part in self.parts]))

    def _unforetold(self, collapses: Array, size: float) -> Array:
        """Which of the `collapses` are predicted safe, provided that one of them is by a wide margin.

        Where collapse only comes a little before g would reach 0, the values help to place it: it is no mode apart.
        """
        scores = self.score(collapses)
        return np.asarray((scores > 1) & ((scores > 4) & (self.expected(collapses) > size / 2)).any())

    def _combined(self, table: Array) -> Array:
        return np.asarray(np.fmin.reduce([table[cut].max(axis=0) for cut in self._cuts], axis=0))


def _learnable(g: Array) -> bool:
    """Whether a limit state has a value in nearly all the runs that gave the system one."""
    return bool(np.isfinite(g).mean() > 0.95)


def _by_worth(runs: Runs, rng: np.random.Generator) -> Array:
    """The runs, those first that teach most: the surprising, the far-flung and the recent."""
    count = len(runs.g)
    wrong = (runs.scores < 0) != (runs.g < 0)
    worth = rng.random(count) + 0.6 * np.arange(count) / count + 0.25 * (runs.weights == 0)
    return np.argsort(-worth - wrong * np.minimum(np.abs(runs.scores), 2) / 2)
