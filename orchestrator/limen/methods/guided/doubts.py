"""What the user must be told about a guided estimate, or about the lack of one."""

from collections.abc import Sequence

import numpy as np

from limen.methods.context import Plan
from limen.methods.guided.rounds import Round
from limen.methods.guided.signs import disputed, unsettled
from limen.methods.guided.tally import Tally
from limen.probability.types import Array

_VAGUE = 0.1
_UNFOUND = (
    "The last runs show signs of a failure region that is not fully found, so beta may be lower than its interval "
    "says. Raise max_calls to follow them up."
)


def doubts(rounds: Sequence[Round], g: Array, found: Tally | None, last: Plan) -> list[str]:
    """`last` are the findings of the last surrogate, if there is one."""
    unknown = int(np.isnan(g).sum())
    warnings = []
    if found is None:
        warnings.append(_no_answer(g))
    elif found.precision(found.sampling_interval) > _VAGUE:
        warnings.append(
            "The limit state is not yet well learnt, so beta is rough: go by its interval, or raise max_calls."
        )
    if found is not None and (unsettled(rounds, found) or disputed(last, found)):
        warnings.append(_UNFOUND)
    if last and last["collapses"][0]:
        warnings.append(
            f"{last['collapses'][0]:.0f} runs did not converge where g leaves a margin. They count as a failure mode "
            "of their own, which has no margin to learn from, so beta may be lower than its interval says. Check "
            "that they are collapses, and if so give that mode a limit state."
        )
    if 0 < unknown < len(g):
        warnings.append(_unanswered(unknown, len(g), found))
    return warnings


def _unanswered(unknown: int, runs: int, found: Tally | None) -> str:
    text = f"{unknown} of {runs} runs gave no usable answer. They count as neither safe nor failed"
    if found is None:
        return f"{text}. Find out why they gave none."
    lower, upper = found.sampling_interval
    return (
        f"{text}: beta takes the surrogate's word for them, and the interval roughly allows for both. Find out why "
        f"they gave none: if the cause has nothing to do with failure, the interval is {lower:.3f} to {upper:.3f}."
    )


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
