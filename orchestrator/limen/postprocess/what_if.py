"""Questions about the load that a finished campaign can answer without another solver run."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import cache
from typing import Any, Protocol

from scipy.optimize import brentq

from limen.caveats import Caveat, Code, warning_keys
from limen.errors import LimenError, StudyError
from limen.execution.run import Run
from limen.fileio.folder import Folder
from limen.fileio.storage import plain
from limen.methods.estimate import Estimate
from limen.methods.registry import METHODS
from limen.postprocess.lines import Lines, stored_lines
from limen.postprocess.load import Load
from limen.postprocess.reloading import Reloading
from limen.postprocess.stored_answer import StoredAnswer
from limen.postprocess.suite_what_if import suite_what_if
from limen.postprocess.verdict import verdict_of, with_doubts
from limen.probability.index import index_of, pf_of

_STRIDES = (0.5, 1, 1.5, 2, 3, 4, 6, 8, 12, 16, 24, 32, 64, 128, 512, 4096)
"""In standard deviations of the load."""


class CampaignView(Protocol):
    """What a what-if reads of a campaign. `limen.campaign.stored.StoredCampaign` has it, and describes each part."""

    folder: Folder
    latest: StoredAnswer
    answer: dict[str, Any]
    tables: dict[str, Any]
    correlated: list[str]
    doubts: list[Caveat]

    def runs(self) -> Iterator[Run]: ...

    def inputs(self, run: Run) -> dict[str, Any]: ...

    def g(self, run: Run) -> float: ...


def what_if(campaign: CampaignView, changes: Mapping[str, Any], target_beta: float | None = None) -> dict[str, Any]:
    """The JSON answer for the control variable with `changes` to its distribution; docs/what-if.md has its keys."""
    if "interval_covers_suite" in campaign.answer["details"] and campaign.answer["status"] != "unfinished":
        return dict(plain(with_doubts(suite_what_if(campaign.latest, changes, target_beta), campaign.doubts)))
    answer, lines = campaign.answer, _usable_lines(campaign)
    load, target = lines.load.changed(**changes), answer["target_beta"] if target_beta is None else target_beta
    reloading = Reloading(lines, answer, _survived(campaign, lines))
    beta, lower, upper, warnings = reloading.answer(load.marginal)
    interval = None if math.isinf(lower) and math.isinf(upper) else (lower, upper)
    found = {
        "title": answer["title"],
        "control": load.name,
        "load": load.written,
        "beta": beta,
        "pf": None if beta is None else pf_of(beta),
        "beta_interval": interval,
        "target_beta": target,
        "verdict": verdict_of(Estimate(status="complete", beta=beta, beta_interval=interval), target),
        "mean_limit": None,
        "mean_limit_interval": None,
        "mean_limit_is": "largest" if lines.side > 0 else "smallest",
        "basis": "surrogate" if lines.predicted else "runs",
        "campaign_load": lines.load.written,
        "campaign_beta": answer["beta"],
        "new_calls": 0,
    }
    if target is not None:
        found["mean_limit"], found["mean_limit_interval"], doubts = _mean_limit(reloading, load, lines.side, target)
        warnings += tuple(
            each.prefixed(f"For the {found['mean_limit_is']} mean:") for each in doubts if each not in warnings
        )
    return dict(plain(with_doubts(found | warning_keys(warnings), campaign.doubts)))


def _usable_lines(campaign: CampaignView) -> Lines:
    answer, place = campaign.answer, campaign.folder.path
    suitable = [name for name, spec in METHODS.items() if spec.stores_resistances]
    if answer["method"] in METHODS.keys() - suitable:
        raise StudyError(
            f"its latest analysis is by {answer['method']}, which finds no resistances. A what-if needs them: "
            f"run the study into this folder with --method {' or '.join(suitable)}, or ask with --set.",
            file=place,
        )
    if {"evidence", "service"} & campaign.tables.keys():
        raise StudyError(
            "has evidence or a service life, and so no one load to resist. Name the variable, as in --set P.mean=60.",
            file=place,
        )
    if answer["control"] in campaign.correlated:
        raise StudyError(
            f"the control variable {answer['control']} is correlated with others, or is linked to them by a parameter, "
            "so the resistances depend on its distribution. Run the study with the new distribution instead.",
            file=place,
        )
    if "field" in campaign.tables["variables"].get(answer["control"], {}):
        raise StudyError(
            f"the control variable {answer['control']} is a random field, which has no single value to resist. Name "
            "another as `control`, or run the study with the field's new distribution.",
            file=place,
        )
    if "values" in campaign.tables["variables"].get((answer["control"] or "").partition("[")[0], {}):
        raise StudyError("has only discrete variables, and so no resistances. Run the changed study.", file=place)
    if answer["status"] == "unfinished":
        raise LimenError(f"{place} has not finished, so its resistances are not stored yet. Let `limen run` finish it.")
    if answer["details"].get("surrogate") == "none":
        raise LimenError(
            f"No surrogate could predict the runs in {place}, so its beta is by sampling alone, and it has no "
            "resistances for a what-if. Run the study with the new distribution, or with --method fs."
        )
    if (lines := stored_lines(campaign.latest)) is None:
        raise LimenError(f"The analysis in {place} found no usable resistances. Try the study with --method fs.")
    return lines


def _survived(campaign: CampaignView, lines: Lines) -> tuple[float, float] | None:
    """The least and the greatest load that a true run bore. Given resistances hold for every load."""
    if "g" not in campaign.tables.get("limit_state", {}):
        return -math.inf, math.inf
    if not lines.predicted:
        return None
    constants, low, high = campaign.tables.get("constants", {}), math.inf, -math.inf
    for run in campaign.runs():
        inputs = campaign.inputs(run)
        load = inputs.get(lines.load.name, math.nan)
        is_ours = all(inputs.get(name, value) == value for name, value in constants.items())
        if is_ours and not low <= load <= high and campaign.g(run) >= 0:
            low, high = min(low, load), max(high, load)
    return (low, high) if low <= high else (0.0, 0.0)


def _mean_limit(
    reloading: Reloading, load: Load, side: int, target: float
) -> tuple[float | None, list[float | None] | None, tuple[Caveat, ...]]:
    """The mean at which beta is `target`, its interval, and the doubts about beta there."""
    try:
        load = load.changed(mean=load.mean)
        keeps_sign = "cov" in load.parameters or (load.one.parent.support()[0] >= 0 and load.dist != "uniform")
    except StudyError:
        return (
            None,
            None,
            (
                Caveat(
                    Code.NO_SOLUTION,
                    f"{load.name} is given by tests, not by its mean."
                    if "tests" in load.parameters
                    else f"A {load.dist} distribution is not given by its mean.",
                    "Choose another with --dist.",
                ),
            ),
        )
    start, spread = load.mean, float(load.marginal.from_normal(0.5) - load.marginal.from_normal(-0.5))

    def mean(stride: float) -> float:
        """A positive stride goes towards failure."""
        step = side * stride * spread
        return start * math.exp(min(max(step / start, -30), 30)) if keeps_sign and start else start + step

    @cache
    def beta(stride: float) -> float:
        return reloading.beta(load.changed(mean=mean(stride)).marginal)

    if (stride := _solve(beta, target)) is None:
        return None, None, (Caveat(Code.NO_SOLUTION, f"No mean of {load.name} was found at which beta is {target:g}."),)
    _, lower, upper, warnings = reloading.answer(load.changed(mean=mean(stride)).marginal)
    levels = [2 * target - lower, 2 * target - upper]
    if (missed := reloading.missed) and math.isfinite(lower):
        # The load may cause only what a missed region leaves of the target's pf, and that may be nothing.
        left, own = (index_of(pf_of(each) - missed) for each in (target, lower))
        levels[0] = max(levels[0], left + target - own)
    ends = [_solve(beta, level) if math.isfinite(level) else None for level in levels]
    return mean(stride), [None if end is None else mean(end) for end in ends][::side], warnings


def _solve(beta: Callable[[float], float], target: float) -> float | None:
    """The nearest crossing of `target` by a beta that falls as its argument grows."""
    direction, before = (1 if beta(0.0) >= target else -1), 0.0
    with suppress(StudyError):  # The mean has left the range that this distribution allows.
        for stride in (direction * size for size in _STRIDES):
            if direction * (beta(stride) - target) < 0:
                return float(brentq(lambda at: beta(at) - target, before, stride, xtol=1e-4))
            before = stride
    return None
