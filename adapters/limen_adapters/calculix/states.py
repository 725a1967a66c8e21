"""A response's values at each increment that the .dat file holds."""

import math
from collections.abc import Iterator
from pathlib import Path

from limen.solver.adapter import Job, ResponseError, State
from limen.study.solver_settings import Response
from limen_adapters.calculix import dat
from limen_adapters.calculix.cards import Cards
from limen_adapters.calculix.fields import TOTALS, Field

_TIME_TOLERANCE = 1e-5
"""The .sta file has six digits."""


def result_file(job: Job, suffix: str) -> Path:
    """CalculiX names its files after the job's first word, so the job it is given has no blanks."""
    return job.folder / f"{'_'.join(job.name.split())}.{suffix}"


def states(job: Job, response: Response, field: Field) -> Iterator[State]:
    span = dat.step_span(result_file(job, "sta"), None if response.step is None else int(response.step))
    start, end = (bound * (1 + _TIME_TOLERANCE) for bound in span or (-1.0, math.inf))
    selection, last = _Selection(job, response, field), None
    for frame in dat.frames(result_file(job, "dat")):
        if (response.step is None or start < frame[0].time <= end) and (values := selection.values(frame)):
            last = frame[0].time
            yield State(last, values)
    if last is None:
        raise ResponseError(f"the .dat file does not hold it. Check that the step prints {field.request} for it.")
    if span and last < span[1] * (1 - _TIME_TOLERANCE) and isinstance(response.time, str):
        raise ResponseError(
            f"the .dat file has it up to time {last:g}, but the analysis ran to {span[1]:g}. "
            "Print it to the end, or give its `step` or `time`."
        )


class _Selection:
    """The rows that a response names."""

    def __init__(self, job: Job, response: Response, field: Field) -> None:
        self._job, self._response, self._field = job, response, field
        self._label = response.node if field.kind == "N" else response.element
        self._set = (response.set or "").upper() if self._label is None else None
        self._members = None if self._label is None else {self._label}

    def values(self, frame: list[dat.Block]) -> list[float]:
        try:
            return self._values(frame)
        except (IndexError, ValueError):
            raise ResponseError("the .dat file has a line that is cut short.") from None

    def _values(self, frame: list[dat.Block]) -> list[float]:
        field, response = self._field, self._response
        blocks = [block for block in frame if block.title == field.title]
        own = [block for block in blocks if block.set == self._set]
        if not own and response.over == "sum":
            for block in frame:
                if (block.title, block.set) == (TOTALS.get(field.title, f"total {field.title}"), self._set):
                    return [field.value(row) for row in block.rows()]
        if blocks and not own and self._members is None:
            self._members = Cards(result_file(self._job, "inp")).sets[field.kind][str(self._set)]
        rows = {tuple(row[: field.labels]): row[field.labels :] for block in own or blocks for row in block.rows()}
        members = None if own else self._members or set()
        if members is not None and not members <= {labels[0] for labels in rows}:
            return []
        values = [
            field.value(row)
            for labels, row in rows.items()
            if (members is None or labels[0] in members) and response.point in (None, labels[-1])
        ]
        # The eight points of a truss element agree but for round-off.
        if response.over is None and len(values) > 1 and self._label is not None:
            scale = max(abs(value) for row in rows.values() for value in row)
            if all(abs(value - values[0]) <= 1e-6 * scale for value in values):
                return values[:1]
        return values
