"""Signs, in how the runs compare with what was predicted of them, of a region that the estimate has not taken in."""

from collections.abc import Sequence

import numpy as np

from limen.methods.context import Plan
from limen.methods.guided.rounds import Round, Runs, all_runs, usual_size
from limen.methods.guided.tally import Tally
from limen.probability.types import Array

_DIP, _DIPPING = 0.25, 0.015
"""The shortfall that makes a dip, and the share of the late runs that may dip."""
_FEWEST_SCOUTS = 64
"""Before a narrow interval is believed, with two more for each variable up to as many again."""
_SURPRISE = 5.0
_MISSED, _REMOTE = 0.1, 0.3


def shortfalls(runs: Runs, side: float) -> Array:
    """How much nearer to the rare side each g was than predicted, as a share of g's size; NaN where unknown."""
    return np.asarray(side * (runs.expected - runs.g) / np.maximum(np.abs(runs.expected), usual_size(runs.g)))


def dips(runs: Runs, side: float) -> Array:
    """Which runs had a much smaller margin than the clear one predicted, as when an unknown mode sets g."""
    clear = side * runs.expected > 0.2 * usual_size(runs.g)
    return np.asarray(clear & np.isfinite(runs.g) & (shortfalls(runs, side) > _DIP))


def missed_share(rounds: Sequence[Round]) -> float:
    """The share of the latest exploring runs that found the rare side where the surrogate expected the other."""
    missed: list[bool] = []
    for each in rounds:
        if "side" in each.plan:
            runs, side = each.runs, each.plan["side"][0]
            missed += runs.rare(side)[(runs.weights == 0) & (side * runs.scores > 1)].tolist()
    latest = missed[-max(24, len(missed) // 3) :]
    return sum(latest) / max(len(latest), 12)


def unsettled(rounds: Sequence[Round], found: Tally) -> bool:
    """Whether the signs call for a warning.

    They are: a late run that fell on the rare side where the surrogate had ruled that out, exploring runs that
    keep doing so, late dips, and a surrogate that admits much probability far from where it was checked.
    """
    for each in rounds[-2:]:
        if "side" in each.plan:
            runs, side = each.runs, each.plan["side"][0]
            if (runs.rare(side) & (side * runs.scores > _SURPRISE * max(each.plan["doubt"][0], 1))).any():
                return True
    late = _late_dips(rounds, found.side)
    return late.sum() > max(_DIPPING * len(late), 1) or missed_share(rounds) > _MISSED or found.remote > _REMOTE


def disputed(last: Plan, found: Tally) -> bool:
    """Whether the `last` findings, which alone rest on every run, put beta clearly lower or leave runs unexplained."""
    return bool(last and (last["last_beta"][1] < found.interval[0] or last["misfits"][0]))


def looked_round(rounds: Sequence[Round], found: Tally) -> bool:
    """Whether the campaign has explored enough to stop, and met nothing that it should follow up first."""
    runs = all_runs(rounds)
    scouts = np.count_nonzero((runs.weights == 0) & (runs.follows < 0))
    if scouts < _FEWEST_SCOUTS + min(2 * runs.points.shape[1], _FEWEST_SCOUTS) or unsettled(rounds, found):
        return False
    return bool(_late_dips(rounds, found.side).mean() <= _DIPPING and not rounds[-1].plan.get("misfits", [0])[0])


def _late_dips(rounds: Sequence[Round], side: float) -> Array:
    return dips(all_runs(rounds), side)[-sum(len(each.values.g) for each in rounds[-2:]) :]
