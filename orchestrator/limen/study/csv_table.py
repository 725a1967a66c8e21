"""Tables of numbers from CSV files, as spreadsheets in any locale save them."""

import csv
import io
import math
import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from limen.errors import StudyError, suggest
from limen.study.text import decode, read_bytes

MAX_CSV_BYTES = 200_000_000
_GAP = "[ '\u00a0\u202f\u2019]"
_LOOKS_NUMERIC = re.compile(r"[-+]?(?:[.,]?\d[\d.,]*(?<!,)(?:[ed][-+]?\d+)? ?%?|nan|inf(?:inity)?)", re.IGNORECASE)
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
"""1,234 is a little over one in Berlin, and over a thousand in Boston."""
_BAD_VALUE = re.compile(r"n/a|#[A-Z/0]+[!?]?|(?:about|approx\.?|ca?\.|[~<>\u2248\u2264\u2265]=?) ?-?[\d.,]+", re.I)
"""It stands where a number should, so its row is no heading."""
_COMMENT = re.compile(r"```|#(?![A-Z/0]+[!?]?$)")
_SUMMARY = re.compile(r"(?:(?:grand )?total|sum|mean|average|median|st(?:d|dev|d\.? dev)\.?|cov|min|max|count):?", re.I)
_NARROW = {0x2212: "-"} | {wide: chr(wide - 0xFEE0) for wide in range(0xFF01, 0xFF5F)}


def _plain(cell: str) -> str:
    return re.sub(rf"(?<=\d){_GAP}(?=\d{{3}}(?!\d))", "", cell).translate(_NARROW)


def is_number(cell: str) -> bool:
    return len(cell) < 100 and _LOOKS_NUMERIC.fullmatch(_plain(cell)) is not None


@dataclass(frozen=True)
class CsvTable:
    """The rows below the heading, each with its line number. Titles, comments and empty rows are gone."""

    path: Path
    heading: list[str]
    """Empty if the file has none."""
    rows: list[tuple[int, list[str]]]
    delimiter: str

    @property
    def width(self) -> int:
        return max([len(self.heading), *(len(cells) for _, cells in self.rows)])

    def column(self, which: str | int | None = None) -> list[float]:
        """A column by heading or by number from 1; without either, the only column that holds numbers.

        Rows at the foot that are labelled as a total, a mean or the like are left out.
        """
        index, end = self._index(which), len(self.rows)
        while end > 1 and any(map(_SUMMARY.fullmatch, self.rows[end - 1][1][:index])):
            end -= 1
        return [self.number(cells[index] if index < len(cells) else "", line) for line, cells in self.rows[:end]]

    def number(self, cell: str, line: int) -> float:
        """The cell's value, by the file's own decimal mark. Raises `StudyError` unless it is plain and finite."""
        text, value = _plain(cell).lower(), math.nan
        if is_number(cell):
            mark = self._decimal_mark
            if mark is None and "," in text:
                raise self._error(
                    f"'{cell}' could have a decimal comma or a thousands separator. "
                    "Save the file without thousands separators, and with decimal points.",
                    line,
                )
            group = "." if mark == "," else ","
            if group not in text or re.match(rf"[-+]?[1-9]\d{{0,2}}(\{group}\d{{3}})+(?![\d{group}])", text):
                text = text.replace(group, "").replace(",", ".").replace("d", "e")
                try:
                    value = float(text[:-1]) / 100 if text.endswith("%") else float(text)
                except ValueError:
                    value = math.nan
            else:
                raise self._error(
                    f"'{cell}' does not fit the file's decimal mark, '{mark or '.'}'. Use one mark.", line
                )
        if not math.isfinite(value):
            found = f"'{cell[:40]}' is not a finite number" if cell else "a value is missing"
            raise self._error(f"{found}. Correct it, or remove the row.", line)
        return value

    @cached_property
    def _decimal_mark(self) -> str | None:
        """From the first number that can be read one way only."""
        for _, cells in self.rows:
            for text in map(_plain, cells):
                if is_number(text) and not _EITHER_WAY.fullmatch(text) and (marks := re.findall("[.,]", text)):
                    grouped_only = len(marks) > 1 and len(set(marks)) == 1
                    return ("," if marks[0] == "." else ".") if grouped_only else str(marks[-1])
        # Spreadsheets separate by semicolons where the comma is the decimal mark.
        has_comma = any("," in cell and is_number(cell) for _, cells in self.rows for cell in cells)
        return "," if self.delimiter == ";" and has_comma else None

    def _index(self, which: str | int | None) -> int:
        if which is None:
            numeric = sorted({index for _, cells in self.rows[:5] for index in _numeric(cells)})
            if len(numeric) == 1:
                return numeric[0]
            names = [name for name in self.heading if name] or [str(index + 1) for index in numeric]
            raise self._error(f"has several columns of numbers. Name the column to read: {', '.join(names[:25])}.")
        if isinstance(which, str):
            for same in (str, lambda name: " ".join(name.casefold().split())):
                matches = [index for index, name in enumerate(self.heading) if same(name) == same(which)]
                if len(matches) == 1:
                    return matches[0]
                if matches:
                    raise self._error(f"has several columns called '{which}'. Give the column's number instead.")
            if not re.fullmatch("[0-9]{1,6}", which):
                cure = suggest(which, self.heading) if self.heading else "It has no heading: give the column's number."
                raise self._error(f"has no column '{which}'. {cure}")
        if not 1 <= int(which) <= self.width:
            raise self._error(f"has no column {which}. Its columns are numbered 1 to {self.width}.")
        return int(which) - 1

    def _error(self, problem: str, line: int | None = None) -> StudyError:
        return StudyError(problem, file=self.path, line=line)


def read_csv(path: Path, *, several_columns: bool = False) -> CsvTable:
    """Raises `StudyError` for a file that holds no numbers, or whose rows do not line up.

    With `several_columns`, a line like 1,5 is two cells.
    """
    text = decode(read_bytes(path, MAX_CSV_BYTES))
    if declared := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):
        text = text[declared.end() - 1 :]
    delimiter = declared[1] if declared else _delimiter(text, several_columns)
    rows = _split(text, delimiter, path)
    first = next((index for index, (_, cells) in enumerate(rows) if _numeric(cells)), None)
    if first is None:
        raise StudyError("holds no numbers. Save the table as CSV, with one row a line.", file=path)
    heading, first = _heading([cells for _, cells in rows[: first + 1]])
    body = [(line, cells) for line, cells in rows[first:] if cells != heading]
    if len(heading) == 1 and max(len(cells) for _, cells in body) > 1:
        heading = []  # a title
    for line, cells in body:
        if heading and len(cells) > len(heading) + (not is_number(cells[0])):
            raise StudyError(
                "has more cells than the heading. If its numbers hold commas, separate the cells with semicolons.",
                file=path,
                line=line,
            )
    return CsvTable(path, heading, body, delimiter)


def _numeric(cells: list[str]) -> list[int]:
    return [index for index, cell in enumerate(cells) if is_number(cell) or _BAD_VALUE.fullmatch(cell)]


def _heading(rows: list[list[str]]) -> tuple[list[str], int]:
    """From the rows down to the first with a number: the heading, and the index of the first row of data."""
    first = len(rows) - 1
    if first >= 2 and len(rows[-3]) >= max(len(rows[-1]), len(rows[-2]), 2) and all(rows[-3]):
        between = rows[-2] + [""] * (len(rows[-1]) - len(rows[-2]))
        if not any(between[index] for index in _numeric(rows[-1])):
            return rows[-3], first - 1  # a row whose numbers are missing
        if any(cell in ("", "-") or cell[0] + cell[-1] in ("()", "[]") for cell in between):
            return rows[-3], first  # a row of units
    return rows[-2] if first else [], first


def _split(text: str, delimiter: str, path: Path) -> list[tuple[int, list[str]]]:
    if delimiter == " ":
        text = re.sub(r"(?m)^[ \t]+", "", text).replace("\t", " ")
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=delimiter != "\t")
    rows = []
    try:
        for row in reader:
            cells = [cell.replace("\u200b", "").strip() for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            if cells and not _COMMENT.match(cells[0]):
                rows.append((reader.line_num, cells))
    except csv.Error as error:
        raise StudyError(f"is not CSV ({error}). Save it as CSV.", file=path, line=reader.line_num) from None
    return rows


def _delimiter(text: str, several_columns: bool) -> str:
    lines = [re.sub(r'"[^"]*"', "0", line).strip(" ") for line in text[:200_000].split("\n")[:200]]
    lines = [line for line in lines if line.strip() and not line.startswith("#")]
    data = [line for line in lines if any(map(is_number, re.split(r"[;,|\s]+", line)[:50]))][-50:]
    for candidate in "\t;|":
        if sum(candidate in line for line in data) > len(data) / 2:
            return candidate
    # Neither quoted cells side by side nor 7,98.5 can be one number.
    if '","' in text[:200_000] or any(re.fullmatch(r"\d+,(?!\d{3}\.)-?\d+\.\d+", line) for line in data):
        return ","
    widths = Counter(len(line.split()) for line in data if all(map(is_number, line.split()[1:][:50])))
    lone = {line for line in lines if is_number(line) and line.count(",") <= 1 and not several_columns}
    if sum(line in lone for line in data) > len(data) / 2 and not any("," in line for line in set(lines) - lone):
        return "\t"  # any comma is inside the number
    if sum(count for width, count in widths.items() if width > 1) > len(data) / 2 and ", " not in "".join(data):
        return " "
    return ","
