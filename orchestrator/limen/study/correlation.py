"""From the `[[correlation]]` tables to one matrix."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from limen.errors import StudyError, suggest
from limen.probability.types import Array
from limen.study.csv_table import CsvTable, is_number, read_csv
from limen.study.schema import Correlation

MAX_CORRELATED = 5_000
"""The most variables in a study that has any correlation."""


def correlation_matrix(
    tables: Sequence[Correlation], names: Sequence[str], columns: Mapping[str, slice], folder: Path
) -> Array | None:
    """None when nothing is correlated."""
    if not tables:
        return None
    if len(names) > MAX_CORRELATED:
        raise StudyError(f"is limited to studies of {MAX_CORRELATED:,} variables. Use fewer.", key="correlation")
    indices = {name: [index] for index, name in enumerate(names)}
    indices |= {name: list(range(span.start, span.stop)) for name, span in columns.items()}
    matrix = np.full((len(names), len(names)), np.nan)
    for number, table in enumerate(tables):
        key = f"correlation[{number}]"
        between, block = _stated(table, folder, key)
        for name in between:
            if name not in indices:
                raise StudyError(f"'{name}' is not a variable. {suggest(name, indices)}", key=key)
        chosen = [index for name in between for index in indices[name]]
        if len(set(chosen)) < max(len(chosen), 2):
            raise StudyError("must name two or more variables, each once. Correct the list.", key=f"{key}.between")
        if block.ndim and len(block) != len(chosen):
            raise StudyError(f"names {len(chosen)} variables for a matrix of {len(block)}. Make them agree.", key=key)
        grid = np.ix_(chosen, chosen)
        np.fill_diagonal(matrix, np.nan)
        for row, column in np.argwhere(np.abs(matrix[grid] - block) > 1e-12)[:1]:
            pair = f"{names[chosen[row]]} and {names[chosen[column]]}"
            raise StudyError(f"gives {pair} a second, different correlation. State each pair once.", key=key)
        matrix[grid] = block
    np.fill_diagonal(matrix, 1.0)
    return np.nan_to_num(matrix)


def _stated(table: Correlation, folder: Path, key: str) -> tuple[Sequence[str], Array]:
    if table.file is not None and table.rho is None:
        labels, block = _read_matrix(_without_empty_columns(read_csv(folder / table.file)))
        if not labels and not table.between:
            raise StudyError(f"{table.file} names no variables. List them, in its order, in `between`.", key=key)
        listed = {name.partition("[")[0] for name in table.between}
        if labels and listed and (odd := listed ^ {name.partition("[")[0] for name in labels}):
            raise StudyError(f"only one of `between` and {table.file} has '{min(odd)}'. Make them agree.", key=key)
        return labels or table.between, block
    if table.rho is None or table.file is not None:
        raise StudyError("give either `rho` or `file`.", key=key)
    if not -1 < table.rho < 1:
        raise StudyError(
            f"is {table.rho:g} for {', '.join(table.between[:8])}, but must lie strictly between -1 and 1. "
            "For full correlation, use one variable in both places.",
            key=f"{key}.rho",
        )
    return table.between, np.array(table.rho)


def _without_empty_columns(table: CsvTable) -> CsvTable:
    rows = [table.heading, *(cells for _, cells in table.rows)]
    used = {index for cells in rows for index, cell in enumerate(cells) if cell}
    heading, *body = ([cell for index, cell in enumerate(cells) if index in used] for cells in rows)
    lines = [line for line, _ in table.rows]
    return replace(table, heading=heading, rows=list(zip(lines, body, strict=True)))


def _read_matrix(table: CsvTable) -> tuple[list[str], Array]:
    size = len(table.rows)
    if size > MAX_CORRELATED:
        raise StudyError(f"has {size:,} rows, over the limit of {MAX_CORRELATED:,}. Check the file.", file=table.path)
    labelled = all(cells[0] and not is_number(cells[0]) for _, cells in table.rows)
    down = [cells[0] for _, cells in table.rows] if labelled else []
    across = table.heading[-size:] if len(table.heading) >= size else []
    if down and across and sorted(down) != sorted(across):
        odd = min(set(down) ^ set(across), default=down[0])
        raise StudyError(f"its rows and columns have different names ('{odd}'). Make them the same.", file=table.path)
    matrix = np.full((size, size), np.nan)
    for row, (line, cells) in enumerate(table.rows):
        if len(cells) - labelled > size:
            raise StudyError(f"has more columns than its {size} rows. Make it square.", file=table.path, line=line)
        for column, cell in enumerate(cells[labelled:]):
            if cell:
                matrix[row, column] = table.number(cell, line)
    if down and across:
        position = {name: index for index, name in enumerate(across)}
        matrix = matrix[:, [position[name] for name in down]]
    matrix = np.where(np.isnan(matrix), matrix.T, matrix)
    diagonal = np.eye(size, dtype=bool)
    for wrong, problem in (
        (np.isnan(matrix), "is empty. Write 0 for no correlation"),
        (
            diagonal & (np.abs(matrix - 1) > 1e-6),
            "is on the diagonal, so must be 1. Give correlations, not covariances",
        ),
        (~diagonal & (np.abs(matrix) >= 1), "must lie strictly between -1 and 1. Correct it"),
        (np.abs(matrix - matrix.T) > 1e-6, "differs from its mirror image. Make the matrix symmetric"),
    ):
        for row, column in np.argwhere(wrong)[:1]:
            raise StudyError(f"entry {column + 1} of this row {problem}.", file=table.path, line=table.rows[row][0])
    return down or across, (matrix + matrix.T) / 2
