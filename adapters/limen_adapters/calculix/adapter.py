"""CalculiX (`ccx`), whose exit status says little: it is 0 for a missing include, a misspelt card and a mechanism."""

import math
import re
import shutil
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from limen.errors import StudyError, suggest
from limen.solver import inp, logs
from limen.solver.adapter import Adapter, Exit, Job, Outcome, ResponseError, State, Verdict
from limen.solver.numbers import format_number
from limen.solver.process import supervise
from limen.solver.responses import allow_only
from limen.study.solver_settings import Response, SolverSettings
from limen_adapters.calculix import dat
from limen_adapters.calculix.deck import check_lines, reach, read_input, set_name, sets
from limen_adapters.calculix.fields import FIELDS, MODAL, Field
from limen_adapters.calculix.states import result_file, states
from limen_adapters.inp_model import Input

if TYPE_CHECKING:
    from limen.solver.mesh.picture import Picture

_DIVERGED = re.compile(r"\*ERROR.*(?:too many cutbacks|increment size smaller|max\. # of increments|diverg|converg)")
_SINGULAR = re.compile(r"(?i)\bsingular\b|zero pivot")
_IGNORED = re.compile(r"\*WARNING.*(?:cannot be inter\s*preted|does not exist|has not yet been defined)")
_OF_THE_MACHINE = re.compile(r"(?i)allocat|memory")
_LARGE = re.compile(r"E\+(?:0[4-9]|[1-9])|\d\+\d{3}")
_MECHANISM = 1e4
"""A displacement this many times the largest coordinate is round-off from a singular matrix."""
_KINEMATIC = (
    "CalculiX 2.20 gives wrong results for HARDENING=KINEMATIC in a step without NLGEOM. "
    "Check the deck against a hand calculation."
)


class Calculix(Adapter):
    default_command = ("ccx",)
    install_hint = (
        "Install CalculiX (`apt install calculix-ccx`, or `conda install -c conda-forge calculix`), "
        'or name your own: command = ["/path/to/ccx"].'
    )

    def __init__(self, settings: SolverSettings, responses: Mapping[str, Response]) -> None:
        super().__init__(settings, responses)
        for name, response in responses.items():
            _check_response(name, response)
        self._deck_warnings: tuple[str, ...] | None = None

    @property
    def digits(self) -> int:
        return 7

    def format_number(self, value: float) -> str:
        return format_number(value)

    def check_deck(self, job: Job) -> None:
        deck = _deck(job)
        check_lines(deck)
        defined = read_input(deck)
        if not defined.steps:
            raise StudyError("has no *STEP, so nothing would be solved. Add one.", file=deck)
        for name, response in self.responses.items():
            if field := FIELDS.get(_name(response)):
                _check_printed(f"responses.{name}", response, field, defined)

    def execute(self, job: Job) -> Exit:
        check_lines(_deck(job))
        if not (deck := result_file(job, "inp")).exists() or not deck.samefile(_deck(job)):
            shutil.copyfile(_deck(job), deck)
        if job.pictured:
            from limen_adapters.calculix.drawing import ask_for_all

            ask_for_all(deck)
        threads = {"CCX_NPROC_EQUATION_SOLVER": str(job.cores), "NUMBER_OF_CPUS": str(job.cores)}
        return supervise([*self.launcher, "-i", deck.stem], job, environment=threads)

    def classify(self, job: Job, exit: Exit) -> Verdict:
        if error := logs.quote(job.log, r"\*ERROR", after=3):
            if _DIVERGED.search(error) and not logs.quote(job.log, _IGNORED):
                return Verdict(Outcome.NOT_CONVERGED, error)
            return Verdict(Outcome.CRASHED if _OF_THE_MACHINE.search(error) else Outcome.INPUT_ERROR, error)
        if ignored := logs.quote(job.log, _IGNORED, after=3):
            return Verdict(Outcome.INPUT_ERROR, f"CalculiX ignored part of the deck:\n{ignored}")
        if exit.status != 0 or not logs.quote(job.log, "Job finished"):
            if said := logs.quote(job.folder / "spooles.out", _SINGULAR) or logs.quote(job.log, _SINGULAR):
                # After the first iteration it is yielding that made the matrix singular; before, the supports.
                yielded = logs.quote(job.log, r"iteration +2|increment +2 ")
                return Verdict(Outcome.NOT_CONVERGED if yielded else Outcome.INPUT_ERROR, said)
            return Verdict(Outcome.CRASHED, f"ccx {logs.ending(exit)} before it finished the job.")
        if mechanism := _mechanism(job):
            return Verdict(Outcome.INPUT_ERROR, mechanism)
        if self._deck_warnings is None:
            cards = inp.cards(_deck(job), strict=False)
            options = {word for card in cards for pair in card.options.items() for word in pair}
            self._deck_warnings = (_KINEMATIC,) * ("KINEMATIC" in options and "NLGEOM" not in options)
        # Every *STATIC card that leaves out the least increment is told that it got the default.
        said = " ".join(logs.quote(job.log, r"\*WARNING", after=2, unless="the minimum increment 0.00000000").split())
        return Verdict(Outcome.OK, warnings=self._deck_warnings + (f"CalculiX: {said}",) * bool(said))

    def read(self, job: Job, response: Response) -> Iterable[State]:
        if _name(response) in MODAL:
            marker, column = MODAL[_name(response)]
            values = [row[column] for row in dat.modes(result_file(job, "dat"), marker) if len(row) > column]
            if not values:
                raise ResponseError(f"the .dat file has no modes. Add a *{_name(response)} step.")
            if (response.mode or 0) > len(values):
                raise ResponseError(f"the .dat file has {len(values)} modes. Have the step find more.")
            return [State(math.nan, [values[response.mode - 1]] if response.mode else values)]
        return states(job, response, FIELDS[_name(response)])

    @staticmethod
    def picture(folder: Path) -> "Picture | None":
        from limen_adapters.calculix import drawing

        return drawing.read(folder)


def _name(response: Response) -> str:
    return (response.field or "").strip().upper()


def _deck(job: Job) -> Path:
    assert job.deck is not None
    return job.deck


def _check_response(name: str, response: Response) -> None:
    key, field = f"responses.{name}", FIELDS.get(_name(response))
    if _name(response) in MODAL:
        allow_only(name, response, ["field", "mode"], "a field that has one value a mode")
        return
    if response.field is None:
        raise StudyError('needs a `field`, like { node = 2, field = "U2" }.', key=key)
    if field is None:
        cure = suggest(_name(response).translate(str.maketrans("XYZ", "123")), [*FIELDS, *MODAL])
        raise StudyError(f"'{response.field}' is not a CalculiX field. {cure}", key=f"{key}.field")
    label = field.family
    allow_only(
        name,
        response,
        ("field", label, "set", "step", *["point"] * (field.labels == 2)),
        f"the field {_name(response)}",
    )
    if getattr(response, label) is None and response.set is None:
        raise StudyError(f"needs a `{label}` or a `set`.", key=key)
    if isinstance(response.step, str):
        raise StudyError("CalculiX numbers its steps from 1. Give the number.", key=f"{key}.step")


def _check_printed(key: str, response: Response, field: Field, defined: Input) -> None:
    family, known = field.family, sets(defined, field.family)
    label, name = getattr(response, family), set_name(response.set)
    if name and name not in known:
        raise StudyError(f"the deck has no {family} set '{response.set}'. {suggest(name, known)}", key=f"{key}.set")
    if label is not None and label not in (known[name] if name else defined.scopes[""].labels[family]):
        raise StudyError(f"the {'set' if name else 'deck'} has no {family} {label}. Correct it.", key=f"{key}.{family}")
    asked = [each for kind, each, variable in defined.printed if (kind, variable) == (family, field.request)]
    if not ({label} if label is not None else known[name]) <= set().union(*(known.get(each, ()) for each in asked)):
        card = "*NODE PRINT, NSET" if family == "node" else "*EL PRINT, ELSET"
        wanted = f"{card}={name or f'<a set with {family} {label}>'}\n{field.request}"
        raise StudyError(f"the deck does not print it. Add to the step:\n{wanted}", key=key)


def _mechanism(job: Job) -> str:
    """CalculiX solves a singular linear model without a word."""
    largest = 0.0
    for frame in dat.frames(result_file(job, "dat")):
        for block in frame:
            if block.title == "displacements" and any(map(_LARGE.search, block.lines)):
                largest = max([largest, *(abs(value) for row in block.rows() for value in row[1:4])])
    if not largest or not largest > _MECHANISM * reach(_deck(job)) > 0:
        return ""
    # In a fluid network, U holds pressures.
    if all(card.keyword != "FLUIDSECTION" for card in inp.cards(_deck(job), strict=False)):
        return f"A displacement of {largest:.3g} dwarfs the model: it is a mechanism. Check its supports and joints."
    return ""
