"""The rounds of a guided campaign, and when they end."""

from collections import deque
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtr

from limen.methods.context import Batch, Context, Plan
from limen.methods.estimate import Checkpoint, Estimate, Status
from limen.methods.guided.doubts import UNFOUND, doubts, unsettled
from limen.methods.guided.features import Features
from limen.methods.guided.findings import findings
from limen.methods.guided.lines import line_arrays
from limen.methods.guided.planning import Guide, plan_round
from limen.methods.guided.rounds import Round, all_runs
from limen.methods.guided.tally import Tally, tally
from limen.probability.types import Array

BATCH = 16
PRECISION = 0.01
CEILING = 3000
"""Without `max_calls`, no round is planned beyond this many runs and four for each variable."""
_AHEAD = 2
"""Rounds under way at once. The older keeps the workers busy while the next is planned."""
_FEWEST = 96
"""Runs before a narrow interval is believed: fewer have not looked round enough."""
_HOPELESS = 300
"""Without `max_calls`, runs after which a campaign that has seen only one outcome gives up."""


async def guided_fs(context: Context) -> Estimate:
    """Estimate pf to `precision`, or with `max_calls` runs.

    Each round is planned from all rounds but the one before it, and never from the budget. So a campaign that
    is resumed with a larger budget asks for the same runs, and gives the same answer, as one that began with it.
    """
    campaign = _Campaign(context)
    context.progress = campaign.so_far
    running: deque[Batch] = deque()
    while True:
        while len(running) < _AHEAD and campaign.wants_more():
            running.append(campaign.submit())
        if not running:
            return campaign.conclude()
        campaign.record(Round(campaign.plans[len(campaign.rounds)], await running.popleft()))


class _Campaign:
    def __init__(self, context: Context) -> None:
        settings = context.settings
        self.context = context
        self.features = Features(context.problem.space)
        self.precision = settings.precision or (PRECISION if settings.max_calls is None else None)
        self.batch = max(settings.batch or BATCH, 4)
        self.ceiling = settings.max_calls or CEILING + 4 * context.problem.space.dimension
        self.plans: list[Plan] = []
        self.rounds: list[Round] = []
        self.history: list[Checkpoint] = []
        self.g: Array = np.empty(0)
        self.found: Tally | None = None
        self.precise = False
        self.planned = 0
        context.expected_calls = min(self.ceiling, 2 * _FEWEST) if self.precision else self.ceiling

    def wants_more(self) -> bool:
        two_sided = (self.g < 0).any() and (self.g >= 0).any()
        hopeless = self.context.settings.max_calls is None and len(self.g) >= _HOPELESS and not two_sided
        return self.context.remaining > 0 and self.planned < self.ceiling and not self.precise and not hopeless

    def submit(self) -> Batch:
        number, size = len(self.plans), max(self.batch, self.planned // 6)
        known, rng = self.rounds[: max(number + 1 - _AHEAD, 0)], self.context.rng("guided", number)
        planner = partial(plan_round, self.context.problem, self.features, known, self.plans, size, rng)
        self.plans.append(self.context.decide(f"guided-{self.batch}-{number}", planner))
        self.planned += size
        return self.context.submit(self.plans[-1]["points"][: int(min(size, self.context.remaining))])

    def record(self, finished: Round) -> None:
        self.rounds.append(finished)
        self.g = np.r_[self.g, finished.values.g]
        # Where no g is above 0, a 0 is the verdict "safe" and not a small number that was rounded.
        self.found = found = tally(self.rounds, rounded=self.context.problem.digits < 15 and bool((self.g > 0).any()))
        self.precise = False
        if found is None:
            return
        self.history.append(Checkpoint(len(self.g), found.beta, *found.interval))
        if self.precision:
            shortfall = found.precision(found.sampling_interval) / self.precision
            self.precise = shortfall <= 1 and len(self.g) >= _FEWEST and not unsettled(self.rounds, found)
            expected = max(len(self.g) * min(shortfall, 3), self.planned, _FEWEST + self.batch)
            self.context.expected_calls = int(min(expected, self.ceiling))

    def so_far(self) -> Estimate:
        problem, found = self.context.problem, self.found
        control = None if problem.control is None else problem.space.names[problem.control]
        if found is None:
            return Estimate(status="unfinished", control=control)
        return Estimate(
            status="unfinished",
            beta=found.beta,
            pf=found.pf,
            beta_interval=found.interval,
            control=control,
            history=tuple(self.history),
            details={"rounds": len(self.rounds), "checks": found.checks, "surrogate_beta": found.surrogate_beta},
        )

    def conclude(self) -> Estimate:
        warnings = doubts(self.rounds, self.g, self.found)
        status: Status = "budget_spent" if self.context.remaining <= 0 else "not_converged"
        if self.found is None:
            if (self.g >= 0).any() and not (self.g < 0).any():
                status = "no_failures"
        elif self.precision:
            reached = self.found.precision(self.found.interval)
            if reached > self.precision:
                cure = "Mend the runs that gave no answer." if self.precise else "Set a higher max_calls to go on."
                warnings.append(
                    f"After {len(self.g)} runs the interval is wider than the precision of {self.precision:.2%} "
                    f"of beta. {cure}"
                )
            elif self.precise:
                status = "precision_reached"
        estimate = replace(self.so_far(), status=status, warnings=tuple(warnings))
        return self._with_findings(estimate, self.found.pf) if self.found else estimate

    def _with_findings(self, estimate: Estimate, pf: float) -> Estimate:
        problem, rng = self.context.problem, self.context.rng("guided-findings")

        def find() -> Plan:
            runs = all_runs(self.rounds)
            return findings(problem, Guide(problem, self.features, runs, self.plans[-1], rng), runs, rng)

        found = self.context.decide(f"guided-{self.batch}-findings-{len(self.g)}", find)
        if not found:
            return estimate
        estimate = _reconciled(estimate, *found["last_beta"])
        space, control = problem.space, int(found["control"][0])
        return replace(
            estimate,
            control=space.names[control],
            design_point=space.describe(found["design_point"]),
            importance=dict(zip(space.names, found["importance"].tolist(), strict=True)),
            components={
                name: _component(beta)
                for name, beta in zip(all_runs(self.rounds).components, found["parts"], strict=False)
            },
            arrays=line_arrays(space.marginals[control], found["lines"], found["verified"], pf),
        )


def _reconciled(estimate: Estimate, least: float, most: float) -> Estimate:
    """Widen the interval if the last surrogate, which alone has seen every run, puts beta clearly below it."""
    assert estimate.beta_interval is not None
    lower, upper = estimate.beta_interval
    if most >= lower:
        return estimate
    warnings = tuple(dict.fromkeys((*estimate.warnings, UNFOUND)))
    return replace(estimate, beta_interval=(float(least), upper), warnings=warnings)


def _component(beta: float) -> dict[str, Any]:
    if np.isnan(beta):
        return {"beta": None, "pf": None, "reason": "no runs lie near enough to this limit state"}
    return {"beta": float(beta), "pf": float(ndtr(-beta))}
