"""How an LS-DYNA run ended, from its standard output, its message files and d3hsp."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from limen.solver import logs
from limen.solver.adapter import Exit, Job, Outcome, Verdict
from limen.solver.numbers import NUMBER, parse_number

_FILES = re.compile(r"(?:.+\.)?(messag|mes\d{4,}|d3hsp)")
_CLUE = re.compile(r"\*\*\*|t e r m|Problem time|termination time|Date|[Ll]icen[cs]|LICEN[CS]|quilibrium|forrtl")
_ERROR = re.compile(r"\s*\*\*\* ?Error\b\s*(\d*)", re.IGNORECASE)
_BUILD = re.compile(r"\s*\|.*\bDate\s*:\s*(\d\d/\d\d/\d{4})")
_PROBLEM_TIME = re.compile(rf"\s*Problem time\s*=\s*({NUMBER})\s*$")
_TERMINATION_TIME = re.compile(rf"\s*termination time[ .=]+({NUMBER})\s*$")
_NO_LICENCE = re.compile(r"(?i)Error (70022|70043)\b|does not exist in the licensing pool")
_UNSTABLE = re.compile(
    r"(?i)negative volume|out-of-range|\bNaN\b|complex sound speed|find equilibrium|not converge|convergence fail"
    r"|mass increase|added mass|energy ratio|change in (total )?energy|(minimum|small) time ?step"
)
_MAX_ERRORS = 20


@dataclass
class Messages:
    normal: bool = False
    failed: bool = False
    """Whether there is the banner of an error termination."""
    reached: bool = False
    errors: list[str] = field(default_factory=list)
    reason: str = ""
    """Why it stopped early, in its own words."""
    refusal: str = ""
    abort: str = ""
    end_time: float | None = None
    termination_time: float | None = None
    build: str | None = None
    """The program's date, which the result files repeat."""

    def scan(self, path: Path) -> None:
        error: list[str] = []
        for line in logs.lines(path):
            if error and (len(error) > 4 or not line.strip() or line.lstrip().startswith(("***", "E r r o r"))):
                self._add_error(error)
            if error or _ERROR.match(line):
                error.append(line.strip())
            if _CLUE.search(line):
                self._note(line)
        self._add_error(error)

    def _add_error(self, lines: list[str]) -> None:
        if lines and (text := "\n".join(lines)) not in self.errors:
            # The first errors are the cause of a bad deck, and the last one is that of a run that broke down.
            self.errors[_MAX_ERRORS - 1 :] = [text]
        lines.clear()

    def _note(self, line: str) -> None:
        squeezed = line.replace(" ", "")
        if "t e r m" in line:
            self.normal |= squeezed.startswith("Normaltermination")
            self.failed |= squeezed.startswith("Errortermination")
        elif "***terminationtimereached" in squeezed:
            self.reached = True
        elif re.search(r"(?i)\*\*\* ?termination|failed to find equilibrium", line):
            self.reason = line.strip()
        elif "forrtl:" in line:
            self.abort = self.abort or line.strip()
        elif _NO_LICENCE.search(line) or logs.LICENCE_REFUSAL.search(line):
            self.refusal = self.refusal or line.strip()
        elif build := _BUILD.match(line):
            self.build = build[1]
        with suppress(ValueError):
            if time := _PROBLEM_TIME.match(line):
                self.end_time = parse_number(time[1])
            elif time := _TERMINATION_TIME.match(line):
                self.termination_time = parse_number(time[1])

    def verdict(self, exit: Exit, allow_early_end: bool) -> Verdict:
        if self.normal and not self.failed:
            return self._after_normal_end(exit, allow_early_end)
        if self.refusal and not self.end_time:
            return Verdict(Outcome.NO_LICENCE, next(filter(_NO_LICENCE.search, self.errors), self.refusal))
        # 1xxxx is the keyword reader, 2xxxx the structured input and 3xxxx the initialisation.
        for error in self.errors:
            # Older releases number no errors.
            unnumbered = self.failed and not re.search(r"(?i)^\*\*\* ?Error\s+\d{5}|memory|licen[cs]", error)
            is_input = re.match(r"\*\*\* ?Error\s+[123]\d{4}\b", error) or (unnumbered and not _UNSTABLE.search(error))
            if is_input and not self.end_time:
                return Verdict(Outcome.INPUT_ERROR, error)
        if self.failed and "sense switch" not in self.reason:
            for said in (*reversed(self.errors), self.reason):
                if _UNSTABLE.search(said):
                    return Verdict(Outcome.NOT_CONVERGED, said)
        if self.refusal and any(map(_NO_LICENCE.search, self.errors)):
            return Verdict(Outcome.NO_LICENCE, self.refusal)
        ending = (
            "ended with an error termination" if self.failed else f"{logs.ending(exit)}, with no termination banner"
        )
        said = "\n".join(filter(None, (self.reason, *self.errors[-1:], self.abort)))
        return Verdict(Outcome.CRASHED, f"LS-DYNA {ending}.\n{said}".strip())

    def _after_normal_end(self, exit: Exit, allow_early_end: bool) -> Verdict:
        if exit.status:
            return Verdict(Outcome.CRASHED, f"LS-DYNA reported a normal termination, but {logs.ending(exit)}.")
        switched = "sense switch" in self.reason
        in_time = self.termination_time and self.end_time and self.end_time >= self.termination_time * (1 - 1e-4)
        # A limit on mass, energy or the time step ends a run "normally"; a step that was retried does not end it.
        unstable = self.reason.startswith("***") and bool(_UNSTABLE.search(self.reason))
        if not self.reached and not unstable:
            unstable = not in_time and any(map(_UNSTABLE.search, (self.reason, *self.errors[-1:])))
        if not switched and not unstable and (self.reached or allow_early_end or (in_time and not self.reason)):
            warning = "LS-DYNA terminated normally, but its messages hold errors. Read those of a kept run."
            return Verdict(Outcome.OK, warnings=(warning,) if self.errors else ())
        when = "" if self.end_time is None else f" at time {self.end_time:g},"
        said = self.reason or "".join(self.errors[-1:])
        cure = "" if switched or unstable else "If the deck is meant to stop early, set allow_early_end = true."
        return Verdict(
            Outcome.NOT_CONVERGED if unstable or _UNSTABLE.search(self.reason) else Outcome.CRASHED,
            "\n".join(filter(None, (f"LS-DYNA stopped{when} before its termination time.", said, cure))),
        )


def read_messages(job: Job) -> Messages:
    messages = Messages()
    for path in (job.log, *sorted(path for path in job.folder.iterdir() if _FILES.fullmatch(path.name))):
        messages.scan(path)
    return messages
