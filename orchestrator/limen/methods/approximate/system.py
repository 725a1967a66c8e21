"""From the limit states' tangent planes to a system's probability of failure."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from limen.methods.approximate.hlrf import Plane
from limen.methods.approximate.modes import Mode, find_mode
from limen.methods.approximate.probe import Margin, OutOfRuns, Probe, Stuck
from limen.methods.components import SYSTEM
from limen.methods.context import gather
from limen.probability.index import index_of
from limen.probability.multinormal import Cut, ditlevsen_bounds, intersection, nearest_point, simple_bounds, union
from limen.probability.types import Array

_JOINT_ITERATIONS = 12
_JOINT_SHARE = 1e-3
"""A cut set less likely than this share of the likeliest keeps its limit states' own planes."""


@dataclass(frozen=True)
class Path:
    """Limit states that fail the system together, each with its plane."""

    margins: tuple[Margin, ...]
    planes: tuple[Plane, ...]
    unsettled: bool = False
    """The planes are those of the separate design points, because the joint one was not found."""

    @property
    def cut(self) -> Cut:
        return Cut(np.array([plane.beta for plane in self.planes]), np.array([plane.alpha for plane in self.planes]))

    @property
    def label(self) -> str:
        return " & ".join(margin.name for margin in self.margins)

    @property
    def design_point(self) -> Array | None:
        return self.planes[0].foot if len(self.planes) == 1 else nearest_point(self.cut)


@dataclass
class Analysis:
    """The first-order picture of a problem."""

    probe: Probe
    modes: dict[str, Mode] = field(default_factory=dict)
    paths: list[Path] = field(default_factory=list)
    problem: Stuck | None = None
    """Why not even the first run could be made."""

    @property
    def is_system(self) -> bool:
        return bool(self.modes) and SYSTEM not in self.modes

    @property
    def failed(self) -> list[Mode]:
        """The limit states that have no design point and may matter."""
        return [mode for mode in self.modes.values() if not mode.planes and not (self.is_system and mode.is_remote)]

    @property
    def cut_sets(self) -> Sequence[Sequence[Mode]]:
        names = self.probe.context.problem.cut_sets(self.modes) if self.is_system else [self.modes]
        return [[self.modes[name] for name in dict.fromkeys(cut)] for cut in names if cut]


async def analyse(probe: Probe, starts: Mapping[str, Array] | None = None) -> Analysis:
    """Find every limit state's design points side by side, and then each cut set's."""
    try:
        names = await probe.limit_states()
    except OutOfRuns as stuck:
        return Analysis(probe, problem=stuck)
    modes = await gather([find_mode(probe, name, (starts or {}).get(name)) for name in names])
    analysis = Analysis(probe, dict(zip(names, modes, strict=True)))
    analysis.paths = await find_paths(analysis.cut_sets)
    return analysis


def separate_paths(cut_sets: Sequence[Sequence[Mode]]) -> list[Path]:
    """A path for each cut set that can fail; for a lone limit state, one for each of its design points."""
    paths = []
    for modes in cut_sets:
        if len(modes) == 1 and modes[0].planes and modes[0].planes[0].beta > 0:
            paths += [Path((modes[0].margin,), (plane,)) for plane in modes[0].planes if plane.beta > 0]
        elif all(mode.planes for mode in modes):
            paths.append(Path(tuple(mode.margin for mode in modes), tuple(mode.planes[0] for mode in modes)))
    return paths


async def find_paths(cut_sets: Sequence[Sequence[Mode]]) -> list[Path]:
    """The paths, with the planes of those that matter moved to where their limit states fail together."""
    paths = separate_paths(cut_sets)
    joint = [index for index, path in enumerate(paths) if len(path.planes) > 1]
    if joint:
        alone = [intersection(path.cut, 2**10) for path in paths]
        joint = [index for index in joint if alone[index] > _JOINT_SHARE * max(alone)]
    for index, path in zip(joint, await gather([_joined(paths[index]) for index in joint]), strict=True):
        paths[index] = path
    return paths


async def _joined(path: Path) -> Path:
    """HL-RF for several constraints at once."""
    probe, current, point = path.margins[0].probe, path, None
    try:
        for iteration in range(_JOINT_ITERATIONS):
            wanted = current.design_point
            if wanted is None:
                break
            if not wanted.any() or (point is not None and np.linalg.norm(wanted - point) < 0.05):
                return current
            point = probe.planned(wanted.copy, "joint", path.label, iteration, *(p.point for p in current.planes))
            planes = await gather([_tangent(*pair, point) for pair in zip(path.margins, path.planes, strict=True)])
            current = Path(path.margins, tuple(planes))
    except Stuck:
        pass
    return Path(path.margins, path.planes, unsettled=True)


async def _tangent(margin: Margin, own: Plane, point: Array) -> Plane:
    """A limit state that has long failed at the joint point does not shape it, and keeps its own plane."""
    g = await margin.value(point)
    if not np.isfinite(g):
        raise Stuck
    return own if g < -own.slope and own.alpha @ point > own.beta + 1 else Plane(point, g, await margin.gradient(point))


def system_index(cuts: Sequence[Cut]) -> float:
    """The generalised beta. Where pf is too near 0 or 1 for a double, the weakest cut set's."""
    weakest = min(float(cut.beta.max()) for cut in cuts)
    if len(cuts) == 1 and len(cuts[0].beta) == 1:
        return weakest
    beta = index_of(union(cuts))
    return weakest if beta < -7 or (beta == np.inf and weakest > 30) else beta


def bounds(cuts: Sequence[Cut]) -> dict[str, dict[str, float]]:
    """A table of the simple and the Ditlevsen bounds."""
    return {
        name: {"pf_lower": low, "pf_upper": high, "beta_lower": index_of(high), "beta_upper": index_of(low)}
        for name, (low, high) in {"simple": simple_bounds(cuts), "ditlevsen": ditlevsen_bounds(cuts)}.items()
    }
