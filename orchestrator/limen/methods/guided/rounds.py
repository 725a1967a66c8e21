"""The record of a campaign: what each round planned, and what the solver answered.

Plans are kept in the journal, so every release must read them as described here. A resumed campaign takes them
as they are, whatever it would have planned itself. Arrays with a row for each point, in the order of running:

    points      in independent standard-normal space
    weights, scores, expected, follows      see `Runs`; the last two may be absent
    beliefs     the surrogate's probability that the point is on the rare side

The others hold one or two numbers. A survey, planned without a surrogate, has no `beliefs` and only `reach` of these:

    reach       the beta at which failure regions were looked for
    side        1 when failure was the rare event, -1 when survival was
    doubt       how many times larger the surrogate's errors had been than it claimed
    integral    the surrogate's probability of the rare side, and the variance of that figure
    forecast    the variance that it expected of the runs' correction
    remote      the probability that it admitted but that `integral` leaves out as implausible
    misfits     how many earlier runs lay off the planes that fitted the rest; may be absent

Anything else is a hint for the next planner, which must do without one that is absent or has another shape.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from limen.methods.context import Plan, Values
from limen.probability.types import Array


@dataclass(frozen=True)
class Runs:
    """Solver runs, one row each."""

    points: Array
    g: Array
    scores: Array
    """By how many standard deviations the surrogate that chose the point thought it safe; 0 without one."""
    expected: Array
    """The g that it predicted; NaN without a prediction."""
    weights: Array
    """The probability that the run stands for in its round's estimate; 0 for a run that only explores."""
    follows: Array
    """The index in the campaign of the run that this one follows up, or -1."""
    components: Mapping[str, Array]

    def rare(self, side: float) -> Array:
        """Which runs failed, for a `side` of 1, or survived, for -1."""
        return self.g < 0 if side > 0 else self.g >= 0


@dataclass(frozen=True)
class Round:
    """A plan, and the results of as many of its points as the budget allowed."""

    plan: Plan
    values: Values

    @cached_property
    def runs(self) -> Runs:
        plan, count = self.plan, len(self.values.g)
        # The points are in random order, so the first few are a fair sample of them all.
        share = np.count_nonzero(plan["weights"][:count]) / max(int(np.count_nonzero(plan["weights"])), 1)
        return Runs(
            points=plan["points"][:count],
            g=self.values.g,
            scores=plan["scores"][:count],
            expected=plan.get("expected", np.full(count, np.nan))[:count],
            weights=plan["weights"][:count] / (share or 1.0),
            follows=plan.get("follows", np.full(count, -1))[:count],
            components=self.values.components,
        )


def all_runs(rounds: Sequence[Round]) -> Runs:
    parts = [each.runs for each in rounds]
    columns = [field.name for field in fields(Runs) if field.name != "components"]
    names = dict.fromkeys(name for part in parts for name in part.components)
    return Runs(
        **{column: np.concatenate([getattr(part, column) for part in parts]) for column in columns},
        components={
            name: np.concatenate([part.components.get(name, np.full(len(part.g), np.nan)) for part in parts])
            for name in names
        },
    )


def hint(plan: Plan, name: str, default: Array) -> Array:
    """What an earlier `plan` left under `name`, unless another release gave it a shape that is not `default`'s."""
    return plan[name] if name in plan and plan[name].shape == default.shape else default


def usual_size(g: Array) -> float:
    """The size of g in the first runs, which later runs do not change."""
    sizes = np.abs(g[np.isfinite(g) & (g != 0)][:32])
    return float(np.median(sizes)) if len(sizes) else 1.0
