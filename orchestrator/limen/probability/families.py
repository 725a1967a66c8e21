"""Distributions by name, from the parameters that an engineer knows."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import optimize, special, stats

from limen.errors import StudyError, suggest
from limen.probability.marginals import Marginal


def _lognormal(mean: float, std: float) -> Any:
    variance = math.log1p((std / mean) ** 2)
    return stats.lognorm(math.sqrt(variance), scale=mean * math.exp(-variance / 2))


def _gumbel(family: Any, side: int) -> Callable[[float, float], Any]:
    def build(mean: float, std: float) -> Any:
        scale = std * math.sqrt(6) / math.pi
        return family(mean - side * np.euler_gamma * scale, scale)

    return build


def _power_law(family: Any, side: int, widest: float) -> Callable[[float, float], Any]:
    """Weibull (side 1) and Frechet (side -1): moment n is scale**n * gamma(1 + side * n / shape)."""

    def build(mean: float, std: float) -> Any:
        def excess(inverse_shape: float) -> float:
            first, second = special.gammaln(1 + side * inverse_shape * np.array([1, 2]))
            return float(second - 2 * first - math.log1p((std / mean) ** 2))

        inverse_shape = optimize.brentq(excess, 1e-6, widest, xtol=1e-15)
        return family(1 / inverse_shape, scale=mean / special.gamma(1 + side * inverse_shape))

    return build


BY_MOMENTS: dict[str, Callable[..., Any]] = {
    "normal": lambda mean, std: stats.norm(mean, std),
    "lognormal": _lognormal,
    "uniform": lambda mean, std: stats.uniform(mean - math.sqrt(3) * std, math.sqrt(12) * std),
    "gumbel": _gumbel(stats.gumbel_r, 1),
    "gumbel_min": _gumbel(stats.gumbel_l, -1),
    "frechet": _power_law(stats.invweibull, -1, 0.5 - 1e-9),
    "weibull": _power_law(stats.weibull_min, 1, 20.0),
    "gamma": lambda mean, std: stats.gamma((mean / std) ** 2, scale=std**2 / mean),
    "exponential": lambda mean, std: stats.expon(mean - std, std),
}
_POSITIVE = ("lognormal", "frechet", "weibull", "gamma")
_SYNONYMS = {"gaussian": "normal", "gauss": "normal", "log_normal": "lognormal", "gumbel_max": "gumbel"}
_SCIPY_NAMES = {"weibull": "weibull_min", "frechet": "invweibull", "exponential": "expon"}
_SCIPY_NAMES |= {"gumbel": "gumbel_r", "gumbel_min": "gumbel_l", "normal": "norm"}


def make_marginal(name: str, parameters: Mapping[str, float]) -> Marginal:
    """From `mean` with `std` or `cov`, or from scipy's own parameters; `lower` and `upper` truncate.

    For `uniform` and `beta` they are the ends of the distribution. Raises `StudyError`, whose key is
    the parameter at fault, if there is one.
    """
    family = name.strip().lower().removeprefix("scipy.").removeprefix("stats.").replace("-", "_").replace(" ", "_")
    family = _SYNONYMS.get(family, family).replace("\u00e9", "e")
    given = {key.lower(): value for key, value in parameters.items()}
    if len(given) < len(parameters):
        raise StudyError("has a parameter twice, in different letter case. Remove one.")
    lower, upper = given.pop("lower", -math.inf), given.pop("upper", math.inf)
    if lower >= upper:
        raise StudyError(f"is {lower:g}, which is not below upper ({upper:g}). Swap or correct them.", key="lower")
    if family not in BY_MOMENTS and not isinstance(getattr(stats, family, None), stats.rv_continuous):
        known = [*BY_MOMENTS, "beta", *(key for key, v in vars(stats).items() if isinstance(v, stats.rv_continuous))]
        raise StudyError(f"'{name}' is not a continuous distribution. {suggest(name, known)}", key="dist")
    try:
        with np.errstate(all="ignore"):
            marginal = _marginal(family, given, lower, upper)
            if not marginal.mass > 1e-290:
                raise StudyError("`lower` and `upper` leave nothing of the distribution. Widen them.")
            probe = marginal.from_normal([-1.0, 0.0, 1.0])
    except (ValueError, ArithmeticError, TypeError, RuntimeError):
        probe = np.array([math.nan])
    if not (np.isfinite(probe).all() and (np.diff(probe) > 0).all()):
        raise StudyError(f"no {family} distribution can be computed from these parameters. Check their sizes.")
    return marginal


def _marginal(family: str, given: dict[str, float], lower: float, upper: float) -> Marginal:
    if family == "uniform" and not given:
        if math.isinf(upper - lower):
            raise StudyError("a uniform variable needs `lower` and `upper`. Add them.")
        return Marginal(stats.uniform(lower, upper - lower))
    if family == "beta" and not given.keys() & {"loc", "scale"}:
        return Marginal(_beta(given, 0.0 if math.isinf(lower) else lower, 1.0 if math.isinf(upper) else upper))
    by_moments = family == "lognormal" or given.keys() & {"mean", "std", "cov"} or not given.keys() & {"scale", "a"}
    if family not in BY_MOMENTS or not by_moments:
        return Marginal(_from_scipy(_SCIPY_NAMES.get(family, family), given), lower, upper)
    if family == "exponential" and not given.keys() & {"std", "cov"} and given.get("mean", 0) > 0:
        given["cov"] = 1.0
    mean, std = _moments(given)
    if family in _POSITIVE and mean <= 0:
        raise StudyError(
            f"is {mean:g}, but a {family} variable is positive. Give the mean of the variable itself, "
            "and put any minus sign in the deck or the formula.",
            key="mean",
        )
    return Marginal(BY_MOMENTS[family](mean, std), lower, upper)


def _refuse_others(given: Mapping[str, float], allowed: list[str]) -> None:
    for key in given:
        if key not in allowed:
            cure = suggest(key, ["dist", *allowed, "lower", "upper", "size", "unit"])
            raise StudyError(f"unknown key for this distribution, which takes {', '.join(allowed)}. {cure}", key=key)


def _moments(given: Mapping[str, float]) -> tuple[float, float]:
    _refuse_others(given, ["mean", "std", "cov"])
    if "mean" not in given:
        raise StudyError("is missing. Add it.", key="mean")
    if ("std" in given) == ("cov" in given):
        raise StudyError("give exactly one of `std` and `cov` (which is std / mean).")
    mean, spread = given["mean"], "std" if "std" in given else "cov"
    if given[spread] <= 0:
        raise StudyError(
            f"must be above 0, but is {given[spread]:g}. A fixed value belongs in [constants].", key=spread
        )
    if spread == "cov" and mean == 0:
        raise StudyError("has no meaning when the mean is 0. Give `std` instead.", key="cov")
    return mean, given["std"] if spread == "std" else given["cov"] * abs(mean)


def _beta(given: Mapping[str, float], lower: float, upper: float) -> Any:
    width = upper - lower
    if given.keys() & {"a", "b"}:
        return _from_scipy("beta", {**given, "loc": lower, "scale": width})
    mean, std = _moments(given)
    if not lower < mean < upper:
        raise StudyError(f"must lie between lower ({lower:g}) and upper ({upper:g}). Set them.", key="mean")
    widest = math.sqrt((mean - lower) * (upper - mean))
    if std >= widest:
        raise StudyError(f"with this mean and these ends, std must be below {widest:.4g}. Reduce it.")
    total = (widest / std) ** 2 - 1
    return stats.beta(total * (mean - lower) / width, total * (upper - mean) / width, lower, width)


def _from_scipy(family: str, given: Mapping[str, float]) -> Any:
    distribution = getattr(stats, family)
    shapes = distribution.shapes.replace(",", " ").split() if distribution.shapes else []
    given = {next((shape for shape in shapes if shape.lower() == key), key): value for key, value in given.items()}
    if len(shapes) == 1 and shapes[0] not in given:
        given = {shapes[0] if key == "shape" else key: value for key, value in given.items()}
    _refuse_others(given, [*shapes, "loc", "scale"])
    for shape in shapes:
        if shape not in given:
            raise StudyError(f"is missing. Add it: scipy.stats.{family} needs {', '.join(shapes)}.", key=shape)
    frozen = distribution(**given)
    if np.isnan(frozen.support()).any():
        raise StudyError(
            f"scipy.stats.{family} does not allow these parameters. See its documentation for their range."
        )
    return frozen
