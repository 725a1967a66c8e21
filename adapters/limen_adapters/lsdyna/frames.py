"""A database's states are trusted only if they are alike and go on to the end of the run."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from limen.errors import suggest
from limen.solver.adapter import ResponseError, State
from limen_adapters.fallback import NotWritten
from limen_adapters.lsdyna.query import Key, Query


class Frame(NamedTuple):
    """What a query selects at one output time."""

    time: float
    values: dict[Key, float]
    variables: Iterable[str] = ()
    """All that the file offers, for a message."""


def checked_states(frames: Iterable[Frame], query: Query, file: str, end_time: float | None) -> Iterator[State]:
    """Raises `NotWritten` if the file lacks the response from the start, and `ResponseError` if it loses it."""
    previous: Frame | None = None
    interval, cut_short = 0.0, False
    for frame in frames:
        if query.variable == "time":
            frame = Frame(frame.time, {Key(""): frame.time})
        if previous is None:
            _check_first(frame, query, file)
        else:
            cut_short = _has_lost_its_end(frame, previous, query, file)
            interval = max(interval, frame.time - previous.time)
        yield State(frame.time, list(frame.values.values()))
        previous = frame
    if previous is None:
        raise NotWritten(f"{file} holds no state of {query.database}.")
    if cut_short:
        raise ResponseError(f"{file} is cut short in its last state, at time {previous.time:g}.")
    # The last state comes up to one output interval before the end.
    if end_time is not None and end_time - previous.time > 1.5 * interval + 1e-3 * end_time:
        raise ResponseError(
            f"{file} stops at time {previous.time:g}, but the run went on to {end_time:g}. "
            "The file is cut short, or its output interval is too long."
        )


def _check_first(frame: Frame, query: Query, file: str) -> None:
    if not frame.values:
        known = sorted(frame.variables)
        hint = f" {suggest(query.variable, known)}" if known and query.variable not in known else ""
        raise NotWritten(f"{file} does not hold {query.subject}.{hint}")
    absent = set(query.labels or ()) - {key.label for key in frame.values}
    # A set may hold nodes that have no support, and so no reaction.
    if absent and query.database != "spcforc" and query.variable != "time":
        raise NotWritten(f"{file} does not hold {query.subject} for all its members: {min(absent)} is missing.")


def _has_lost_its_end(frame: Frame, previous: Frame, query: Query, file: str) -> bool:
    if frame.values.keys() == previous.values.keys():
        return False
    # Elements that have failed are deleted, and leave the database.
    if query.database == "elout" and frame.values and frame.values.keys() < previous.values.keys():
        return list(frame.values) == list(previous.values)[: len(frame.values)]
    cause = "The element was deleted, or the file is damaged." if query.database == "elout" else "It is damaged."
    raise ResponseError(f"{file} does not hold the same values of {query.subject} at time {frame.time:g}. {cause}")
