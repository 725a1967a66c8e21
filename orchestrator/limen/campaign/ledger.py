"""Between a method's batches of points and the journal's runs."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from limen.campaign.analysis import digest
from limen.campaign.cluster.task import Task
from limen.campaign.journal import Journal
from limen.campaign.run import Identity, Run
from limen.campaign.values import solver_values
from limen.campaign.variations import Variations
from limen.methods.context import Batch, Values
from limen.probability.types import Array
from limen.solver.adapter import Outcome
from limen.solver.record import Record
from limen.study.study import Study

MOST_FORMULA_RUNS = 100_000
"""A formula costs nothing to evaluate again, so its journal stops growing here."""
_GRID = 2.0**36
"""Standard-normal points that agree to this many parts in one are the same point."""


@dataclass
class Tally:
    """The distinct runs that one analysis has had answers from."""

    outcomes: Counter[str] = field(default_factory=Counter)
    solver_warnings: Counter[str] = field(default_factory=Counter)
    new_calls: int = 0
    digits: int = 15
    """In their coarsest response."""

    @property
    def calls(self) -> int:
        return self.outcomes.total()


@dataclass(eq=False)
class _OpenBatch:
    batch: Batch
    x: Array
    records: dict[int, Record] = field(default_factory=dict)


class Ledger:
    """`used` names the variables and constants that reach the solver; None for a formula study."""

    def __init__(self, journal: Journal, variations: Variations, used: frozenset[str] | None) -> None:
        self._journal, self._variations, self._used = journal, variations, used
        self._waiting: dict[bytes, list[tuple[_OpenBatch, int]]] = {}
        self._key_of_point: dict[bytes, bytes] = {}
        self._counted: set[bytes] = set()
        self.tally = Tally(digits=variations.digits)
        self.answered: list[tuple[Batch, Values]] = []
        """Complete batches, for the caller to take."""

    @property
    def outstanding(self) -> int:
        return len(self._waiting)

    def request(self, batch: Batch) -> list[Task]:
        """The runs that must be made for `batch`: those neither stored nor under way."""
        study = self._variations.study(batch.problem.parameters)
        if self._used is None:
            self._evaluate_formula(study, batch)
            return []
        opened, tasks = _OpenBatch(batch, study.space.to_physical(batch.points)), []
        for row, identity in enumerate(self.identify(study, batch.points, opened.x)):
            key = self._key_of_point.get(identity.point, identity.key)
            if key not in self._waiting:
                attempts = self._journal.attempts(identity)
                if attempts and attempts[0].state == "final":
                    opened.records[row] = attempts[0].record
                    self._count(attempts[0])
                    continue
                self._key_of_point[identity.point] = key
                tasks.append(Task(identity, study.inputs(opened.x[row]), len(attempts)))
            self._waiting.setdefault(key, []).append((opened, row))
        self._close_if_complete(opened)
        return tasks

    def receive(self, run: Run) -> None:
        """Take an attempt that has just been journalled."""
        if run.state != "final":
            return
        self.tally.new_calls += 1
        self._count(run)
        del self._key_of_point[run.identity.point]
        for opened, row in self._waiting.pop(run.identity.key):
            opened.records[row] = run.record
            self._close_if_complete(opened)

    def identify(self, study: Study, u: Array, x: Array) -> list[Identity]:
        names, tables = study.space.names, study.tables
        used = study.columns.keys() | study.margins.names if self._used is None else self._used
        constants = {name: value for name, value in tables.constants.items() if name in used}
        columns = [index for index, name in enumerate(names) if name.partition("[")[0] in used]
        columns.sort(key=names.__getitem__)
        layout = self._journal.layout_number({"names": names, "constants": constants})
        by_inputs = digest([names[index] for index in columns], constants)
        correlation = b"" if study.space.correlation is None else study.space.correlation.tobytes()
        variables = [variable.model_dump(exclude_defaults=True) for variable in tables.variables.values()]
        by_point = digest(names, variables, tables.constants, correlation)
        x, cells = x.astype("<f8") + 0.0, np.rint(u * _GRID).astype("<i8")
        return [
            Identity(digest(by_inputs, inputs.tobytes()), digest(by_point, cell.tobytes()), layout, values.tobytes())
            for values, inputs, cell in zip(x, x[:, columns], cells, strict=True)
        ]

    def _count(self, run: Run) -> None:
        if run.identity.key not in self._counted:
            self._counted.add(run.identity.key)
            self.tally.outcomes[run.record.outcome.value] += 1
            self.tally.solver_warnings.update(set(run.record.warnings))

    def _close_if_complete(self, opened: _OpenBatch) -> None:
        if len(opened.records) == len(opened.x):
            records = [opened.records[row] for row in range(len(opened.x))]
            study = self._variations.study(opened.batch.problem.parameters)
            self.answered.append((opened.batch, solver_values(study, opened.x, records)))

    def _evaluate_formula(self, study: Study, batch: Batch) -> None:
        self.answered.append((batch, self._variations.formula_values(batch)))
        u = batch.points[: max(0, MOST_FORMULA_RUNS - self.tally.calls)]
        self.tally.outcomes["ok"] += len(batch.points)
        self.tally.new_calls += len(batch.points)
        for identity in self.identify(study, u, study.space.to_physical(u)) if len(u) else ():
            if not self._journal.attempts(identity):
                self._journal.record(Run(identity, Record(outcome=Outcome.OK)))
                self._counted.add(identity.key)
            elif identity.key not in self._counted:
                self.tally.new_calls -= 1
