"""The adapter protocol: what Limen needs to know about one solver."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

from limen.study.solver_settings import Response, SolverSettings
from limen.tables import Table, parse_table

Inputs = Mapping[str, Any]
"""The variables and constants of one run, by name. A vector is a list."""


class Outcome(StrEnum):
    OK = "ok"
    NOT_CONVERGED = "not_converged"
    INPUT_ERROR = "input_error"
    NO_LICENCE = "no_licence"
    TIMEOUT = "timeout"
    CRASHED = "crashed"
    MISSING_RESPONSE = "missing_response"


class ResponseError(Exception):
    """A response is not in the results, or cannot be trusted. The message says which file and why."""


@dataclass(frozen=True, kw_only=True)
class Job:
    """One attempt at one run, in a folder of its own that already holds the rendered deck."""

    name: str
    folder: Path
    deck: Path | None
    inputs: Inputs
    cores: int = 1
    timeout: float | None = None

    @property
    def log(self) -> Path:
        """The solver's standard output and standard error."""
        return self.folder / "solver.log"


@dataclass(frozen=True, kw_only=True)
class Exit:
    """How the solver's process ended."""

    status: int | None
    """Negative for a signal; None when it is not known."""
    timed_out: bool = False


@dataclass(frozen=True)
class Verdict:
    """A run's outcome, with the solver's own words for it."""

    outcome: Outcome
    message: str = ""
    warnings: tuple[str, ...] = ()


class State(NamedTuple):
    """A response's values at one time: one for each node, element or point that it selects."""

    time: float
    values: Sequence[float]


class Adapter(ABC):
    """Starts one solver and reads what it wrote. It is built once in each process and serves many runs."""

    Options: ClassVar[type[Table]] = Table
    """The adapter's own keys of `[solver]`."""
    default_command: ClassVar[tuple[str, ...]] = ()
    install_hint: ClassVar[str] = ""
    """How to get the solver, for when the launcher is not found."""

    def __init__(self, settings: SolverSettings, responses: Mapping[str, Response]) -> None:
        """Raises `StudyError` for a key or a response that this solver cannot serve."""
        self.settings = settings
        self.responses = responses
        self.options: Any = parse_table(self.Options, settings.model_extra or {}, "solver")
        self.launcher = list(settings.command or self.default_command)

    @property
    def digits(self) -> int:
        """Significant digits in the coarsest of the responses."""
        return 15

    def tokens(self, cores: int) -> int:
        """Licence tokens that one run takes."""
        return 1

    def format_number(self, value: float) -> str:
        """What a plain `{{ x }}` prints for a float."""
        return repr(value)

    def filters(self) -> Mapping[str, Callable[..., Any]]:
        """Deck filters of this solver's own."""
        return {}

    def check_deck(self, job: Job) -> None:  # noqa: B027
        """Raise `StudyError` if the rendered deck would be misread, or lacks what a response names."""

    def execute(self, job: Job) -> Exit:
        """Run the solver to its end. The default supervises `launcher + arguments(job)`."""
        from limen.solver.process import supervise

        return supervise([*self.launcher, *self.arguments(job)], job)

    def arguments(self, job: Job) -> list[str]:
        """What follows the launcher on the command line."""
        return []

    @abstractmethod
    def classify(self, job: Job, exit: Exit) -> Verdict:
        """The outcome, from all the evidence in the folder. After a timeout, any verdict but `no_licence` is one."""

    @abstractmethod
    def read(self, job: Job, response: Response) -> Iterable[State]:
        """The response's states in time order, within `response.step`. Raises `ResponseError`.

        The caller applies `over` and `time`, refuses values that are not finite, and itself reads the
        responses that name a `key`, a `column` or a `pattern`.
        """

    def close(self) -> None:  # noqa: B027
        """Stop anything that was kept running between runs."""
