"""Which of a deck's quantities a first study takes as random, and how much they scatter.

Each is normal about the deck's own value. Its median is then that value too, so that `limen check`, which runs at the
medians, repeats the user's own analysis digit for digit.
"""

import itertools
import math
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from limen.solver.deck_inputs import DeckQuantity, Survey
from limen.study.formula import KEYWORDS
from limen.study.functions import FUNCTIONS, NUMBERS
from limen.study.presets import PRESETS

MOST_VARIABLES = 12
"""A user can be asked to check so many guesses, and the default method needs about 60 + 2n runs for n variables."""
LOADS = "loads"
"""The quantity that is a factor on every load."""
_LONGEST_NAME = 30


class Scatter(NamedTuple):
    """What is typical of one kind of quantity."""

    meaning: str
    cov: float
    preset: str = ""
    """The published model that the cov is from. Without one, it is only of the usual order."""

    @property
    def source(self) -> str:
        return f"cov as in {self.preset}" if self.preset else "cov assumed"


def _as_in(meaning: str, preset: str) -> Scatter:
    return Scatter(meaning, PRESETS[preset].keys["cov"], preset)


LOAD = Scatter("a load", 0.15)
MODULUS = _as_in("a modulus of elasticity", "jcss/steel-modulus")
CONCRETE_MODULUS = _as_in("a modulus of concrete", "jcss/concrete-modulus-factor")
YIELD = _as_in("a yield stress", "jcss/steel-yield")
CONCRETE_STRENGTH = Scatter("a strength of concrete", 0.15)
DIMENSION = Scatter("a size of a section", 0.02)
INERTIA = Scatter("a second moment of area", 0.05)
MASS = Scatter("a mass or density", 0.03)
MODEL_ERROR = _as_in("the error of the model, as a factor on the response", "jcss/frame-moment")
STRENGTHS = (YIELD, CONCRETE_STRENGTH)
"""These may leave the run at the deck's own values as it is, and yet govern failure."""
_RANKED = (LOAD, MODULUS, CONCRETE_MODULUS, YIELD, CONCRETE_STRENGTH, DIMENSION, INERTIA, MASS)

_BY_PROPERTY = {
    "e": ("E", MODULUS),
    "e1": ("E1", MODULUS),
    "yield": ("fy", YIELD),
    "density": ("density", MASS),
    "thickness": ("t", DIMENSION),
    "area": ("A", DIMENSION),
    "i11": ("I11", INERTIA),
    "i22": ("I22", INERTIA),
}
"""By the last part of `material.NAME.E` or `section.NAME.thickness`: the usual symbol, and the scatter."""
_LAYER = re.compile(r"\.layer\.\d+$")
"""A composite section's whole thickness stands for those of its layers."""
_WITH_INERTIA = re.compile(r"(?i)dynamic|explicit|frequenc|modes|spectrum|random response")
"""In the words on a step. In any other, a density gives only a weight, which the factor on the loads covers."""
_CONCRETE = re.compile(r"(?i)concrete|beton|(?<![a-z])c\d\d(?:[/_-]\d\d)?(?!\d)")

_MEMBER = r"(?:_?(?i:col(?:umn)?|beam|bar|brace|truss|gird(?:er)?|steel|web|flange|slab|wall|plate|shell))"
_SUFFIX = rf"{_MEMBER}?[xyzXYZ]?\d*(?:_\w+)?"
_BY_SYMBOL = (
    (rf"E_?c(?:m|onc(?:rete)?)?{_SUFFIX}", CONCRETE_MODULUS),
    (rf"E(?:s|mod)?{_SUFFIX}|(?i:young.*|e_?mod\w*)", MODULUS),
    (rf"(?i:f_?y[kde]?|s_?y|sig(?:ma)?_?yp?){_SUFFIX}", YIELD),
    (rf"(?i:f_?p?c[kmc]?){_SUFFIX}", CONCRETE_STRENGTH),
    (rf"[PFQqw]{_SUFFIX}", LOAD),
    (rf"As?{_SUFFIX}|t(?:[wf]|{_MEMBER})\d*", DIMENSION),
    (rf"I[yz]?{_SUFFIX}", INERTIA),
    (rf"(?i:rho){_SUFFIX}", MASS),
)
"""The symbols that engineers give to a script's numbers. Letter case tells the area A from a length a."""
_BY_WORD = {
    **dict.fromkeys(("load", "force", "pressure", "weight"), LOAD),
    **dict.fromkeys(("modulus", "young", "youngs"), MODULUS),
    "yield": YIELD,
    **dict.fromkeys(("thickness", "thick", "area", "depth", "diameter"), DIMENSION),
    "inertia": INERTIA,
    **dict.fromkeys(("mass", "density"), MASS),
}
_NO_PROPERTY = re.compile(
    "tag|id|num|no|n|nr|number|count|nodes?|ele|element|dof|dir|direction|type|case|pattern|flag|steps?|incr?|increment"
    "|tol|tolerance|time|dt|curve|units?|to|scale|plot"
)
"""Words that make a name one of a count, a label, a unit or a setting, as in `load_steps`."""


class GuessedVariable(NamedTuple):
    name: str
    mean: float
    scatter: Scatter
    quantity: DeckQuantity | None = None
    """What it changes in the deck; None if only g uses it."""

    @property
    def table(self) -> dict[str, Any]:
        return {"dist": "normal", "mean": self.mean, "cov": self.scatter.cov, "guess": True}


def guess_variables(survey: Survey, taken: Collection[str]) -> list[GuessedVariable]:
    """At most `MOST_VARIABLES`, with the kinds taking turns so that a hundred materials do not crowd out the load.

    `taken` has the names that the study uses for other things.
    """
    found = _each_once(list(_candidates(survey)))
    turns: defaultdict[Scatter, Iterator[int]] = defaultdict(itertools.count)
    ranks = [(next(turns[each.scatter]), _RANKED.index(each.scatter), place) for place, each in enumerate(found)]
    places = sorted(place for *_, place in sorted(ranks)[:MOST_VARIABLES])
    return _named([found[place] for place in places], taken)


def _candidates(survey: Survey) -> Iterator[GuessedVariable]:
    spelt = Counter(each.name for each in survey.quantities)
    has_inertia = any(map(_WITH_INERTIA.search, survey.steps))
    for each in survey.quantities:
        if not isinstance(each.value, int | float) or not each.value or not math.isfinite(each.value):
            continue
        if "number" not in each.takes or spelt[each.name] > 1 or (kind := _kind_of(each)) is None:
            continue
        symbol, scatter = kind
        is_scaled_already = scatter == LOAD and each.name != LOADS and LOADS in spelt
        if not is_scaled_already and (has_inertia or not each.name.endswith(".density")):
            yield GuessedVariable(symbol, float(each.value), scatter, each)


def _each_once(found: Sequence[GuessedVariable]) -> list[GuessedVariable]:
    """A parameter stands for all that is worked out from it. As a variable of its own, each would override it."""
    names = {each.quantity.name for each in found if each.quantity}
    return [each for each in found if not each.quantity or names.isdisjoint(each.quantity.sources)]


def _kind_of(quantity: DeckQuantity) -> tuple[str, Scatter] | None:
    """A symbol for the quantity and its scatter; None if it is nothing that is usually uncertain."""
    family, _, rest = quantity.name.partition(".")
    if quantity.name == LOADS:
        return "load", LOAD
    if family == "parameter":
        # A parameter of 1 is nearly always a unit or a tag.
        return (rest, scatter) if quantity.value != 1 and (scatter := _by_name(rest)) else None
    owner, _, own = rest.rpartition(".")
    if family not in ("material", "section") or own.lower() not in _BY_PROPERTY or _LAYER.search(owner):
        return None
    symbol, scatter = _BY_PROPERTY[own.lower()]
    return symbol, CONCRETE_MODULUS if scatter == MODULUS and _CONCRETE.search(owner) else scatter


def _by_name(name: str) -> Scatter | None:
    words = [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)]
    if len(words) > 1 and any(map(_NO_PROPERTY.fullmatch, words)):
        return None
    by_symbol = (scatter for pattern, scatter in _BY_SYMBOL if re.fullmatch(pattern, name))
    return next((_BY_WORD[word] for word in words if word in _BY_WORD), None) or next(by_symbol, None)


def _named(variables: Sequence[GuessedVariable], taken: Collection[str]) -> list[GuessedVariable]:
    """`E` where there is one modulus, and `E_Steel` and `E_Glass` where there are two."""
    shared, used, named = Counter(each.name for each in variables), set(taken), []
    for each in variables:
        owner = each.quantity.name.partition(".")[2].rpartition(".")[0] if each.quantity else ""
        name = free_name(f"{each.name}_{owner}" if shared[each.name] > 1 and owner else each.name, used)
        used.add(name)
        named.append(each._replace(name=name))
    return named


def free_name(wanted: str, taken: Iterable[str]) -> str:
    """A name like `wanted` that a formula can use, and that needs no quotes in TOML."""
    stem = re.sub(r"[^A-Za-z0-9]+", "_", wanted).strip("_")[:_LONGEST_NAME].rstrip("_")
    stem = stem if stem[:1].isalpha() else f"x{stem}"
    used, name, count = {*taken, *KEYWORDS, *FUNCTIONS, *NUMBERS}, stem, 1
    while name in used:
        count += 1
        name = f"{stem}_{count}"
    return name
