"""The control variable's distribution as a study writes it, and changes to it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from limen.errors import StudyError
from limen.probability.families import make_marginal
from limen.probability.marginals import Marginal
from limen.study.variables import _values, numeric_constants

_NOT_PARAMETERS = ("dist", "size", "unit")
_ENDS = ("lower", "upper")


@dataclass(frozen=True)
class Load:
    """It is called the load, though a control variable can as well be a strength or a size."""

    name: str
    dist: str
    parameters: Mapping[str, float]
    unit: str = ""

    @cached_property
    def marginal(self) -> Marginal:
        return make_marginal(self.dist, self.parameters)

    @property
    def mean(self) -> float:
        """Before truncation, as in a study."""
        return self.parameters.get("mean", self.marginal.mean)

    @property
    def label(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name

    @property
    def written(self) -> dict[str, Any]:
        return {"dist": self.dist, **self.parameters}

    def changed(self, dist: str | None = None, **given: float) -> "Load":
        """What is not given stays as written: a new mean keeps the `cov` of a study that has one, else the `std`."""
        if "std" in given and "cov" in given:
            raise StudyError("give only one of them.", key="--std and --cov")
        kept, new_family = dict(self.parameters), dist is not None and dist.lower() != self.dist.lower()
        moments = given.keys() & {"mean", "std", "cov"}
        if new_family and self.marginal.family in ("uniform", "beta"):
            kept = {key: value for key, value in kept.items() if key not in _ENDS}
        uniform = (dist or self.dist).lower() == "uniform"
        if given.keys() - {"mean", "std", "cov", *_ENDS}:
            kept = {key: value for key, value in kept.items() if not (new_family or "mean" in kept) or key in _ENDS}
        elif uniform and given.keys() >= set(_ENDS) and not moments:
            kept = {}
        elif (new_family or moments) and not ("mean" in kept and kept.keys() & {"std", "cov"}):
            ends = {key: kept[key] for key in _ENDS if key in kept and not uniform}
            spread = {"cov": 1.0} if "mean" in kept else {"std": self.marginal.std}  # an exponential has a mean alone
            kept = {"mean": self.mean, **spread, **ends}
        if given.keys() & {"std", "cov"}:
            kept = {key: value for key, value in kept.items() if key not in ("std", "cov")}
        return Load(self.name, dist or self.dist, kept | given, self.unit)


def stored_load(tables: Mapping[str, Any], name: str) -> Load:
    """The variable `name`, or the component `name[3]`, of a study's tables."""
    variable, _, index = name.removesuffix("]").partition("[")
    written, constants = tables["variables"][variable], numeric_constants(tables.get("constants", {}))
    parameters = {
        key: _values(value, written.get("size", 1), constants, key)[int(index or 0)]
        for key, value in written.items()
        if key not in _NOT_PARAMETERS
    }
    return Load(name, written["dist"], parameters, written.get("unit", ""))
