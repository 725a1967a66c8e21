"""From the finished searches to the method's answer."""

import itertools
import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from limen.methods.estimate import Checkpoint, Estimate
from limen.methods.fs.survey import Line, Survey
from limen.methods.settings import AnalysisSettings
from limen.probability.fits.assessment import Assessment, Limits, assess
from limen.probability.samplers import effective_size
from limen.probability.types import Array

_NEAR, _AT, _FAR = range(3)


class Roots:
    """The lines before the first unfinished one. Taking later ones too would favour the quick searches."""

    def __init__(self, survey: Survey) -> None:
        self.geometry = geometry = survey.geometry
        self.lines: list[Line] = list(itertools.takewhile(lambda line: line.finding, survey.lines))
        findings = [line.finding for line in self.lines if line.finding]
        table = np.array([[finding.edges[side][:4] for side in (-1, 1)] for finding in findings]).reshape(-1, 2, 4)
        self.unresolved = ~table[:, :, 3].all(axis=1)
        self.banded = sum(finding.banded for finding in findings)
        offsets = np.array([line.offset for line in self.lines])[:, None, None]
        self.positions = self.own = table[:, :, :3]
        """By line, side (below, above) and end of the bracket (safe, best estimate, failed)."""
        if survey.direct:
            self.positions = (geometry.marginal.to_normal(self.own) - offsets) / geometry.rate
        else:
            self.own = geometry.values(self.positions, offsets)
        self._equivalent = self.own if geometry.independent else geometry.values(self.positions)
        self.failing = np.minimum(ndtr(self.positions[:, 0, _AT]) + ndtr(-self.positions[:, 1, _AT]), 1.0)

    def assess(self, settings: AnalysisSettings, count: int | None = None, **options: Any) -> Assessment:
        below, above = self._equivalent[:count, :, _AT].T
        name = self.geometry.space.names[self.geometry.control]
        return assess(
            self.geometry.marginal, above, below, control=name, bins=settings.bins, seed=settings.seed, **options
        )

    def extremes(self) -> tuple[Limits, Limits] | None:
        """The worst and best that the brackets allow, where their errors cannot be trusted to cancel."""
        doubtful = np.repeat(self.unresolved[:, None], 2, axis=1)
        for side in range(2):
            found = np.isfinite(self.positions[:, side]).all(axis=1)
            near, at, far = self.positions[found, side].T
            if found.any() and at.std() < np.median(np.abs(far - near)):
                doubtful[found, side] = True
        if not doubtful.any():
            return None
        worst, best = (
            Limits(*np.where(doubtful, self._equivalent[:, :, end], self._equivalent[:, :, _AT]).T)
            for end in (_NEAR, _FAR)
        )
        return worst, best

    def independence(self) -> float:
        """The effective size of the sample over its size: the lesser for the roots and for their pf."""
        if self.geometry.sampler != "mcmc" or not self.lines:
            return 1.0
        failing = np.nan_to_num(self.failing)
        scores = np.clip(ndtri(failing), -37, 8)
        return min(effective_size(failing), effective_size(scores)) / len(failing)


class Progress:
    """The running estimate. It is worked out again only when the sample has grown by a twentieth."""

    def __init__(self, survey: Survey, settings: AnalysisSettings) -> None:
        self._survey, self._settings = survey, settings
        self._control = survey.geometry.space.names[survey.geometry.control]
        self._size, self._latest = 0, Estimate(status="unfinished", control=self._control)

    def __call__(self) -> Estimate:
        if self._survey.finished > 1.05 * self._size:
            self._size = self._survey.finished
            roots = Roots(self._survey)
            found = roots.assess(self._settings, replicates=0)
            self._latest = replace(
                self._latest,
                beta=found.beta,
                pf=found.pf,
                estimates=found.estimates,
                warnings=found.warnings,
                details={"samples": len(roots.lines)},
            )
        return self._latest


def summarise(survey: Survey, settings: AnalysisSettings, wanted: float, calls: int) -> Estimate:
    roots, geometry = Roots(survey), survey.geometry
    count, independence = len(roots.lines), roots.independence()
    alone = geometry.space.dimension == 1
    found = roots.assess(settings, extremes=roots.extremes(), independence=independence)
    unchecked = sum(not line.both for line in roots.lines) if survey.two_sided else 0
    details: dict[str, Any] = {
        "samples": count,
        "sampler": geometry.sampler,
        "search": "none" if survey.direct else settings.search,
        "runs_per_resistance": calls / count if count else None,
        "unresolved": int(roots.unresolved.sum()),
        "headline": found.headline,
    }
    if geometry.sampler == "mcmc":
        details["effective_samples"] = independence * count
    return Estimate(
        status="complete" if count == wanted and not unchecked else "budget_spent",
        beta=found.beta,
        pf=found.pf,
        beta_interval=found.beta_interval,
        warnings=found.warnings,
        control=geometry.space.names[geometry.control],
        estimates=found.estimates,
        details=details,
        arrays=_arrays(roots),
    )


def _arrays(roots: Roots) -> dict[str, Array]:
    geometry, count = roots.geometry, len(roots.lines)
    below, above = np.where(roots.unresolved, np.nan, roots.own[:, :, _AT].T)
    bases = np.array([line.base for line in roots.lines]).reshape(count, geometry.space.dimension)
    inputs = geometry.space.to_physical(bases)
    return {
        "fail_below": below,
        "fail_above": above,
        "weight": np.full(count, 1 / max(count, 1)),
        "verified": np.ones(count),
        "inputs": inputs,
    }
