"""Beta under another load, from stored lines, and the reasons to doubt it."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from limen.caveats import Caveat, Code, with_cure
from limen.methods.search.scale import FURTHEST_RELEVANT
from limen.postprocess.lines import Lines
from limen.probability.index import half_width, index_of, pf_of
from limen.probability.marginals import FARTHEST, Marginal
from limen.probability.types import Array

_ROUGH = 0.1
"""A doubt of this share of beta, or of 1 if that is larger, is worth a warning."""
_WORST = 0.15
"""The same for a doubt that assumes the very worst."""
_FAR = 3.5
"""Standard deviations between the failures that the surrogate was checked on and those asked about."""
_DRIFT, _LEAST_ERROR = 1.25, 0.012
"""For each of those standard deviations, the surrogate may err by this many of the campaign's own half intervals."""
_FEWEST_LINES = 30
_SCORES, _LEVELS = np.linspace(-12, 12, 1201), (np.arange(40) + 0.5) / 40
_POORLY, _UNCOVERED = "The stored sample covers this load poorly", "The stored sample does not cover this load"
_CURE = "Run the study with this load."
_MISSED_REGION = "The sample has missed a failure region"
"""How the warning `unfound_region` begins in an answer that was stored without codes."""


class Reloaded(NamedTuple):
    beta: float | None
    lower: float
    upper: float
    warnings: tuple[Caveat, ...] = ()


def _index(pf: float) -> float:
    return float(np.clip(index_of(pf), -FARTHEST, FARTHEST))


def _quantiles(values: Array, mass: Array) -> Array:
    return np.asarray(values[np.searchsorted(np.cumsum(mass), _LEVELS * mass.sum())])


class Reloading:
    """`survived` is the range of loads that are known to be borne; by default, that of Failure Sampling's searches."""

    def __init__(self, lines: Lines, answer: Mapping[str, Any], survived: tuple[float, float] | None = None) -> None:
        self._lines, self._answer, self._original = lines, answer, lines.load.marginal
        self._survived = survived

    def beta(self, load: Marginal) -> float:
        """Beta under this `load`, with no interval and so quick enough for a search. It is always finite."""
        return self._unanchored(load) + self._shift

    def answer(self, load: Marginal) -> Reloaded:
        """The campaign's own warnings follow, but for those that held only under its own load."""
        found = self._from_surrogate(load) if self._lines.predicted else self._from_sample(load)
        warnings, lower = list(found.warnings), found.lower
        beta = self.beta(load)
        worst, place = self._if_untried_loads_fail(load, beta)
        if beta - worst > _WORST * max(abs(beta), 1) and place:
            lower = min(lower, worst)
            warnings.append(
                Caveat(
                    Code.WHAT_IF_NOT_COVERED,
                    f"{_UNCOVERED}: no run shows the structure to be safe with {place}. "
                    f"If it fails there, beta is {worst:.2f}.",
                    _CURE,
                )
            )
        if found.beta is None and not warnings:
            outcome = "never" if beta > 0 else "always"
            warnings.append(Caveat(Code.WHAT_IF_NOT_COVERED, f"{_UNCOVERED}: it {outcome} fails under it.", _CURE))
        if found.beta is not None and not warnings and half_width(beta, (lower, found.upper)) > _ROUGH:
            warnings.append(Caveat(Code.WHAT_IF_NOT_COVERED, f"{_POORLY}, so go by the interval.", _CURE))
        return Reloaded(found.beta, lower, found.upper, (*warnings, *self._inherited))

    @cached_property
    def _inherited(self) -> list[Caveat]:
        """The campaign's warnings, less those of its fits, which are made again under each load.

        One that was stored without a code is passed on unless the fits give that very sentence.
        """
        own = () if self._lines.predicted else self._baseline.warnings
        # Searches and solver runs warn of unanswered runs too, and that holds under every load.
        texts, codes = {each.text for each in own}, {each.code for each in own} - {Code.UNANSWERED_RUNS}
        return [
            Caveat(Code(code), text).prefixed("From the campaign:")
            for text, code in zip(self._answer["warnings"], self._answer["warning_codes"], strict=True)
            if text not in texts and code not in codes
        ]

    def _unanchored(self, load: Marginal) -> float:
        lines = self._lines
        beta = None if lines.predicted else lines.assess(load, replicates=0).beta
        return _index(lines.weight @ lines.failing(load) / lines.weight[lines.known].sum()) if beta is None else beta

    @cached_property
    def _shift(self) -> float:
        """The campaign knew a little more than its lines hold, such as the brackets of unresolved searches."""
        return 0.0 if self._answer["beta"] is None else self._answer["beta"] - self._unanchored(self._original)

    @cached_property
    def _margins(self) -> tuple[float, float]:
        """From the campaign's beta to each end of its interval."""
        beta, ends = self._answer["beta"], self._answer["beta_interval"]
        if beta is None or ends is None:
            return 0.0, 0.0
        lower, upper = (math.inf if end is None else abs(end - beta) for end in ends)
        return lower, upper

    @cached_property
    def _baseline(self) -> Reloaded:
        return self._assessed(self._original)

    @cached_property
    def missed(self) -> float:
        """What the campaign's interval allowed for a region that fails by another variable alone, as a probability.

        A lighter load takes none of it away.
        """
        answer = self._answer
        is_warned = Code.UNFOUND_REGION in answer["warning_codes"] or any(
            text.startswith(_MISSED_REGION) for text in answer["warnings"]
        )
        if self._lines.predicted or not is_warned or answer["beta"] is None or self._baseline.beta is None:
            return 0.0
        return max(pf_of(answer["beta"] - self._margins[0]) - pf_of(self._baseline.lower + self._shift), 0.0)

    def _assessed(self, load: Marginal) -> Reloaded:
        found = self._lines.assess(load)
        return Reloaded(found.beta, *(found.beta_interval or (-math.inf, math.inf)), found.warnings)

    def _from_sample(self, load: Marginal) -> Reloaded:
        """Failure Sampling's own analysis, with whatever the campaign added to its interval."""
        found, base = self._assessed(load), self._baseline
        if len(self._lines.weight) == 1 and found.beta is not None and not self._answer["warnings"]:
            # A study of one variable has one line, and no error but that of its root.
            less, more = (margin * max(self._original.std / load.std, 1) for margin in self._margins)
            return Reloaded(found.beta, found.beta - less, found.beta + more)
        doubts = (
            each if each.text in self._answer["warnings"] else with_cure(each, _CURE).prefixed(f"{_POORLY}.")
            for each in found.warnings
            if each.code is not Code.POOR_CONTROL
        )
        found = found._replace(warnings=tuple(doubts))
        if found.beta is None or base.beta is None:
            return found
        less, more = (
            margin - own if margin > own else 0.0
            for margin, own in zip(self._margins, (base.beta - base.lower, base.upper - base.beta), strict=True)
        )
        shift = self._shift
        lower = found.lower + shift - less
        if self.missed:
            lower = min(lower, index_of(pf_of(found.lower + shift) + self.missed))
        return Reloaded(found.beta + shift, lower, found.upper + shift + more, found.warnings)

    def _from_surrogate(self, load: Marginal) -> Reloaded:
        """Three errors add up: the campaign's, that of having few lines, and the surrogate's away from its checks."""
        lines, beta = self._lines, self.beta(load)
        new, old = (lines.weight * lines.failing(each) for each in (load, self._original))
        if not 1e-100 < new.sum() < 1 - 1e-12:
            return Reloaded(None, -math.inf, math.inf)
        if beta < 0:  # Survival is then the rare event.
            new, old = lines.weight - new, lines.weight - old
        rare, new, old = new.sum(), new / new.sum(), old / old.sum()
        sampling = abs(_index(rare) - _index(min(rare * (1 + 2 * np.linalg.norm(new - old)), (1 + rare) / 2)))
        apart = self._whereabouts(load, new, beta < 0) - self._whereabouts(self._original, old, beta < 0)
        distance = float(np.sqrt(np.mean(np.sum(apart**2, axis=1))))
        drift = _DRIFT * distance * max(min(self._margins), _LEAST_ERROR)
        less, more = (math.hypot(margin, sampling, drift) for margin in self._margins)
        warnings = []
        if distance > _FAR:
            warnings.append(
                Caveat(
                    Code.WHAT_IF_NOT_COVERED,
                    f"{_UNCOVERED}: its failures lie {distance:.1f} standard deviations "
                    f"from those that the solver's runs checked, where the surrogate may be wrong.",
                    _CURE,
                )
            )
        elif beta > lines.horizon:
            warnings.append(
                Caveat(
                    Code.WHAT_IF_NOT_COVERED,
                    f"{_UNCOVERED}: the campaign did not look for failures as rare as a "
                    f"beta of {beta:.1f}, so it may have missed another way to fail.",
                    _CURE,
                )
            )
        elif distance and (count := 1 / (new @ new)) < _FEWEST_LINES:
            warnings.append(
                Caveat(Code.WHAT_IF_NOT_COVERED, f"{_POORLY}: beta rests on {count:.0f} of its lines.", _CURE)
            )
        return Reloaded(beta, beta - less, beta + more, tuple(warnings))

    def _whereabouts(self, load: Marginal, shares: Array, of_survival: bool) -> Array:
        """Quantiles of the rare event in two normal scores: of its load, and of its line's rank by strength."""
        lines = self._lines
        order = np.argsort(-lines.failing(self._original), kind="stable")
        ranks = ndtri(np.minimum(np.cumsum(lines.weight[order]) - lines.weight[order] / 2, 1))
        loads = load.from_normal(_SCORES)
        mass = np.exp(-(_SCORES**2) / 2) * np.abs(lines.fragility(loads) - of_survival)
        scores = self._original.to_normal(_quantiles(loads, mass))
        # Where failure lies on both sides, the campaign checked both.
        scores = np.sort(np.abs(scores)) if lines.two_sided else scores
        return np.asarray(
            np.clip(np.c_[scores, _quantiles(ranks, shares[order])], -FURTHEST_RELEVANT, FURTHEST_RELEVANT)
        )

    def _if_untried_loads_fail(self, load: Marginal, beta: float) -> tuple[float, str]:
        """Beta if the lines fail wherever nothing shows that they do not; and where most of that is, if it is new."""
        (low, high), lines = self._tried, self._lines
        below, above = (np.maximum(lines.below, low), np.minimum(lines.above, high))
        if not lines.predicted:  # A root that was found is true, however far out.
            below = np.where(np.isfinite(lines.below), lines.below, below)
            above = np.where(np.isfinite(lines.above), lines.above, above)

        def added(under: Marginal) -> float:
            failing = np.where(lines.known, np.minimum(under.cdf(below) + under.sf(above), 1), 0)
            return max(float(lines.weight @ (failing - lines.failing(under))), 0.0)

        extra, before, pf = added(load), added(self._original), pf_of(beta)
        place = f"above {high:.4g}" if load.sf(high) >= load.cdf(low) else f"below {low:.4g}"
        # The campaign has answered for the doubt that its own load left.
        is_new = extra > 2 * before or pf < pf_of(self.beta(self._original)) / 2
        return _index(pf + extra), f"{lines.load.name} {place}" * is_new

    @cached_property
    def _tried(self) -> tuple[float, float]:
        """The range of the load in which failure was looked for."""
        lines, side = self._lines, self._lines.side
        searched = self._original.from_normal([-side * lines.horizon, side * FURTHEST_RELEVANT])
        low, high = self._survived or sorted(searched.tolist())
        if lines.two_sided:
            return low, high
        # What bears a load is taken to bear less of it, though not in the other direction; more strength is no harm.
        return (min(low, 0.0), high) if side > 0 else (low, math.inf if high > 0 else 0.0)
