"""A study's evidence and service life, as a method is told of them."""

from collections.abc import Collection, Sequence
from functools import partial
from typing import Protocol

import numpy as np

from limen.methods.existing_structure import OBSERVATION, Assessment, KnownFunction, Observation, ServiceLife
from limen.probability.space import Space
from limen.probability.types import Array
from limen.study.dependence import Dependences
from limen.study.evidence import CheckedEvidence
from limen.study.limit_state import Margins
from limen.study.schema import StudyFile


class _Assessed(Protocol):
    """What is read of a `Study`."""

    tables: StudyFile
    space: Space
    columns: dict[str, slice]
    margins: Margins
    dependences: Dependences
    evidence: Sequence[CheckedEvidence]
    life: ServiceLife | None

    def varied(self, parameters: dict[str, float]) -> "_Assessed": ...
    def evaluate(self, x: Array, responses: dict[str, Array]) -> tuple[Array, dict[str, Array]]: ...


def assessment_of(study: _Assessed, seen: Collection[str] | None) -> Assessment | None:
    """None for a study with neither. `seen` names what reaches the solver; it is None where there is no solver."""
    if not study.evidence and study.life is None:
        return None
    # Without a solver, g stands in for one: each value of it is a run, and any input may matter to it.
    in_run = set(study.margins.names if seen is None else seen)
    load_cases, observations = {repr(([], [])): 0}, []
    for number, each in enumerate(study.evidence):
        needs_runs = each.table.survived is not None if seen is None else each.uses_responses
        run_columns = _columns(study, in_run)
        held = sorted(item for item in each.held.items() if item[0] in run_columns)
        constants = sorted(item for item in each.constants.items() if item[0] in in_run)
        names = study.dependences.with_parents(each.margins.names | in_run if needs_runs else each.margins.names)
        observations.append(
            Observation(
                label=each.label,
                reading=each.table.value,
                std=each.table.std,
                year=each.year,
                variables=tuple(index for index in _columns(study, names) if index not in each.held),
                load_case=load_cases.setdefault(repr((held, constants)), len(load_cases)) if needs_runs else 0,
                known=None if needs_runs else _known(study.varied({OBSERVATION: number})),
            )
        )
    is_known = seen is not None and not study.margins.names & study.tables.responses.keys()
    return Assessment(observations=tuple(observations), life=study.life, known=_known(study) if is_known else None)


def _columns(study: _Assessed, names: Collection[str]) -> list[int]:
    return [index for name, span in study.columns.items() if name in names for index in range(span.start, span.stop)]


def _known(study: _Assessed) -> KnownFunction:
    return partial(_formula_g, study)


def _formula_g(study: _Assessed, points: Array) -> Array:
    return np.asarray(study.evaluate(study.space.to_physical(points), {})[0])
