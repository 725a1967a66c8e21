"""Keeps many searches going at once, within the budget."""

import math
from collections import deque
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from limen.methods.context import Batch, Context
from limen.methods.fs.survey import Line, Survey

_WIDEST = 384
_FIRST = 32
_BATCHES = 12
"""The window is cut into about this many batches, so that a slow run holds up few others."""


class _Step(NamedTuple):
    line: Line
    search: Generator[float, float, None]
    position: float


class Window:
    """Batches are awaited in the order in which they were submitted, so nothing depends on when runs finish."""

    def __init__(self, context: Context, survey: Survey, wanted: float) -> None:
        self._context, self._survey, self._wanted = context, survey, wanted
        self._flying: deque[tuple[Batch, list[_Step]]] = deque()
        self._ready: list[_Step] = []
        self._active = 0
        self._reviewed = 0
        self._one_sided: deque[Line] = deque()
        self._cost = 1.0 if survey.direct else 10.0
        """Runs a line, lately."""

    async def run(self) -> None:
        """Until the wanted lines are finished or the budget is spent."""
        context = self._context
        while True:
            self._admit()
            self._submit()
            if math.isfinite(self._wanted):
                left = self._wanted - self._survey.finished - self._active
                expected = context.calls + round(self._cost * (max(left, 0) + self._active / 3))
                context.expected_calls = int(min(expected, context.calls + context.remaining))
            if not self._flying:
                return
            batch, steps = self._flying.popleft()
            for step, g in zip(steps, (await batch).g.tolist(), strict=True):
                self._advance(step.line, step.search, g)

    @property
    def _width(self) -> int:
        """Narrow at first, because searches that start later start from better guesses."""
        widest = self._context.settings.batch or _WIDEST
        if self._survey.direct or self._context.settings.search == "bisection":
            return widest
        return min(widest, max(_FIRST, widest // 12) + 12 * self._survey.finished)

    def _admit(self) -> None:
        survey = self._survey
        if survey.two_sided:
            self._one_sided.extend(survey.lines[self._reviewed :])
            self._reviewed = len(survey.lines)
        while self._active < self._width and self._affordable():
            while self._one_sided and self._one_sided[0].both:
                self._one_sided.popleft()
            if self._one_sided and self._one_sided[0].finding:
                line = self._one_sided.popleft()
            elif len(survey.lines) < self._wanted:
                line = survey.add()
            else:
                return
            self._active += 1
            self._advance(line, survey.search(line), None)

    def _affordable(self) -> bool:
        """Whether one more search would leave enough runs to finish those under way."""
        if self._survey.direct or not self._active:
            return self._context.remaining > len(self._ready)
        return self._context.remaining >= self._cost * (self._active + 1) + len(self._ready)

    def _advance(self, line: Line, search: Generator[float, float, None], g: float | None) -> None:
        try:
            self._ready.append(_Step(line, search, next(search) if g is None else search.send(g)))
        except StopIteration:
            self._active -= 1
            self._cost += (len(line.runs) - self._cost) / min(self._survey.finished, 32)

    def _submit(self) -> None:
        size = max(self._width // _BATCHES, 1)
        ready, self._ready = self._ready[: int(min(len(self._ready), self._context.remaining))], []
        for start in range(0, len(ready), size):
            steps = ready[start : start + size]
            bases, positions = np.array([step.line.base for step in steps]), [step.position for step in steps]
            points = bases + np.outer(positions, self._survey.geometry.axis)
            self._flying.append((self._context.submit(points), steps))
