"""Any program that reads a deck or its arguments, and writes its results to a file or to its output."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator

from limen.errors import StudyError
from limen.solver import logs
from limen.solver.adapter import Adapter, Exit, Job, Outcome, State, Verdict
from limen.solver.process import supervise
from limen.solver.responses import read_file_response
from limen.study.solver_settings import Response, SolverSettings
from limen.tables import Table


def _checked(sign: int | str) -> int | str:
    try:
        if isinstance(sign, str) and re.search(sign, ""):
            raise ValueError(f"'{sign}' matches any output. Give words that the solver prints.")
    except re.error as error:
        raise ValueError(f"'{sign}' is not a regular expression: {error}.") from None
    return sign


Signs = Annotated[
    tuple[Annotated[int | str, AfterValidator(_checked)], ...],
    BeforeValidator(lambda value: [value] if isinstance(value, int | str) else value),
]
"""Exit statuses, and regular expressions for a line of the program's output."""

_NOT_CONVERGED = re.compile(
    r"\b(?:not converged?|failed to converge|no convergence|convergence fail(?:ed|ure)|diverged)\b", re.IGNORECASE
)


class CommandOptions(Table):
    success: Signs = (0,)
    """The exit statuses of a good run, and patterns that its output must all hold."""
    not_converged: Signs = ()
    no_licence: Signs = ()
    input_error: Signs = ()


class Command(Adapter):
    Options = CommandOptions
    neutral_options = ("no_licence", "input_error")
    needs_template = False
    templated_command = True
    text_suffixes = ()

    def __init__(self, settings: SolverSettings, responses: Mapping[str, Response]) -> None:
        super().__init__(settings, responses)
        if not self.launcher:
            raise StudyError('is missing. Give it as a list, like ["solver", "deck.inp"].', key="solver.command")
        for name in responses:
            raise StudyError(
                "does not say where the number is. Give a `file` with a JSON `key` or a CSV `column`, or a `pattern`.",
                key=f"responses.{name}",
            )

    def format_list(self, items: Sequence[str]) -> str:
        return f"[{', '.join(items)}]"

    def execute(self, job: Job) -> Exit:
        return supervise(job.command, job)

    def classify(self, job: Job, exit: Exit) -> Verdict:
        ending = f"The command {logs.ending(exit)}."
        for outcome in (Outcome.NO_LICENCE, Outcome.INPUT_ERROR, Outcome.NOT_CONVERGED):
            for sign in getattr(self.options, outcome.value):
                if said := logs.quote(job.log, sign) if isinstance(sign, str) else ending * (sign == exit.status):
                    return Verdict(outcome, said)
        statuses = [sign for sign in self.options.success if isinstance(sign, int)] or [0]
        absent = [sign for sign in self.options.success if isinstance(sign, str) and not logs.quote(job.log, sign)]
        if exit.status in statuses and not absent:
            said = logs.quote(job.log, _NOT_CONVERGED)
            warning = "The command's output speaks of non-convergence. If that spoils a run, set `not_converged`."
            return Verdict(Outcome.OK, warnings=(warning,) if said else ())
        if refusal := logs.quote(job.log, logs.LICENCE_REFUSAL):
            return Verdict(Outcome.NO_LICENCE, refusal)
        return Verdict(Outcome.CRASHED, f"{ending} Its output lacks '{absent[0]}'." if absent else ending)

    def read(self, job: Job, response: Response) -> Iterable[State]:
        return read_file_response(job, response)
