"""When an estimate should not be trusted."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from limen.probability.fits import curves
from limen.probability.fits.estimators import Estimates, Sample
from limen.probability.fits.quadrature import Load


@dataclass(frozen=True)
class Evidence:
    """How far the sample supports the estimate."""

    size: int
    contributing: float
    """How many samples of equal weight the conditional mean amounts to."""
    extrapolated: float
    """The share of the ensemble's pf that comes from resistances weaker than any in the sample."""
    control_share: float
    """The load's share of the variance of the margin."""


def weigh(sample: Sample, load: Load, found: Estimates) -> Evidence:
    parts = sample.weights * load.exceeds(sample.values)
    parts = parts / (parts.max() or 1.0)
    contributing = sample.independence * parts.sum() ** 2 / (parts @ parts or 1.0)
    values, extrapolated, share = sample.values[sample.finite], 0.0, 1.0
    if "ensemble" in found.pf:
        tables, weights = np.array(list(found.tables.values())), np.array(list(found.weights.values()))
        # Give the resistances inside the sample's range a strength that no load reaches.
        beyond = load.exceeds_curves(np.minimum(tables, values[0])) - load.exceeds(values[:1]) * (
            1 - np.array([curves.probability_below(table, values[0]) for table in tables])
        )
        extrapolated = sample.weights[sample.finite].sum() * (weights @ beyond) / found.pf["ensemble"][0]
    return Evidence(len(sample.values), float(contributing), float(np.clip(extrapolated, 0, 1)), share)


def doubts(
    evidence: Evidence, found: Estimates, headline: str | None, control: str, interval: tuple[float, float] | None
) -> list[str]:
    return []
