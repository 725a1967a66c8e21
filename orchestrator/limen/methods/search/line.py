"""Finds where one line is safe: between a root below and a root above, either of which may be missing."""

import math
from collections.abc import Generator
from dataclasses import dataclass
from typing import NamedTuple

from limen.methods.search.crossing import Crossing, Walk
from limen.methods.search.scale import ENOUGH, Scale

Edges = dict[int, Crossing]
"""By side: 1 is the root with failure above it, -1 the root with failure below it. `near` is the safe end."""


class Hint(NamedTuple):
    """What earlier searches say about one root."""

    guess: float = math.nan
    spread: float = 2.0
    slope: float = math.nan


class Finding(NamedTuple):
    edges: Edges
    banded: bool = False
    """The line is safe again beyond a root, which two roots cannot describe."""


def no_root(side: int) -> Crossing:
    return Crossing(math.inf, math.inf, math.inf).mirrored(side)


def horizon(beta: float) -> float:
    """The position beyond which lies under 1% of the probability beyond `beta`."""
    return min(math.hypot(max(beta, 0.0), 3.0), ENOUGH)


@dataclass(kw_only=True)
class LineSearch:
    scale: Scale
    offset: float = 0.0
    """The control variable's own normal score at position 0."""
    hints: dict[int, Hint]
    side: int = 0
    """Where failure is expected; 0 if that is not known."""
    both: bool = True
    """Look on the other side even if nothing points there."""
    beyond: bool = False
    """Check that the line stays failed beyond its roots."""
    beta: float = math.inf
    """Of the study so far. It limits how far out the other side matters."""
    interpolate: bool = True
    runs: dict[float, float]
    """g by position. Runs that are here already are not asked for again."""

    def search(self) -> Generator[float, float, Finding]:
        origin = yield from self._first_answer()
        if math.isnan(origin):
            return Finding({1: Crossing(-math.inf, math.nan, math.inf, False), -1: no_root(-1)})
        side = self.side or (yield from self._likely_side(origin))
        if self.runs[origin] < 0:
            back = yield from self._walk(-side, self.hints[side]).cross(origin)
            if not self._safe():
                yield from self._look_for_safety(side)
            if not self._safe():
                end = -side * math.inf
                return Finding({side: Crossing(end, end, back.near, back.resolved), -side: no_root(-side)})
        edges = yield from self._edges(side)
        banded = False
        for direction, edge in list(edges.items()):
            surprising = self.both and direction * edge.at < 0
            if (self.beyond or surprising) and edge.resolved and -math.inf < direction * edge.at < 6:
                position = direction * horizon(direction * edge.at)
                banded |= (yield from self._run(position)) >= 0 and direction * (position - edge.far) > 0
        return Finding((yield from self._edges(side)) if banded else edges, banded)

    def _edges(self, side: int) -> Generator[float, float, Edges]:
        anchor = min(self._safe(), key=abs)
        edge = yield from self._walk(side, self.hints[side]).cross(anchor)
        seen = any(g < 0 and side * (position - anchor) < 0 for position, g in self.runs.items())
        if not (self.both or seen or math.isinf(edge.at)):
            return {side: edge, -side: no_root(-side)}
        hint = self.hints[-side]
        walk = self._walk(-side, hint)
        if self.side or math.isfinite(edge.at):
            walk.reach = horizon(min(side * edge.at, self.beta))
        if not seen and (self.side or math.isfinite(edge.at)) and math.isnan(hint.guess):
            # No root is expected here, so one run at the far end settles it.
            walk.step, walk.limit, walk.coarseness = math.inf, min(walk.limit, walk.reach + 0.5), 0.5
        elif not seen and side * (hint.guess - anchor) < 0:
            yield from self._run(self._within(hint.guess))
        return {side: edge, -side: (yield from walk.cross(anchor))}

    def _walk(self, direction: int, hint: Hint) -> Walk:
        expected = direction * hint.guess + 4 * hint.spread
        return Walk(
            runs=self.runs,
            direction=direction,
            tolerance=lambda position: self.scale.tolerance(position, self.offset),
            step=hint.spread,
            slope=hint.slope,
            interpolate=self.interpolate,
            reach=expected if expected > ENOUGH and abs(hint.guess) > ENOUGH / 2 else ENOUGH,
            limit=self.scale.limit(direction, self.offset),
        )

    def _within(self, position: float) -> float:
        return min(max(position, -self.scale.limit(-1, self.offset)), self.scale.limit(1, self.offset))

    def _safe(self) -> list[float]:
        return [position for position, g in self.runs.items() if g >= 0]

    def _run(self, position: float) -> Generator[float, float, float]:
        if position not in self.runs:
            self.runs[position] = yield position
        return self.runs[position]

    def _first_answer(self) -> Generator[float, float, float]:
        """The position of a usable run: the guess, or else one that backs off from it. NaN if there is none."""
        side = self.side or 1
        guess, spread, _ = self.hints[side]
        nearby = [] if math.isnan(guess) else [guess, guess - side * max(2 * spread, 0.2), guess / 2]
        for position in map(self._within, [*nearby, 0.0, -1.5 * side, 1.5 * side, -4.0 * side]):
            if not math.isnan((yield from self._run(position))):
                return position
        return math.nan

    def _likely_side(self, origin: float) -> Generator[float, float, int]:
        return -1 if (yield from self._run(origin + 2.0)) > self.runs[origin] else 1

    def _look_for_safety(self, side: int) -> Generator[float, float, None]:
        """A line that fails throughout weighs most of all, so try its middle, its other end and the peak of g."""
        for position in (0.0, 2.0 * side, 5.0 * side):
            if (yield from self._run(position)) >= 0:
                return
        for _ in range(5):
            runs = sorted((position, g) for position, g in self.runs.items() if not math.isnan(g))
            peak = max(range(len(runs)), key=lambda index: runs[index][1])
            if peak in (0, len(runs) - 1) or runs[peak][1] == runs[peak + 1][1]:
                return
            neighbour = max(runs[peak - 1][0], runs[peak + 1][0], key=lambda position: abs(position - runs[peak][0]))
            if (yield from self._run(0.6 * runs[peak][0] + 0.4 * neighbour)) >= 0:
                return
