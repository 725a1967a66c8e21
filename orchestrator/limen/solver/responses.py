"""From a response's states to its value, and the responses that any solver can leave in a file."""

import json
import math
import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from limen.errors import StudyError, suggest
from limen.solver.adapter import Job, ResponseError, State
from limen.solver.numbers import parse_number
from limen.solver.patterns import matched_numbers
from limen.study.csv_table import MAX_CSV_BYTES, read_csv
from limen.study.solver_settings import Response
from limen.study.text import decode, read_bytes

_REDUCTIONS: dict[str, Callable[[Sequence[float]], float]] = {
    "max": max,
    "min": min,
    "absmax": lambda values: max(map(abs, values)),
    "sum": sum,
    "mean": lambda values: sum(values) / len(values),
}


def in_any_file(response: Response) -> bool:
    """Whether the response is read here, and not by the solver's adapter."""
    return response.pattern is not None or response.column is not None or None not in (response.key, response.file)


def allow_only(name: str, response: Response, keys: Iterable[str], reader: str) -> None:
    """Raise `StudyError` if the response has a key that `reader` would ignore."""
    for key in sorted(response.model_dump(exclude_none=True).keys() - {*keys, "over", "time"}):
        raise StudyError(f"means nothing to {reader}. Remove it.", key=f"responses.{name}.{key}")


def check_file_response(name: str, response: Response) -> None:
    way = next(key for key in ("pattern", "column", "key") if getattr(response, key) is not None)
    allow_only(name, response, ("file", way), f"a response that is read by `{way}`")
    if response.file is None and way == "column":
        raise StudyError("is missing. Name the CSV file that the solver writes.", key=f"responses.{name}.file")
    if response.file is not None and (Path(response.file).is_absolute() or ".." in Path(response.file).parts):
        raise StudyError(
            "is outside the run's folder, so runs would share it. Have the solver write in its working folder.",
            key=f"responses.{name}.file",
        )
    if response.pattern is not None:
        try:
            groups = re.compile(response.pattern).groups
        except (re.error, RecursionError, OverflowError) as error:
            raise StudyError(f"is not a regular expression: {error}.", key=f"responses.{name}.pattern") from None
        if not groups:
            raise StudyError(r"has no group. Put the number in one: 'peak = (\S+)'.", key=f"responses.{name}.pattern")


def read_file_response(job: Job, response: Response) -> list[State]:
    path = job.log if response.file is None else job.folder / response.file.replace("\\", "/")
    if not path.is_file():
        raise ResponseError(f"the solver wrote no file '{response.file}'.")
    try:
        if response.column is not None:
            table = read_csv(path)
            values = table.column(response.column)
            if isinstance(response.time, float):
                return [State(time, [value]) for time, value in zip(table.column(1), values, strict=True)]
        elif response.pattern is not None:
            if not (values := matched_numbers(response.pattern, decode(read_bytes(path, MAX_CSV_BYTES)))):
                raise ResponseError(f"nothing in {path.name} matches the pattern {response.pattern!r}.")
        else:
            document = json.loads(decode(read_bytes(path, MAX_CSV_BYTES)))
            return states_of(look_up(document, str(response.key), path.name), response)
    except StudyError as error:
        raise ResponseError(f"{path.name}{f', line {error.line}' if error.line else ''}: {error.problem}") from None
    except (ValueError, RecursionError) as error:
        raise ResponseError(f"{path.name} cannot be read: {error}.") from None
    return [State(math.nan, values)] if response.over else [State(math.nan, [value]) for value in values]


def look_up(document: Any, key: str, source: str) -> Any:
    """The value at a dotted key, in which a number picks from a list."""
    if isinstance(document, Mapping) and key in document:
        return document[key]
    first, _, rest = re.sub(r"\[(-?\d+)\]", r".\1", key).lstrip(".").partition(".")
    if isinstance(document, Mapping) and first in document:
        inner = document[first]
    elif isinstance(document, list) and re.fullmatch(r"-?\d+", first) and -len(document) <= int(first) < len(document):
        inner = document[int(first)]
    else:
        cure = f" {suggest(first, document)}" if isinstance(document, Mapping) else ""
        raise ResponseError(f"{source} has no '{first}'.{cure}")
    return look_up(inner, rest, source) if rest else inner


def states_of(value: Any, response: Response) -> list[State]:
    """A number; a list, which is a history unless the response has `over`; or a history of lists."""
    if not isinstance(value, list):
        return [State(math.nan, [_number(value)])]
    if value and all(isinstance(row, list) for row in value):
        return [State(math.nan, _numbers(row)) for row in value]
    values = _numbers(value)
    if response.over:
        return [State(math.nan, values)]
    return [State(math.nan, [item]) for item in values]


def _numbers(items: list[Any]) -> list[float]:
    if len({isinstance(item, bool) for item in items}) > 1:
        raise ResponseError(
            f"it is {repr(items)[:60]}, which mixes numbers with true or false. Pick one item, as with the key '0'."
        )
    return [_number(item) for item in items]


def _number(value: Any) -> float:
    try:
        return parse_number(value) if isinstance(value, str) else float(value)
    except (TypeError, ValueError, OverflowError):
        raise ResponseError(f"it is {repr(value)[:60]}, which is not a number.") from None


def reduce_states(states: Iterable[State], response: Response) -> float | list[float]:
    """Apply `over` within each state and `time` across them. Raises `ResponseError` unless all is finite."""
    plain = (response.field, response.column, response.pattern, response.over) == (None,) * 4
    if plain and "time" not in response.model_fields_set and len(states := list(states)) > 1:
        # Nothing says that this list is a history. Were it one value a member, its last would hide the others.
        return [value for state in states for value in _over(state.values, None)]
    if response.time == "last":
        states = deque(states, 1)
    elif not isinstance(response.time, str):
        states = deque(_at_time(states, response.time), 1)
    rows = [_over(state.values, response.over) for state in states]
    if not rows:
        raise ResponseError("the results hold no value of it.")
    if response.time == "all":
        return [value for row in rows for value in row]
    if len(set(map(len, rows))) > 1:
        raise ResponseError("the number of its values changes with time. Reduce them with `over`.")
    reduce = _REDUCTIONS.get(str(response.time))
    values = [reduce(history) for history in zip(*rows, strict=True)] if reduce else rows[0]
    return values if response.over == "all" else values[0]


def _at_time(states: Iterable[State], time: float) -> Iterator[State]:
    nearest: State | None = None
    for state in states:
        if math.isnan(state.time):
            raise ResponseError('its values carry no times. Use time = "last", "max", "min", "absmax" or "all".')
        if nearest is None or abs(state.time - time) <= abs(nearest.time - time):
            nearest = state
    if nearest is not None:
        if not math.isclose(nearest.time, time, rel_tol=1e-4, abs_tol=1e-12):
            raise ResponseError(
                f"there is no result at time {time:g}; the nearest is at {nearest.time:g}. "
                "Have the solver write one at that time."
            )
        yield nearest


def _over(found: Sequence[float], over: str | None) -> list[float]:
    values = [float(value) for value in found]
    if not values:
        raise ResponseError("it selects no value.")
    if over in _REDUCTIONS and all(map(math.isfinite, values)):
        values = [_REDUCTIONS[over](values)]
    if not all(map(math.isfinite, values)):
        raise ResponseError(f"its value is {next(value for value in values if not math.isfinite(value))}.")
    if over is None and len(set(values)) > 1:
        raise ResponseError(
            f'it selects {len(values)} different values. Narrow it, or add over = "max", "min", "absmax", "sum", '
            '"mean" or "all".'
        )
    return values if over else values[:1]
