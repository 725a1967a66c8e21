"""A campaign's stored runs as the start of a new analysis: which still hold, and what g they now give."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from limen.campaign.identity import digest
from limen.campaign.journal import Journal
from limen.campaign.ledger import Ledger
from limen.campaign.repeat import identity_of_repeat
from limen.campaign.values import solver_values
from limen.campaign.variations import Variations
from limen.caveats import Caveat, Code
from limen.errors import listed
from limen.execution.run import Identity, Run
from limen.methods.context import Values
from limen.methods.existing_structure import OBSERVATION
from limen.probability.space import Space
from limen.probability.types import Array
from limen.solver.adapter import Outcome
from limen.solver.model import Model
from limen.study.study import Study

IMPORTS = "imports"
"""The fact that lists the imported tables: each one's `file`, its `first` and `last` run, and the rows `checked`."""
MOST_EARLIER_RUNS = 5000
"""More would take memory, and no surrogate learns from so many."""
FARTHEST_RUN = 9.0
"""In standard deviations. A run beyond says nothing about a probability that matters, and would distort a fit."""
_AT_ONCE = 500
"""Runs whose records are held in memory together."""
_DRAWS = 256
"""Of a variable that a run lacks. So many reach about 2.5 standard deviations, in steps of a few hundredths."""


class SolverNames(NamedTuple):
    """What is needed of a `Model` to tell its runs, where its files are not at hand. `Model` explains each."""

    used_names: frozenset[str]
    seen_names: frozenset[str]
    parameters: frozenset[str] | None


def imports_of(journal: Journal) -> list[dict[str, Any]]:
    return list(journal.fact(IMPORTS, []))


def identity_of_import(solved: Identity) -> Identity:
    """An imported run has hashes of its own, so that it never answers a point that a method has drawn."""
    return solved._replace(key=digest("imported", solved.key), point=digest("imported", solved.key))


def unchecked_imports(journal: Journal, numbers: Sequence[int]) -> list[Caveat]:
    """A warning if some of these runs came from a table of which no row was solved again."""
    unchecked = [table for table in imports_of(journal) if not table["checked"]]
    files = [table["file"] for table in unchecked if any(table["first"] <= each <= table["last"] for each in numbers)]
    finding = f"The runs of {listed(files, 5)} were imported unchecked. If they are of another model, beta is wrong."
    return [Caveat(Code.UNCHECKED_IMPORT, finding, "`reuse_runs = false` in [analysis] does without them.")] * bool(
        files
    )


def completed(space: Space, x: Array, is_lacking: Array, rng: np.random.Generator) -> Array:
    """One run's variables, with a draw of those that it lacks.

    Where variables depend on others, it is the one of several draws that agrees best with the run's own values. A
    parent or a child that was drawn blindly would put the run far out, to be dropped or taken for exploration.
    """
    dependent = [index for index in range(space.dimension) if space.is_conditional(index)]
    if not dependent:
        return np.where(is_lacking, space.to_physical(rng.standard_normal(space.dimension)), x)
    drawn = np.where(is_lacking, space.to_physical(rng.standard_normal((_DRAWS, space.dimension))), x)
    with np.errstate(all="ignore"):
        misfits = np.square(space.to_standard(drawn)[:, dependent]).sum(axis=1)
    return np.asarray(drawn[np.argmin(np.where(np.isnan(misfits), np.inf, misfits))])


class EarlierRuns:
    """The journal's runs, seen from `study`. `excluded` has the numbers of those that are not to be trusted."""

    def __init__(
        self, journal: Journal, study: Study, model: Model | SolverNames | None, excluded: Iterable[int | None] = ()
    ) -> None:
        self._journal, self._study, self._model, self._excluded = journal, study, model, set(excluded)
        self._ledger = Ledger(journal, Variations(study), model.used_names if model else None)
        self._layouts = journal.layouts()
        seen = model.seen_names if model else study.columns
        self.seen = [index for index, name in enumerate(study.space.names) if name.partition("[")[0] in seen]
        """The indices of the variables that reach the solver."""

    def choose(self, seed: int, last: float = math.inf) -> list[int]:
        """The numbers of the runs that a method can start from, in order, and up to the `last`."""
        if self._model is None and not self._has_one_formula():
            return []
        numbers: list[int] = []
        nearness, distances = [np.empty(0)], [np.empty(0)]
        for runs, x in self.of_this_model(seed):
            with np.errstate(all="ignore"):
                u = self._study.space.to_standard(x)
            is_usable = np.array([run.number not in self._excluded and not run.record.drew_random for run in runs])
            is_usable &= np.array([run.number or 0 for run in runs]) <= last
            rows = np.flatnonzero((np.abs(u) <= FARTHEST_RUN).all(axis=1) & is_usable)
            if len(rows):
                numbers += [runs[row].number or 0 for row in rows]
                g = self._values([runs[row] for row in rows], x[rows]).g
                nearness.append(np.where(np.isfinite(g), np.abs(g), 0.0))
                distances.append(np.linalg.norm(u[rows], axis=1))
        # In turn: the nearest to g = 0 or without a g; the farthest out, which have explored; and the first made.
        ranks = [np.argsort(np.concatenate(nearness), kind="stable"), np.argsort(-np.concatenate(distances))]
        in_turn = np.column_stack([*ranks, np.arange(len(numbers))]).ravel().tolist()
        return sorted(numbers[row] for row in islice(dict.fromkeys(in_turn), MOST_EARLIER_RUNS))

    def choose_with_tests(self, seed: int) -> list[int]:
        """As `choose`, with the runs that serve only a test of the study's evidence."""
        numbers = set(self.choose(seed))
        for number, evidence in enumerate(self._study.evidence):
            if evidence.uses_responses:
                observed = self._study.varied({OBSERVATION: number})
                numbers.update(EarlierRuns(self._journal, observed, self._model, self._excluded).choose(seed))
        return sorted(numbers)

    def load(self, numbers: Sequence[int], seed: int) -> tuple[Array, Values] | None:
        """The standard-normal points of chosen runs, and their values under the study's limit state."""
        points, values = [], []
        for runs in _in_groups(filter(None, map(self._journal.final_run, numbers))):
            x = self._inputs(runs, seed)
            points.append(self._study.space.to_standard(x))
            values.append(self._values(runs, x))
        return (np.vstack(points), Values.joined(values)) if points else None

    def of_this_model(self, seed: int) -> Iterator[tuple[list[Run], Array]]:
        """Group by group, the final runs that the solver would make alike today, with their variables. No repeats."""
        fitting = {number for number, layout in self._layouts.items() if self._agrees(layout)}
        responses, study = self._study.tables.responses.keys(), self._study
        repeats: set[bytes] = set()
        met: set[bytes] = set()
        stored = (run for run in self._journal.runs() if run.identity.layout in fitting)
        for runs in _in_groups(stored):
            x, rows = self._inputs(runs, seed), []
            for row, identity in enumerate(self._ledger.identify(study, np.zeros_like(x), x)):
                run, inputs = runs[row], digest((x[row, self.seen] + 0.0).tobytes())
                repeats.add(identity_of_repeat(run.identity).key)
                is_whole = run.record.outcome is not Outcome.OK or responses <= run.record.responses.keys()
                is_new = run.state == "final" and run.identity.key not in repeats and inputs not in met
                if is_new and is_whole and self._had_no_other_input(run, identity):
                    met.add(inputs)
                    rows.append(row)
            if rows:
                yield [runs[row] for row in rows], x[rows]

    def _agrees(self, layout: Mapping[str, Any]) -> bool:
        """Whether its runs have the variables that the solver sees; and, where it is known to, no more."""
        names, constants = self._study.space.names, self._study.tables.constants
        seen = {names[index] for index in self.seen}
        if self._model is None or self._model.parameters is None:
            return seen <= set(layout["names"])
        taken = self._model.parameters | self._model.seen_names
        same_constants = all(layout["constants"].get(name) == constants.get(name) for name in taken)
        return same_constants and seen == {name for name in layout["names"] if name.partition("[")[0] in taken}

    def _had_no_other_input(self, run: Run, today: Identity) -> bool:
        """A run's key covers all that the solver was offered. Where it takes less, `_agrees` has compared that."""
        is_compared = self._model is not None and self._model.parameters is not None
        return is_compared or run.identity.key in (today.key, identity_of_import(today).key)

    def _has_one_formula(self) -> bool:
        """A formula is a black box whose every value counts, so a stored point must not give a new one for nothing."""
        own = self._study.tables.model_dump(exclude_defaults=True)
        return all(
            digest(tables.get(key)) == digest(own.get(key))
            for _, tables in self._journal.answered_tables()
            for key in ("limit_state", "constants")
        )

    def _inputs(self, runs: Sequence[Run], seed: int) -> Array:
        """A variable that a run lacks, and that the solver never sees, is drawn by the seed and the run's key. One
        that a test fixes, and that the solver never sees, has the test's value."""
        space = self._study.space
        x, places = np.empty((len(runs), space.dimension)), {}
        for row, run in enumerate(runs):
            if (layout := run.identity.layout) not in places:
                stored = {name: place for place, name in enumerate(self._layouts[layout]["names"])}
                places[layout] = np.array([stored.get(name, -1) for name in space.names])
            x[row] = np.r_[np.frombuffer(run.identity.values, "<f8"), np.nan][places[layout]]
            if (is_new := places[layout] < 0).any():
                rng = np.random.default_rng([seed, int.from_bytes(run.identity.key)])
                x[row] = completed(space, x[row], is_new, rng)
        for index in self._study.held.keys() - self.seen:
            x[:, index] = self._study.held[index]
        return x

    def _values(self, runs: Sequence[Run], x: Array) -> Values:
        if self._model is not None:
            return solver_values(self._study, x, [run.record for run in runs])
        g, components = self._study.evaluate(x, {})
        return Values(g=g, components=components)


def _in_groups(runs: Iterable[Run]) -> Iterator[list[Run]]:
    remaining = iter(runs)
    while group := list(islice(remaining, _AT_ONCE)):
        yield group
