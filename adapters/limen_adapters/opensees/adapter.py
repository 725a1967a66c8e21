"""OpenSees: an ordinary OpenSeesPy script, or a Tcl deck for the `OpenSees` executable."""

import importlib.util
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from limen.errors import StudyError
from limen.solver import logs
from limen.solver.adapter import Adapter, Exit, Job, Outcome, ResponseError, State, Verdict
from limen.solver.process import supervise
from limen.solver.python_source import check_syntax, python_source
from limen.solver.responses import allow_only, look_up, states_of
from limen.solver.scripts import Scripts
from limen.study.solver_settings import Response, SolverSettings
from limen.tables import Table
from limen_adapters.opensees import tcl
from limen_adapters.opensees.fields import Field
from limen_adapters.opensees.trace import Trace, follow

if TYPE_CHECKING:
    from limen.solver.mesh.picture import Picture

_PICTURE_FILE = "limen-picture.json"
_WARNING = re.compile(
    r"^\s*WARNING(?!.*(?i:converg|solveCurrentStep|analyze|no \w+ (?:yet )?specified|nodeDisp|nodeCoord|eleType))"
)
"""What OpenSees only warns of, such as a truss of no length; not the steps that a script retried."""
_STARTED_OVER = "The script wiped a model whose analysis had failed. That was taken for a second attempt at it."
_IN_DOUBT = (
    "An analyze failed and the script went on, but was not seen to reach the load, time or displacement that it had "
    "asked for. Have the script check that it does, and exit(1) if not."
)
_FAILED = re.compile("analyze failed, returned")


class OpenSeesOptions(Table):
    check_convergence: bool = True
    """False for a script that expects `analyze` to fail and deals with it, such as a push to collapse."""


class OpenSees(Adapter):
    Options = OpenSeesOptions
    install_hint = (
        "For Tcl decks, get the OpenSees executable from opensees.berkeley.edu and put it on the PATH, "
        "or give its path in `command`."
    )

    def __init__(self, settings: SolverSettings, responses: Mapping[str, Response]) -> None:
        super().__init__(settings, responses)
        self._is_tcl = re.search(r"(?i)\.(tcl|ops)(\.\w+)?$", settings.template or "") is not None
        if self._is_tcl and not self.launcher:
            self.launcher = ["OpenSees"]
        self._fields: dict[Response, Field] = {}
        for name, response in responses.items():
            if response.variable is not None:
                allow_only(name, response, ["variable"], "a response that is a variable of the script")
                continue
            allow_only(name, response, ("field", "node", "element", "set", "point", "step"), "OpenSees")
            if isinstance(response.step, str):
                raise StudyError("is a number: 1, and one more after each loadConst.", key=f"responses.{name}.step")
            self._fields[response] = Field(name, response)
        self._request = {
            "probes": [field.probe for field in self._fields.values()],
            "history": not self.options.check_convergence or any(each.time != "last" for each in self._fields),
            "variables": [re.split(r"[.\[]", each.variable)[0] for each in responses.values() if each.variable],
        }
        self._scripts = Scripts(Path(__file__).with_name("runner.py"))
        self._result: dict[str, Any] = {}
        self._trace = Trace()

    def format_list(self, items: Sequence[str]) -> str:
        return " ".join(items) if self._is_tcl else f"[{', '.join(items)}]"

    def readable(self, name: str, data: bytes) -> bytes:
        return python_source(data) if name.lower().endswith(".py") else data

    def check_installed(self) -> None:
        super().check_installed()
        if not self.launcher and importlib.util.find_spec("openseespy") is None:
            raise StudyError(
                "OpenSeesPy is not installed. Install Limen with its `opensees` extra, or: pip install openseespy",
                key="solver.kind",
            )

    def check_deck(self, job: Job) -> None:
        if job.deck is not None and not self._is_tcl and not self.launcher:
            check_syntax(job.deck)

    def execute(self, job: Job) -> Exit:
        assert job.deck is not None
        request = self._request | {"deck": job.deck.name, "pictureFile": str(job.folder / _PICTURE_FILE)}
        request["pictured"] = int(job.pictured or self.settings.keep == "all")
        if self._is_tcl:
            return supervise([*self.launcher, tcl.write_main(job, request)], job)
        return self._scripts.execute(job, request, self.launcher)

    def classify(self, job: Job, exit: Exit) -> Verdict:
        result = tcl.read_result(job) if self._is_tcl else self._scripts.result(job)
        if result is None:
            return Verdict(Outcome.CRASHED, f"OpenSees {logs.ending(exit)} before the script came to its end.")
        self._result, self._trace = result, follow(result.get("events", ()))
        if self.options.check_convergence and (failure := self._failure(job)):
            return Verdict(Outcome.NOT_CONVERGED, failure)
        if "error" in result:
            kind, message = result["error"]
            return Verdict(Outcome.CRASHED if kind == "MemoryError" else Outcome.INPUT_ERROR, message)
        if "exit" in result:
            return Verdict(Outcome.CRASHED, f"The script gave up, with exit({result['exit']}).")
        warnings = [f"OpenSees: {said}"] if (said := logs.quote(job.log, _WARNING)) else []
        warnings += [f"{self._trace.mechanism}."] * bool(self._trace.mechanism)
        warnings += [_STARTED_OVER] * bool(self._trace.abandoned)
        warnings += [_IN_DOUBT] * (self._trace.in_doubt and self.options.check_convergence)
        return Verdict(Outcome.OK, warnings=tuple(warnings))

    def _failure(self, job: Job) -> str:
        trace, cure = self._trace, "If the script deals with that, set check_convergence = false."
        if trace.failure:
            return f"{trace.failure}, and the script did not recover."
        if trace.mechanism:
            return f"{trace.mechanism}. Check its supports and joints. {cure}"
        if trace.abandoned and (self._request["variables"] or not self._fields):
            return f"{trace.abandoned}. The script wiped that model, but may have kept results from it. {cure}"
        if sum(1 for line in logs.lines(job.log) if _FAILED.search(line)) > trace.failures:
            return f"An analyze failed where Limen cannot follow it, as in a process that the script started. {cure}"
        return ""

    def read(self, job: Job, response: Response) -> Iterable[State]:
        if response.variable is not None:
            return states_of(look_up(self._result["variables"], response.variable, "the script"), response)
        field, whole = self._fields[response], response.time != "last"
        if field.probe not in self._result["probes"] or (whole and not self._result["history"]):
            raise ResponseError("it was not asked for when this run was made.")
        if whole and self._trace.own_steps:
            raise ResponseError("the steps of a variable-step analysis cannot be followed. Read a recorder's file.")
        index = self._result["probes"].index(field.probe)
        snapshots = [each for each in self._trace.snapshots if response.step in (None, each.step)]
        if not snapshots:
            raise ResponseError(f"the script ran no analysis{f' in step {response.step}' if response.step else ''}.")
        # In a staged model, a history begins when its node or element does.
        first = next((number for number, each in enumerate(snapshots) if each.values[index]), -1) if whole else -1
        return [State(each.time, field.values(each.values[index])) for each in snapshots[first:]]

    @staticmethod
    def picture(folder: Path) -> "Picture | None":
        from limen_adapters.opensees import drawing

        return drawing.read(folder / _PICTURE_FILE) if (folder / _PICTURE_FILE).is_file() else None

    def close(self) -> None:
        self._scripts.close()
