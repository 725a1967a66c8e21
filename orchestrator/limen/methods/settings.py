"""The `[analysis]` table. One table serves every method, so that `--method` can change without editing it."""

from typing import Annotated, Literal

from pydantic import Field

from limen.tables import AnyCase, Table


class AnalysisSettings(Table):
    """How the probability of failure is found. A method ignores the keys that are not its own."""

    method: Annotated[str, AnyCase] = "guided-fs"
    """The reliability method."""
    control: str | None = None
    """The variable that Failure Sampling searches along; chosen for you when left out."""
    seed: int = Field(default=1, ge=0, lt=2**63)
    """The answer depends on the study and this number alone."""
    max_calls: int | None = Field(default=None, ge=1)
    """A hard cap on solver runs, all kinds counted."""
    target_beta: float | None = None
    """The reliability index that the structure should reach; the result gives a verdict against it."""
    precision: float | None = Field(default=None, gt=0, lt=1)
    """Stop when the 95% interval is within this share of beta (0.01 when there is no `max_calls`)."""
    batch: int | None = Field(default=None, ge=1, le=100_000)
    """How many runs an adaptive method keeps planned ahead. Raise it to feed more workers; it changes the sample."""
    samples: int | None = Field(default=None, ge=1)
    """Resistances for `fs`, points for a sampling method, points a level for `subset`."""
    sampler: Annotated[Literal["mcs", "lhs", "sobol", "mcmc"], AnyCase] | None = None
    """How `fs` draws the variables other than the control variable."""
    search: Annotated[Literal["hybrid", "bisection"], AnyCase] = "hybrid"
    """How `fs` finds each resistance."""
    tolerance: float = Field(default=0.01, gt=0, lt=1)
    """The relative accuracy of each resistance."""
    bins: int = Field(default=50, ge=2, le=100_000)
    """Bins of the resistance histogram."""
