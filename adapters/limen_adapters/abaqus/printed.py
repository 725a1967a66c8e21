"""The layout of a .dat file: steps, increments, tables and their rows. It is read a line at a time."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from limen.solver import logs
from limen.solver.adapter import ResponseError
from limen.solver.numbers import parse_number
from limen_adapters.abaqus.request import Position

# A point is required, and whole exponents, so that a number which was cut off is none.
_REAL = r"[-+]?(?:\d*\.\d*(?:[ED][-+]\d{2,3}|[-+]\d{3})?(?![\d.])|(?i:nan|inf(?:inity)?))"
_CELL = rf"\s*({_REAL}|YES|NO)"
_STEP = re.compile(r"S T E P +(\d+)")
_TIME = re.compile(rf"TOTAL TIME COMPLETED\s*({_REAL})")
_NEW_STATE = re.compile(r"INCREMENT +\d+ SUMMARY|E I G E N V A L U E +N U M B E R|L O A D +C A S E")
_SPACED = re.compile(r"(?:[A-Z] ){3}|THE ANALYSIS |JOB TIME")
_SUMMARY = re.compile(r"(MAXIMUM|MINIMUM|TOTAL|AT NODE|NODE|ELEMENT)\b")
_ROTATION = re.compile(r"(?:[UVA]R|[RCT]M)\d")


class Moment(NamedTuple):
    """Begins the tables of an increment, a mode or a load case."""

    step: int
    time: float
    is_increment: bool


class Table(NamedTuple):
    position: Position
    set: str | None
    element_type: str | None
    is_captioned: bool
    """Whether `set` and `element_type` are known."""
    keys: tuple[str, ...]
    columns: tuple[str, ...]


class Row(NamedTuple):
    label: int
    point: int | None
    section: int | None
    value: float


class Mention(NamedTuple):
    """A label that a summary names as the place of an extreme. It may have no row."""

    label: int


class Mode(NamedTuple):
    number: int
    values: list[float]


def _table(header: str, caption: str) -> Table:
    before, _, after = header.partition("FOOT-")
    keys = tuple(before.split())
    if keys[:1] != ("ELEMENT",):
        position = Position.NODES
    elif "PT" in keys:
        position = Position.POINTS
    else:
        position = Position.CENTROID if set(keys) <= {"ELEMENT", "SEC"} else Position.CORNERS
    named, typed = re.search(r'\bSET +("[^"]+"|\S+)', caption), re.search(r"\bTYPE +(\S+)", caption)
    return Table(
        position,
        named[1].strip('"').upper() if named else None,
        typed[1] if typed else None,
        bool(named or re.search(r"\bALL +(NODES|ELEMENTS)\b", caption)),
        keys,
        tuple(after.replace("AC YIELD", "ACYIELD").split()),
    )


class _Body:
    """The lines below one table's header. Raises `ValueError` for those that cannot be right."""

    def __init__(self, table: Table, field: str | None) -> None:
        self.table = table
        self._column = None if field is None else table.columns.index(field)
        needed = len(table.columns)
        # A node without rotations may leave their columns empty.
        while needed > 1 and _ROTATION.fullmatch(table.columns[needed - 1]):
            needed -= 1
        cells = f"{_CELL * needed}(?:{_CELL * (len(table.columns) - needed)})?\\s*$" if field else ""
        self._row = re.compile(r"\s*" + r"(\d+)\s+" * len(table.keys) + r"(?:[A-Z]{1,2}[ ,]+)*" + cells)
        self._section = table.keys.index("SEC") + 1 if "SEC" in table.keys else 0
        self._has_point = table.position in (Position.POINTS, Position.CORNERS)
        self._low, self._high = 0.0, 0.0
        self._has_content = self._interrupted = False

    def row(self, line: str) -> Row | None:
        if not (cells := self._row.match(line)):
            return None
        value = math.nan
        if self._column is not None:
            if self._interrupted:
                raise ValueError(line)
            text = cells[len(self.table.keys) + self._column + 1]
            value = 0.0 if text in (None, "NO") else 1.0 if text == "YES" else parse_number(text)
            self._low, self._high, self._has_content = min(self._low, value), max(self._high, value), True
        point = int(cells[2]) if self._has_point else None
        return Row(int(cells[1]), point, int(cells[self._section]) if self._section else None, value)

    def other(self, text: str, after_blank: bool) -> list[Mention]:
        if summary := _SUMMARY.match(text):
            cells = text[summary.end() :].split()
            if summary[1] in ("MAXIMUM", "MINIMUM") and self._column is not None:
                # An extreme that no row reaches means that rows were lost.
                extreme = parse_number(cells[self._column]) if len(cells) == len(self.table.columns) else 0.0
                if extreme < self._low * 1.002 or extreme > self._high * 1.002:
                    raise ValueError(text)
            return [Mention(int(cell)) for cell in cells if cell.isdecimal()]
        if text.startswith("ALL VALUES IN THIS TABLE ARE ZERO"):
            self._has_content = True
        elif self._column is not None and not re.fullmatch(r"(?:PT +)?NOTE", text):
            is_prose = text.isascii() and text.isprintable() and re.match(r"[A-Za-z*(-]", text)
            if not is_prose or not (after_blank or self._interrupted):
                raise ValueError(text)
            self._interrupted = True
        return []

    def close(self) -> None:
        if self._column is not None and not self._has_content:
            raise ValueError(" ".join(self.table.columns))


def events(path: Path, field: str | None) -> Iterator[Moment | Table | Row | Mention | Mode]:
    """The rows of the tables that have this column. With None, those of every table, without their values.

    Raises `ResponseError`, at the latest at the end, if the file is damaged or unfinished.
    """
    body: _Body | None = None
    step, time, caption, number = 0, 0.0, "", 0
    after_blank = in_caption = in_banner = in_modes = has_results = completed = False
    try:
        for number, line in enumerate(logs.lines(path), 1):  # noqa: B007
            if not (text := line.strip()):
                after_blank, in_caption = True, False
                continue
            if line.rstrip() == "1":
                in_banner = True
            elif body and text[0].isdecimal() and (row := body.row(line)):
                in_banner = False
                yield row
            elif in_modes and text[0].isdecimal():
                mode = re.fullmatch(rf"(\d+)((?:\s+{_REAL})+)", text)
                if mode is None:
                    raise ValueError(text)
                yield Mode(int(mode[1]), [parse_number(word) for word in mode[2].split()])
            elif "FOOT-" in text and re.match(r"(?:ELEMENT|NODE)\b[ A-Z]*FOOT-", text):
                table, in_caption, has_results = _table(text, caption), False, True
                if not (body and in_banner and table[-2:] == body.table[-2:]):
                    _closed(body)
                    body = _Body(table, field) if field in (None, *table.columns) else None
                    yield table
                caption, in_banner = "", False
            elif text.startswith("THE FOLLOWING TABLE") or in_caption:
                body, caption, in_caption = _closed(body), f"{caption} {text}" if in_caption else text, True
            elif (stamp := _TIME.search(text)) or _NEW_STATE.match(text) or _SPACED.match(text):
                body, caption, in_banner, in_modes = _closed(body), "", False, False
                completed |= text.startswith("THE ANALYSIS HAS BEEN COMPLETED")
                time = parse_number(stamp[1]) if stamp else time
                if heading := _STEP.match(text):
                    step = int(heading[1])
                if stamp or heading or _NEW_STATE.match(text):
                    yield Moment(step, time, bool(stamp) or text.startswith("INCREMENT"))
            elif re.match(r"MODE NO +EIGENVALUE", text):
                body, in_modes, has_results = _closed(body), True, True
            elif body and not in_banner:
                yield from body.other(text, after_blank)
            after_blank = False
    except ValueError as error:
        raise ResponseError(
            f"{path.name} is damaged near line {number}: '{logs.printable(str(error).strip(), 80)}'."
        ) from None
    # Explicit's .dat ends before the analysis begins, and has no results to lose.
    if not completed and has_results:
        raise ResponseError(f"{path.name} is cut short: it does not say that the analysis has been completed.")


def _closed(body: _Body | None) -> _Body | None:
    if body is not None:
        body.close()
    return None
