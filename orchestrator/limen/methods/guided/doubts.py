"""What the user must be told about a guided estimate, or about the lack of one."""

from collections.abc import Sequence

import numpy as np

from limen.methods.guided.rounds import Round, missed_share
from limen.methods.guided.tally import Tally
from limen.probability.types import Array

_SURPRISE = 5.0
_VAGUE = 0.1
_MISSED, _REMOTE = 0.1, 0.3
UNFOUND = (
    "The last runs show signs of a failure region that is not fully found, so beta may be lower than its interval "
    "says. Raise max_calls to follow them up."
)


def unsettled(rounds: Sequence[Round], found: Tally) -> bool:
    """Whether there are signs of a region that the estimate has not taken in.

    They are: a late run that fell on the rare side where the surrogate had ruled that out, exploring runs that
    keep doing so, and a surrogate that admits much probability far from where it was checked.
    """
    for each in rounds[-2:]:
        if "side" in each.plan:
            runs, side = each.runs, each.plan["side"][0]
            rare = runs.g < 0 if side > 0 else runs.g >= 0
            if (rare & (side * runs.scores > _SURPRISE * max(each.plan["doubt"][0], 1))).any():
                return True
    return missed_share(rounds) > _MISSED or found.remote > _REMOTE


def doubts(rounds: Sequence[Round], g: Array, found: Tally | None) -> list[str]:
    unknown = int(np.isnan(g).sum())
    warnings = []
    if found is None:
        warnings.append(_no_answer(g))
    elif found.precision(found.sampling_interval) > _VAGUE:
        warnings.append(
            "The limit state is not yet well learnt, so beta is rough: go by its interval, or raise max_calls."
        )
    if found is not None and unsettled(rounds, found):
        warnings.append(UNFOUND)
    if 0 < unknown < len(g):
        warnings.append(
            f"{unknown} of {len(g)} runs gave no usable answer. They count as neither safe nor failed: beta takes "
            "the surrogate's word for them, and the interval allows for both. Find out why they gave none."
        )
    return warnings


def _no_answer(g: Array) -> str:
    usable = g[~np.isnan(g)]
    if not len(usable):
        return f"None of the {len(g)} runs gave a usable answer, so there is no estimate. Check the model."
    if (usable >= 0).all():
        return (
            f"None of {len(usable)} usable runs failed, so there is no estimate. That does not show the structure "
            "to be safe. Check that g can fall below 0, or raise max_calls."
        )
    if (usable < 0).all():
        return f"All {len(usable)} usable runs failed, so there is no estimate. Check the sign of g: failure is g < 0."
    return f"{len(g)} runs are too few for an estimate of this limit state. Raise max_calls."
