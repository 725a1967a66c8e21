"""A response that may be in any of several result files."""

from collections.abc import Iterable, Iterator

from limen.solver.adapter import ResponseError, State


class NotWritten(ResponseError):
    """A sound file, or none, that does not hold the response. Another file may. Raised before any state."""


def first_written(sources: Iterable[Iterable[State]], cure: str) -> Iterator[State]:
    """The states of the first source that has any. A damaged source is an error, not a reason to try the next."""
    reasons = []
    for source in sources:
        try:
            yield from source
            return
        except NotWritten as reason:
            reasons.append(str(reason))
    raise ResponseError(" ".join([*dict.fromkeys(reasons), cure]))
