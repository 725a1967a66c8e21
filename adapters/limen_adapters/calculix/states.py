"""A response's values at each increment that the .dat file holds."""

import math
from collections.abc import Iterator
from itertools import compress, product
from pathlib import Path

from limen.solver.adapter import Job, ResponseError, State
from limen.study.solver_settings import Response
from limen_adapters.calculix import dat
from limen_adapters.calculix.deck import read_input, set_name, sets
from limen_adapters.calculix.fields import TOTALS, Field

_TIME_TOLERANCE = 1e-5
"""The .sta file has six digits."""


def result_file(job: Job, suffix: str) -> Path:
    """CalculiX names its files after the job's first word, so the job it is given has no blanks."""
    return job.folder / f"{'_'.join(job.name.split())}.{suffix}"


def states(job: Job, response: Response, field: Field) -> Iterator[State]:
    increments = dat.increments(result_file(job, "sta"))
    ends = [time for step, time in increments if response.step in (None, step)][-1:]
    if response.step is not None and not ends:
        raise ResponseError(f"the .sta file shows no increment in step {response.step}. Leave `step` out.")
    selection = _Selection(job, response, field)
    found = selection.printed()
    if response.step is not None:
        times = [math.nan if is_harmonic else state.time for state, is_harmonic in selection.printed()]
        found = compress(found, _in_step(times, increments, int(response.step)))
    last, is_harmonic = None, False
    for last, is_harmonic in found:  # noqa: B007
        yield last
    if last is None:
        raise ResponseError(f"the .dat file does not hold it. Check that the step prints {field.request} for it.")
    if ends and not is_harmonic and last.time < ends[0] * (1 - _TIME_TOLERANCE) and isinstance(response.time, str):
        raise ResponseError(
            f"the .dat file has it up to time {last.time:g}, but the analysis ran to {ends[0]:g}. "
            "Print it to the end, or give its `step` or `time`."
        )


def _in_step(times: list[float], increments: list[tuple[int, float]], step: int) -> list[bool]:
    """The .dat file names no steps, and times may repeat: its states are matched in order, from either end."""
    early = [each == step for each in _steps(times, increments)]
    if early != [each == step for each in _steps(times[::-1], increments[::-1])][::-1]:
        raise ResponseError(
            f"step {step} shares times with another, and their results cannot be told apart. "
            "Print it at every increment of every step, or give the steps different times."
        )
    return early


def _steps(times: list[float], increments: list[tuple[int, float]]) -> Iterator[int | None]:
    start = 0
    for time in times:
        for index in range(start, len(increments)):
            if math.isclose(time, increments[index][1], rel_tol=_TIME_TOLERANCE):
                start = index + 1
                yield increments[index][0]
                break
        else:
            yield None


class _Selection:
    """The rows that a response names."""

    def __init__(self, job: Job, response: Response, field: Field) -> None:
        self._job, self._response, self._field = job, response, field
        self._label = response.node if field.family == "node" else response.element
        self._set = set_name(response.set) if self._label is None else None
        self._members = None if self._label is None else {self._label}

    def printed(self) -> Iterator[tuple[State, bool]]:
        """Each state, and whether it is the amplitude of a harmonic response."""
        real: list[float] = []
        for frame in dat.frames(result_file(self._job, "dat")):
            try:
                values = self._values(frame)
                if frame[0].part == "real":
                    real = values
                elif values and frame[0].part:
                    yield State(frame[0].time, self._amplitudes(real, values)), True
                elif values:
                    yield State(frame[0].time, values), False
            except (IndexError, ValueError):
                raise ResponseError("the .dat file has a line that is cut short.") from None

    def _amplitudes(self, real: list[float], imaginary: list[float]) -> list[float]:
        response = self._response
        if response.step is None and not str(response.field).strip()[-1].isdigit():
            raise ResponseError("its components peak at different phases of a harmonic response. Name one, like U1.")
        if response.over in ("sum", "mean"):
            total = math.hypot(sum(real), sum(imaginary))
            return [total / len(imaginary) if response.over == "mean" else total]
        if 1 in (len(real), len(imaginary)):  # The points of an element may agree in one part only.
            return [math.hypot(*pair) for pair in product(real, imaginary)]
        return [math.hypot(*pair) for pair in zip(real, imaginary, strict=True)]

    def _values(self, frame: list[dat.Block]) -> list[float]:
        field, response = self._field, self._response
        blocks = [block for block in frame if block.title == field.title]
        own = [block for block in blocks if block.set == self._set]
        if not own and response.over == "sum":
            for block in frame:
                if (block.title, block.set) == (TOTALS.get(field.title, f"total {field.title}"), self._set):
                    return [field.value(row) for row in block.rows()]
        if blocks and not own and self._members is None:
            self._members = sets(read_input(result_file(self._job, "inp")), field.family).get(str(self._set), set())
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
