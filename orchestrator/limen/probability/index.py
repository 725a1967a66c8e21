"""The reliability index beta, and the probability of failure that it stands for."""

from typing import Any

from scipy.special import ndtr, ndtri


def index_of(pf: float) -> float:
    """The reliability index of a probability; infinite at 0 and at 1."""
    return -float(ndtri(min(max(pf, 0.0), 1.0)))


def index_and_pf(beta: float) -> dict[str, Any]:
    return {"beta": beta, "pf": float(ndtr(-beta))}
