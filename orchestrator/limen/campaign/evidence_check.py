"""What the median structure does in each test of the evidence, for `limen check`."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from limen.campaign.check_runs import CheckRun, CheckRuns
from limen.campaign.values import solver_values
from limen.caveats import Caveat, Code
from limen.methods.existing_structure import OBSERVATION
from limen.probability.types import Array
from limen.solver.adapter import Outcome
from limen.solver.record import Record
from limen.study.study import Study

_READING_ERRORS = 3.0
"""A model within so many `std` of a reading agrees with it, whatever their signs and their ratio."""
_OTHER_UNITS = 3.0
"""The ratio of a reading to the model's value that earns a warning. Feet for metres is the least common slip in units,
and few structures scatter so much. One run cannot show their scatter; the campaign judges the reading by that."""
_ROUND_OFF = 1e-12
"""A model's value under this share of the reading is 0. Pascals for gigapascals are still far from it."""
_NO_VALUE = "The formula has no value here. Look in it for a division by zero, or the root of a negative number."


def tried_evidence(study: Study, trials: CheckRuns, *, may_solve: bool) -> list[tuple[dict[str, Any], Record]]:
    """Each entry's row of the JSON, and its run. Unless `may_solve`, an entry that needs a run has no outcome."""
    tried = []
    for number, evidence in enumerate(study.evidence):
        observed, entry = study.varied({OBSERVATION: number}), evidence.table
        x = observed.space.to_physical(_median_point(study, evidence.year))
        run, margin = CheckRun(Record(outcome=Outcome.OK)), np.nan
        outcome: Outcome | None = None
        if not evidence.uses_responses:
            outcome, margin = Outcome.OK, float(observed.evaluate(x[None], {})[0][0])
        elif may_solve:
            run = trials.at(observed.inputs(x))
            outcome, margin = run.record.outcome, float(solver_values(observed, x[None], [run.record]).g[0])
        lacks_value = outcome is Outcome.OK and np.isnan(margin)
        row: dict[str, Any] = {"label": evidence.label, "kind": "survived" if entry.value is None else "measured"}
        row["outcome"] = Outcome.MISSING_RESPONSE.value if lacks_value else outcome and outcome.value
        if entry.value is None:
            row["g"] = margin
        else:
            row |= {"model": margin + entry.value, "value": entry.value, "std": entry.std}
        row |= {"message": _NO_VALUE if lacks_value else run.record.message, "folder": run.folder}
        tried.append((row, run.record))
    return tried


def _median_point(study: Study, year: float | None) -> Array:
    """In standard-normal space, so that a variable which depends on the year has its median of that year."""
    u = np.zeros(study.space.dimension)
    if study.life is not None and year is not None:
        u[study.life.column] = study.space.marginals[study.life.column].to_normal(year)
    return u


def evidence_warnings(rows: Sequence[Mapping[str, Any]]) -> Iterator[Caveat]:
    for number, row in enumerate(rows):
        subject = f"evidence[{number}] ({row['label']})"
        if row["outcome"] != Outcome.OK:
            continue
        if row["kind"] == "survived" and row["g"] < 0:
            finding = f"{subject} breaks the structure at the medians: g is {row['g']:.4g}."
            yield Caveat(Code.UNLIKELY_EVIDENCE, finding, "Check the load's units, and the other fixed inputs.")
        elif row["kind"] == "measured" and (slip := _slip(row["model"], row["value"], row["std"])):
            finding = f"{subject} {slip} the model's value at the medians, {row['model']:.4g}."
            advice = "Unless the variables' scatter explains that, check its sign, its units and the fixed inputs."
            yield Caveat(Code.UNLIKELY_EVIDENCE, finding, advice)


def _slip(model: float, reading: float, std: float) -> str | None:
    """A quantity that is 0 at the medians, such as a tilt, has neither a sign nor a size to go by."""
    if abs(model - reading) <= _READING_ERRORS * std or not _ROUND_OFF * abs(reading) < abs(model) < np.inf:
        return None
    if model * reading < 0:
        return "has the opposite sign to"
    return None if 1 / _OTHER_UNITS < reading / model < _OTHER_UNITS else f"is {abs(reading / model):.3g} times"
