"""Keeps many searches going at once, within the budget."""

import math
from collections import deque
from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from limen.methods.context import Batch, Context
from limen.methods.fs.outposts import Outposts
from limen.methods.fs.survey import Line, Survey
from limen.probability.types import Array

_WIDEST = 768
_FIRST = 24
_DREGS = 0.05
"""No search starts on this last share of the budget: spending it would take many rounds of a few runs each."""
_BATCHES = 24
"""The window is cut into about this many batches, so that a slow run holds up few others."""


@dataclass(slots=True)
class _Job:
    """A search, which waits for a run at base + position * direction."""

    base: Array
    direction: Array
    search: Generator[float, float, None]
    line: Line | None = None
    position: float = math.nan


class Window:
    """Batches are awaited in the order in which they were submitted, so nothing depends on when runs finish."""

    def __init__(self, context: Context, survey: Survey, outposts: Outposts, wanted: float) -> None:
        self._context, self._survey, self._outposts, self._wanted = context, survey, outposts, wanted
        self._flying: deque[tuple[Batch, list[_Job]]] = deque()
        self._ready: list[_Job] = []
        self._waiting: deque[_Job] = deque()
        self._one_sided: deque[Line] = deque()
        self._active = self._reviewed = 0
        self._cost = 1.0 if survey.direct else 10.0
        """Runs a line, lately."""

    async def run(self) -> None:
        """Until the wanted lines are finished or the budget is spent."""
        context = self._context
        while True:
            while self._active < self._width and self._affordable() and (job := self._next_job()):
                self._active += 1
                self._advance(job, None)
            self._submit()
            if math.isfinite(self._wanted):
                left = self._wanted - len(self._survey.lines) + self._active / 3
                context.expected_calls = context.calls + round(min(self._cost * left, context.remaining))
            if not self._flying:
                return
            batch, jobs = self._flying.popleft()
            values = await batch
            self._survey.limit_states = self._survey.limit_states or tuple(values.components)
            for job, g in zip(jobs, values.g.tolist(), strict=True):
                self._advance(job, g)

    @property
    def _width(self) -> int:
        """Narrow at first, because searches that start later start from better guesses."""
        batch = self._context.settings.batch
        if self._survey.direct:
            return batch or _WIDEST
        # The more variables, the more roots a good guess takes.
        growth = min(max(64 // self._survey.geometry.space.dimension, 2), 16)
        first = max(_FIRST, (batch or 0) // 4)
        return min(batch or _WIDEST, first + growth * max(self._survey.finished - _FIRST // 2, 0))

    def _next_job(self) -> _Job | None:
        """An outpost; else a line whose other side was wrongly taken on trust; else a new line."""
        survey = self._survey
        if survey.finished >= self._outposts.due:
            origin = np.zeros_like(survey.geometry.axis)
            self._waiting.extend(_Job(origin, *outpost) for outpost in self._outposts.start(survey.beta))
        if self._waiting:
            return self._waiting.popleft()
        if survey.two_sided:
            self._one_sided.extend(survey.lines[self._reviewed :])
            self._reviewed = len(survey.lines)
        while self._one_sided and self._one_sided[0].both:
            self._one_sided.popleft()
        if self._one_sided and self._one_sided[0].finding:
            line = self._one_sided.popleft()
        elif len(survey.lines) < self._wanted:
            line = survey.add()
        else:
            return None
        return _Job(line.base, survey.geometry.axis, survey.search(line), line)

    def _affordable(self) -> bool:
        """Whether one more search would leave enough runs to finish those under way."""
        if not self._survey.direct and self._context.remaining < _DREGS * self._context.calls:
            return False
        if self._survey.direct or not self._active:
            return self._context.remaining > len(self._ready)
        return self._context.remaining >= self._cost * (self._active + 1) + len(self._ready)

    def _advance(self, job: _Job, g: float | None) -> None:
        try:
            job.position = next(job.search) if g is None else job.search.send(g)
            self._ready.append(job)
        except StopIteration:
            self._active -= 1
            if job.line:
                self._cost += (len(job.line.runs) - self._cost) / min(self._survey.finished, 32)

    def _submit(self) -> None:
        size = max(self._width // _BATCHES, 1)
        ready, self._ready = self._ready[: int(min(len(self._ready), self._context.remaining))], []
        for start in range(0, len(ready), size):
            jobs = ready[start : start + size]
            points = np.array([job.base + job.position * job.direction for job in jobs])
            self._flying.append((self._context.submit(points), jobs))
