"""From the `[[evidence]]` tables to checked observations: what each one fixed, when, and what it saw."""

import json
import math
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from limen.errors import StudyError, listed, suggest
from limen.probability.types import Array
from limen.study.assessment_settings import EvidenceEntry
from limen.study.dependence import Dependences
from limen.study.field_variables import StudyFields
from limen.study.formula import Formula
from limen.study.limit_state import Margins, MeasurementResidual
from limen.study.schema import NOT_PARAMETERS, StudyFile
from limen.study.service_life import YEAR

_COMPONENT = re.compile(r"(?P<name>\w+)(?:\[(?P<index>[0-9]{1,9})\])?")
_LONGEST_VALUE = 40
"""Characters of a fixed input in a label."""


class _StudyParts(Protocol):
    """What the evidence is checked against."""

    tables: StudyFile
    columns: dict[str, slice]
    numeric_constants: dict[str, Array]
    texts: dict[str, list[str]]
    margins: Margins
    fields: StudyFields
    dependences: Dependences


@dataclass(frozen=True, kw_only=True)
class CheckedEvidence:
    """One entry. `margins` are the study's own for a proof load."""

    table: EvidenceEntry
    key: str
    label: str
    held: Mapping[int, float]
    """The values of the variables that it fixes, by index."""
    constants: Mapping[str, Any]
    """Those that it gives another value."""
    year: float | None
    margins: Margins
    uses_responses: bool
    """Whether its `margins` need any of the solver's responses."""


def observed_years(tables: StudyFile) -> list[float]:
    """Of each entry, in a study with a service life. One that names no year is of today."""
    if (service := tables.service) is None:
        return []
    years = []
    for number, entry in enumerate(tables.evidence):
        year = _fixed(entry).get(YEAR, max(service.age, 1))
        if isinstance(year, bool) or not isinstance(year, int | float) or not 0 <= year <= service.years:
            raise StudyError(
                f"should be a number from 0 to {service.years}, but is {year!r}. Count the years from construction, "
                "not by the calendar.",
                key=f"evidence[{number}].{'survived' if YEAR in (entry.survived or ()) else 'at'}.{YEAR}",
            )
        years.append(float(year))
    return years


def checked_evidence(study: _StudyParts, known: Collection[str]) -> list[CheckedEvidence]:
    """`known` has the names that a formula may use. Raises `StudyError`."""
    years: Sequence[float | None] = observed_years(study.tables) or [None] * len(study.tables.evidence)
    checked = []
    for number, (entry, year) in enumerate(zip(study.tables.evidence, years, strict=True)):
        key = f"evidence[{number}]"
        _check_keys(entry, key, has_service=year is not None)
        held, constants, shown = dict[int, float](), dict[str, Any](), []
        for table in ("survived", "at"):
            for name, written in (getattr(entry, table) or {}).items():
                place = f"{key}.{table}.{name}"
                if name in study.tables.constants:
                    constants[name] = value = _constant(study, name, written, place)
                elif name != YEAR or year is None:
                    held |= (own := _variable(study, name, written, place))
                    value = written if name.partition("[")[0] in study.texts else _one_or_all([*own.values()])
                else:
                    continue
                shown.append(f"{name} = {_shown(value)}")
        _check_children(study, held, key)
        margins = study.margins
        if entry.measured is not None and entry.value is not None:
            margins = MeasurementResidual(entry.measured, entry.value, known, f"{key}.measured")
            for name in sorted(margins.names & study.texts.keys())[:1]:
                raise StudyError(f"uses {name}, whose values are text. Measure a number.", key=f"{key}.measured")
        label = _label(entry, shown, year)
        checked.append(
            CheckedEvidence(
                table=entry,
                key=key,
                label=label,
                held=held,
                constants=constants,
                year=year,
                margins=margins,
                uses_responses=bool(margins.names & study.tables.responses.keys()),
            )
        )
    return checked


def _fixed(entry: EvidenceEntry) -> dict[str, Any]:
    return {**entry.at, **(entry.survived or {})}


def _check_keys(entry: EvidenceEntry, key: str, *, has_service: bool) -> None:
    if (entry.survived is None) == (entry.measured is None):
        raise StudyError("give either `survived` or `measured`. Each observation has its own [[evidence]].", key=key)
    for name, meaning in (("value", "what was read"), ("std", "the standard deviation of the reading's error")):
        if entry.measured is not None and getattr(entry, name) is None:
            raise StudyError(f"is missing. Add {meaning}.", key=f"{key}.{name}")
        if entry.survived is not None and getattr(entry, name) is not None:
            raise StudyError("belongs to a measurement. Give that its own [[evidence]].", key=f"{key}.{name}")
    for name in sorted(entry.at.keys() & (entry.survived or {}).keys())[:1]:
        raise StudyError("is also in `survived`. Give it once.", key=f"{key}.at.{name}")
    if entry.survived is not None and not _fixed(entry) and not has_service:
        raise StudyError(
            "fixes nothing, which says that the structure cannot fail. Name the load that it bore, as in "
            "survived = { P = 80 }. For years that it has stood, use `age` in [service].",
            key=f"{key}.survived",
        )


def _constant(study: _StudyParts, name: str, written: Any, key: str) -> Any:
    for owner, variable in study.tables.variables.items():
        parameters = variable.model_dump(exclude={*NOT_PARAMETERS, "values"}, exclude_none=True)
        if re.search(rf"\b{re.escape(name)}\b", json.dumps(list(parameters.values()))):
            raise StudyError(f"is in the distribution of {owner}, which a test cannot change. Fix {owner}.", key=key)
    own = study.tables.constants[name]
    if name not in study.numeric_constants or isinstance(own, bool):
        if type(written) is not type(own):
            raise StudyError(f"should be of the same kind as the constant, which is {_shown(own)}.", key=key)
        return written
    values = _numbers(study, written, study.numeric_constants[name].size, key)
    whole = all(isinstance(item, int) for item in (own if isinstance(own, list) else [own]))
    items = [int(value) if whole and value.is_integer() else value for value in values]  # A deck may count with it.
    return items if isinstance(own, list) else items[0]


def _variable(study: _StudyParts, component: str, written: Any, key: str) -> dict[int, float]:
    parts = _COMPONENT.fullmatch(component)
    name, index = parts.groups() if parts else ("", None)
    if name not in study.columns:
        cure = suggest(component, [*study.columns, *study.tables.constants])
        cure = "Only a study with [service] has years." if component == YEAR else cure
        cure = "To say what a response was, use `measured`." if name in study.tables.responses else cure
        raise StudyError(f"is neither a variable nor a constant. {cure}", key=key)
    if name in study.fields:
        cure = "Multiply it by a constant in the deck, and fix that constant."
        raise StudyError(f"is a random field, which has no one value to fix. {cure}", key=key)
    indices = list(range(study.columns[name].start, study.columns[name].stop))
    if index is not None:
        if int(index) >= len(indices):
            raise StudyError(f"is beyond the {len(indices)} components of {name}, which are counted from 0.", key=key)
        indices = [indices[int(index)]]
    if name not in study.texts:
        return dict(zip(indices, _numbers(study, written, len(indices), key), strict=True))
    if written not in study.texts[name]:
        raise StudyError(f"is not among the values of {name}. {suggest(str(written), study.texts[name])}", key=key)
    return dict.fromkeys(indices, float(study.texts[name].index(written)))


def _numbers(study: _StudyParts, written: Any, size: int, key: str) -> list[float]:
    """`size` of them, from a number, a formula of the constants, or a list of these."""
    values: list[float] = []
    for item in written if isinstance(written, list) else [written]:
        if isinstance(item, str):
            values += Formula(item, study.numeric_constants, key).evaluate(study.numeric_constants)[0].tolist()
        elif isinstance(item, int | float) and not isinstance(item, bool) and abs(item) < 1e300:
            values.append(float(item))
        else:
            raise StudyError(f"should be a number, or a formula of the constants, but is {_shown(item)}.", key=key)
    if len(values) not in (1, size):
        raise StudyError(f"has {len(values)} values for {size}. Give one for each, or one for all.", key=key)
    if not all(map(math.isfinite, values)):
        raise StudyError("is not finite. Give a number.", key=key)
    return values * (size // len(values))


def _check_children(study: _StudyParts, held: Collection[int], key: str) -> None:
    def indices(name: str) -> set[int]:
        return set(range(study.columns[name].start, study.columns[name].stop))

    for child, parents in study.dependences.parents.items():
        for parent in parents:
            if indices(parent) & set(held) and not indices(child) <= set(held):
                raise StudyError(
                    f"fixes {parent} but not {child}, which depends on it. Fix {child} too, at its value in the test.",
                    key=key,
                )


def _one_or_all(values: list[float]) -> float | list[float]:
    return values if len(set(values)) > 1 else values[0]


def _shown(value: Any) -> str:
    text = f"{value:g}" if isinstance(value, float) else json.dumps(value, default=str, ensure_ascii=False)
    return text if len(text) <= _LONGEST_VALUE else text[:_LONGEST_VALUE] + "..."


def _label(entry: EvidenceEntry, shown: list[str], year: float | None) -> str:
    if entry.measured is None:
        words = f"survived {listed(shown, 8)}".strip()
    else:
        words = f"{entry.measured} = {entry.value:g} ± {entry.std:g}" + (f" at {listed(shown, 8)}" if shown else "")
    return words if year is None else f"{words} in year {year:g}"


def evidence_doubts(
    study: _StudyParts, evidence: Collection[CheckedEvidence], in_solver: frozenset[str]
) -> Iterator[str]:
    """What is probably a slip. `in_solver` has the names that reach the solver."""
    service, owners = study.tables.service, np.array([*study.columns])
    starts = [span.start for span in study.columns.values()]
    for each in evidence:
        names = each.margins.names
        used = study.dependences.with_parents(names | in_solver if names & study.tables.responses.keys() else names)
        fixed = [*owners[np.searchsorted(starts, list(each.held), side="right") - 1].tolist(), *each.constants]
        findings = []
        if idle := [name for name in dict.fromkeys(fixed) if name not in used]:
            findings.append(f"fixes {listed(idle)}, which has no effect on it. Fix the input that the test set.")
        if service and YEAR not in _fixed(each.table) and YEAR in used:
            findings.append(f"names no year, so it is taken to be of year {each.year:g}. Give it `year`.")
        elif service and each.year is not None and each.year > max(service.age, 1):
            findings.append(
                f"is of year {each.year:g}, but the structure's `age` is {service.age}, so beta counts failure before "
                "it too. If the structure stood until then, raise `age`."
            )
        for finding in findings:
            yield f"{each.key} ({each.label}) {finding}"


def evidence_notes(study: _StudyParts, evidence: Collection[CheckedEvidence]) -> list[str]:
    """How the proof loads were understood, since a load that a test leaves free earns credit that it should not."""
    renewed = study.tables.service.renewed if study.tables.service else {}
    notes = []
    for each in (each for each in evidence if each.table.survived is not None):
        free = [name for name, span in study.columns.items() if span.start not in each.held and name != YEAR]
        loads = [name for name in free if name in renewed]
        text = f"In the proof load ({each.label}), {listed([name for name in free if name not in renewed], 10)} "
        text += "had the same values as in service" + (f", and {listed(loads)} that of the year" if loads else "")
        notes += [f"{text}. Fix any load that was not acting in the test."] * bool(len(free) > len(loads))
    return notes
