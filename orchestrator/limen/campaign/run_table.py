"""A table of runs that were made elsewhere: its columns matched to a study, and how far its printed digits go."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from limen.campaign.identity import digest
from limen.errors import StudyError, listed, suggest
from limen.methods.existing_structure import OBSERVATION
from limen.probability.types import Array
from limen.solver.adapter import Outcome
from limen.solver.model import Model
from limen.solver.record import Record
from limen.study.csv_table import read_csv
from limen.study.study import Study
from limen.study.table_cells import same_name

_ROUND_OFF = 1e-6
"""A share of a response. Another machine, or number of threads, changes a converged solution by less."""
_SENSITIVITY, _MOST_FROM_INPUTS = 5.0, 0.02
"""Rounded inputs may change a response by the first times their own relative errors, as a fifth power would; but by no
more than the second, since round inputs are usually exact ones."""
_SAME_NUMBER = 1e-12
"""An input within this share of a test's fixed value is that value, as 7.2 is 1.2 * 6."""
_OUTCOMES = {each.value: each for each in Outcome if each is not Outcome.NO_LICENCE}


@dataclass(frozen=True)
class _Column:
    heading: str
    values: Array
    rounding: Array
    """The most by which printing can have changed each value."""

    def shows(self, exact: Array | float) -> Array:
        """Whether each cell is this number, but for its printing."""
        allowed = np.minimum(self.rounding, _MOST_FROM_INPUTS / _SENSITIVITY * np.abs(exact))
        return np.asarray(np.abs(self.values - exact) <= allowed)


def _refuse_fields(study: Study, model: Model) -> None:
    for name in sorted(model.seen_names & study.fields.keys())[:1]:
        raise StudyError(
            "is a random field that the solver sees, so no runs can be imported: a run is known by the terms of the "
            "field's expansion, which a table of values does not give. Use `limen run` without them.",
            file=study.path,
            key=f"variables.{name}",
        )


def _by_constants(study: Study, model: Model) -> list[Study]:
    cases: dict[bytes, Study] = {}
    for case in (study, *(study.varied({OBSERVATION: number}) for number in range(len(study.evidence)))):
        cases.setdefault(digest(dict(_seen_constants(case, model))), case)
    return list(cases.values())


def _seen_constants(study: Study, model: Model) -> Iterator[tuple[str, object]]:
    """By the heading of its column, each value among the constants that reach the solver."""
    for name in sorted(model.seen_names & study.tables.constants.keys()):
        value = study.tables.constants[name]
        if isinstance(value, list):
            yield from ((f"{name}[{place}]", item) for place, item in enumerate(value))
        else:
            yield name, value


class RunTable:
    """Raises `StudyError`, with the line where there is one, for a table that does not fit the study."""

    def __init__(self, path: Path, study: Study, model: Model) -> None:
        self.path, self._digits = path, model.digits
        _refuse_fields(study, model)
        # A load case may well be called "max" or "total", so with text no row is taken for a summary.
        self._table = table = read_csv(path, several_columns=True, every_row=bool(study.texts))
        self._own_names = {*study.space.names, *study.tables.responses, *study.tables.constants}
        self._read: set[int] = set()
        self.lines = [row.number for row in table.rows]
        self.outcomes = self._outcomes()
        variables, seen = {}, []
        for name in study.space.names:
            is_seen = name.partition("[")[0] in model.seen_names
            if (index := self._find(name, "inputs")) is None and is_seen:
                raise self._lacking(name, "a variable that the solver sees")
            if index is not None and (is_seen or all(row.cell(index) for row in table.rows)):
                variables[name] = self._variable(index, study, name.partition("[")[0])
                seen += [variables[name]] * is_seen
        self.names = list(variables)
        """The variables that it gives."""
        self.x = np.tile(study.medians, (len(self.lines), 1))
        """With the medians for the others."""
        for name, column in variables.items():
            self.x[:, study.space.names.index(name)] = column.values
        rounded = (each for each in seen if each.rounding.any())
        shares = sum((each.rounding / np.abs(each.values).mean() for each in rounded), np.zeros(len(self.x)))
        self._from_inputs = np.minimum(_SENSITIVITY * shares, _MOST_FROM_INPUTS)
        self._responses = {name: self._response(name) for name in study.tables.responses}
        self.notes = [table.describe()]
        """How it was read, for the user."""
        self.cases = _by_constants(study, model)
        """The study, and each test of its evidence that gives the solver other constants."""
        self.case_of = self._cases_of_rows(model)
        """For each row, its place among the `cases`; -1 if it is of another design."""
        self.rows = self._with_listed_values(np.flatnonzero(self.case_of >= 0).tolist(), variables.values())
        for index, value in (item for each in study.evidence for item in each.held.items()):
            self.x[np.isclose(self.x[:, index], value, rtol=_SAME_NUMBER, atol=0), index] = value
        if unread := [name for index, name in enumerate(table.heading) if name and index not in self._read]:
            self.notes.append(f"Columns not used: {listed(unread, 12)}.")

    def record(self, row: int) -> Record:
        outcome, responses = self.outcomes[row], dict[str, float | list[float]]()
        for name, columns in self._responses.items() if outcome is Outcome.OK else ():
            values = [float(each.values[row]) for each in columns if not np.isnan(each.values[row])]
            responses[name] = values if columns[0].heading.endswith("]") else values[0]
        message = "" if outcome is Outcome.OK else f"Imported from line {self.lines[row]} of {self.path.name}."
        return Record(outcome=outcome, responses=responses, message=message, imported=self.path.name)

    def difference(self, row: int, other: Record, source: str) -> str | None:
        """In words, the first thing in which a row and the `source`'s record differ by more than printing explains."""
        own = self.record(row)
        if own.outcome is not other.outcome:
            return f"its outcome is {own.outcome}, but that of {source} is {other.outcome}"
        for name, value in own.responses.items():
            given, found = np.ravel(value), np.ravel(other.responses[name])
            if len(given) != len(found):
                return f"it has {len(given)} values of '{name}', but {source} has {len(found)}"
            for column, one, another in zip(self._responses[name], given, found, strict=False):
                # A margin near 0 is a difference of larger numbers, whose size its scatter shows.
                size = max(abs(another), float(np.nanstd(column.values)))
                allowed = column.rounding[row] + size * (self._from_inputs[row] + 10.0 ** (1 - self._digits))
                if abs(one - another) > allowed + _ROUND_OFF * max(size, np.abs(found).max()):
                    return f"column '{column.heading}' has {one:.9g}, but {source} gives {another:.9g}"
        return None

    def _find(self, name: str, group: str) -> int | None:
        """`limen export` puts the group before a name that is also one of its own columns."""
        heading = self._table.heading
        alike = [each for each in heading if same_name(each, name) and each not in self._own_names]
        found = next((each for each in (f"{group}.{name}", name, *alike) if each in heading), None)
        return None if found is None else self._table.index(found)

    def _lacking(self, name: str, what: str) -> StudyError:
        cure = suggest(name, self._table.heading) if self._table.heading else "Give it a heading with the names."
        return StudyError(f"has no column '{name}', {what}. {cure}", file=self.path, line=self._table.heading_line)

    def _column(self, index: int, unread: frozenset[int] = frozenset()) -> _Column:
        self._read.add(index)
        values = np.array(self._table.column(index + 1, unread))
        mantissas = (re.split("[edED]", row.cell(index))[0] for row in self._table.rows)
        digits = np.array([len(re.sub(r"\D", "", each).lstrip("0")) for each in mantissas])
        rounding, shown = np.zeros(len(values)), np.abs(values) > 0
        if shown.any():
            # A column has so many decimals or so many digits. Its longest cells tell, since zeros may be left off.
            leading = np.floor(np.log10(np.abs(values), where=shown, out=np.full(len(values), -np.inf)))
            finest = np.min(leading[shown] - digits[shown])
            rounding = 5 * 10.0 ** np.maximum(leading - digits[shown].max(), finest)
        return _Column(self._table.heading[index], values, rounding)

    def _variable(self, index: int, study: Study, name: str) -> _Column:
        """A discrete one has the study's own numbers, such as a third for 0.3333, and NaN for a value not listed."""
        if name in study.texts:
            return self._places(index, study.texts[name])
        column = self._column(index)
        if not isinstance(values := study.tables.variables[name].values, list):
            return column
        known = np.unique(np.array(values, dtype=float))
        nearest = known[np.searchsorted((known[1:] + known[:-1]) / 2, column.values)]
        return _Column(column.heading, np.where(column.shows(nearest), nearest, np.nan), np.zeros(len(nearest)))

    def _places(self, index: int, texts: Sequence[object]) -> _Column:
        """A column of text, as places in the variable's list. An export may have put an apostrophe before a value."""
        self._read.add(index)
        known = {" ".join(str(text).split()): place for place, text in reversed(list(enumerate(texts)))}
        cells = (" ".join(row.cell(index).split()) for row in self._table.rows)
        places = np.array([known.get(cell, known.get(cell.removeprefix("'"), np.nan)) for cell in cells], dtype=float)
        return _Column(self._table.heading[index], places, np.zeros(len(places)))

    def _with_listed_values(self, rows: list[int], variables: Iterable[_Column]) -> list[int]:
        """Those of the `rows` in which each discrete variable has one of its `values`."""
        for column in variables:
            if others := [row for row in rows if np.isnan(column.values[row])]:
                index = self._table.index(column.heading)
                cells = listed(list(dict.fromkeys(repr(self._table.rows[row].cell(index)[:80]) for row in others)), 5)
                what = f"a value of {column.heading} that is not among its `values`: {cells}."
                if len(others) == len(rows):
                    raise StudyError(f"every row has {what} Write them as the study does.", file=self.path)
                self.notes.append(f"Left out {len(others):,} rows with {what}")
                rows = [row for row in rows if not np.isnan(column.values[row])]
        return rows

    def _outcomes(self) -> list[Outcome]:
        heading = self._table.heading
        is_taken = "outcome" in self._own_names and not {"inputs.outcome", "responses.outcome"} & set(heading)
        if is_taken or not any(same_name(each, "outcome") for each in heading):
            return [Outcome.OK] * len(self.lines)
        self._read.add(index := self._table.index("outcome"))
        words = [row.cell(index).lower().replace(" ", "_") for row in self._table.rows]
        for line, word in zip(self.lines, words, strict=True):
            if word not in _OUTCOMES:
                problem = f"{word[:40]!r} is not an outcome. Write one of {', '.join(_OUTCOMES)}."
                raise StudyError(problem, file=self.path, line=line)
        return [_OUTCOMES[word] for word in words]

    def _response(self, name: str) -> list[_Column]:
        """Its column, or one for each component. A history may end sooner in some rows."""
        rows = self._table.rows
        unread = frozenset(line for line, each in zip(self.lines, self.outcomes, strict=True) if each is not Outcome.OK)
        indices: list[int] = []
        while (index := self._find(f"{name}[{len(indices)}]", "responses")) is not None:
            indices.append(index)
        if sum(each.startswith(f"{name}[") for each in self._table.heading) > len(indices):
            raise self._lacking(f"{name}[{len(indices)}]", "though it has later components")
        if not indices:
            if (index := self._find(name, "responses")) is None:
                raise self._lacking(name, f"a response (or '{name}[0]' and so on, if it has several values)")
            indices = [index]
        last = {row.number: max((at for at, each in enumerate(indices) if row.cell(each)), default=0) for row in rows}
        return [
            self._column(index, unread | {line for line, end in last.items() if end < at})
            for at, index in enumerate(indices)
        ]

    def _cases_of_rows(self, model: Model) -> Array:
        """A column for a constant that the solver sees shows which rows are of a test, or of another design."""
        constants = [dict(_seen_constants(case, model)) for case in self.cases]
        fits, differing, lacking = np.ones((len(constants), len(self.lines)), bool), list[str](), list[str]()
        for name in dict.fromkeys(name for own in constants for name in own):
            values = [own.get(name) for own in constants]
            is_changed = any(value != values[0] for value in values)
            if not is_changed and not isinstance(values[0], int | float | str):
                continue  # A nested list or a table has no one way of being written in a cell.
            if (index := self._find(name, "inputs")) is None:
                lacking += [name] * is_changed
                continue
            same = np.array([self._shows(index, value) for value in values])
            fits, differing = fits & same, differing + [self._table.heading[index]] * (not same[0].all())
        if not fits.any():
            problem = f"no row has the study's value of {listed(differing, 10)}, so its runs are of another design."
            raise StudyError(f"{problem} Correct the constant, or the table.", file=self.path)
        case_of = np.where(fits.any(axis=0), fits.argmax(axis=0), -1)
        if others := np.count_nonzero(case_of < 0):
            self.notes.append(f"Left out {others:,} rows with another value of {listed(differing, 10)}.")
        if of_tests := np.count_nonzero(case_of > 0):
            self.notes.append(f"{of_tests:,} rows have the constants of a test in [[evidence]].")
        if lacking:
            self.notes.append(
                f"It has no column for {listed(lacking, 10)}, which [[evidence]] changes, so every row is taken to "
                "have the value in [constants]."
            )
        return case_of

    def _shows(self, index: int, value: object) -> Array:
        """Whether each cell of a column is this value of a constant. A list that is too short for it has None."""
        if isinstance(value, bool):
            self._read.add(index)
            words = (str(value).lower(), str(int(value)), str(float(value)))
            return np.array([row.cell(index).lower() in words for row in self._table.rows])
        if isinstance(value, int | float):
            empty = frozenset(row.number for row in self._table.rows if not row.cell(index))
            return self._column(index, empty if self.cases[1:] else frozenset()).shows(value)
        return np.asarray(self._places(index, ["" if value is None else value]).values == 0)
