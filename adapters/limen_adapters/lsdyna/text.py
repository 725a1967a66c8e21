"""The text databases: nodout, elout, glstat, matsum, rcforc and spcforc. They are read a line at a time."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from limen.solver import logs
from limen.solver.adapter import ResponseError
from limen.solver.numbers import parse_number
from limen_adapters.lsdyna.frames import Frame
from limen_adapters.lsdyna.query import STRESSES, Key, Query, variable_name
from limen_adapters.stress import mises

# Values touch where they are negative, and an exponent of three digits loses its E. The exponent is
# required, so that a number which was cut off is none.
_REAL = r"[-+]?(?:\d?\.\d+(?:[EeD][-+]\d{2,3}|[-+]\d{3})(?![\d.])|(?i:nan|inf(?:inity)?))"
_REALS = re.compile(rf"(?:\s*{_REAL})+\s*")
_AT_TIME = re.compile(r"t i m e .*\(\s*at time(.*)\)")
_STRAINS = tuple(name.replace("sig", "eps") for name in STRESSES)
_SOLID_STRESSES = (*STRESSES, "mises", "yield")


class Row(NamedTuple):
    key: Key
    variables: tuple[str, ...]
    text: str
    """Their values, which are parsed only if they are wanted."""


Events = Iterator[float | Row]
"""A time heads the rows that follow it."""


def _reals(text: str) -> list[float]:
    if not _REALS.fullmatch(text):
        raise ValueError(text)
    return [parse_number(value) for value in re.findall(_REAL, text)]


def _time(text: str) -> float:
    (time,) = _reals(text)
    return time


@lru_cache(maxsize=256)
def _variables(*written: str) -> tuple[str, ...]:
    return tuple(map(variable_name, written))


def _nodout(lines: Iterable[str]) -> Events:
    variables: tuple[str, ...] = ()
    for line in lines:
        if variables and (row := re.match(r"\s*(\d+)(?=[-\s])", line)):
            yield Row(Key(variables[0], int(row[1])), variables, line[row.end() :])
        elif heading := _AT_TIME.search(line):
            yield _time(heading[1])
        elif "nodal point" in line:
            variables = _variables(*re.findall(r"[xyz]-\w+(?: vel| acc)?", line))


def _glstat(lines: Iterable[str]) -> Events:
    for line in lines:
        if row := re.fullmatch(r" ?([a-z][^.]*)(?:\.\(\w+\))?\.+(\s.*?|)(?:wall\s*#\s*(\d+)\s*)?", line):
            variables = _variables(row[1])
            if variables == ("time",):
                yield _time(row[2])
            yield Row(Key(variables[0], int(row[3]) if row[3] else None), variables, row[2])


def _matsum(lines: Iterable[str]) -> Events:
    part, name = None, re.compile(r"([a-z+][-\w]*)\s*=")
    for line in lines:
        if time := re.match(r"\s*time\s*=(.*)", line):
            yield _time(time[1])
            continue
        if start := re.match(r"\s*mat\.\s*#\s*=\s*(\d+)", line):
            part, line = int(start[1]), line[start.end() :]
        if part is not None and (variables := _variables(*name.findall(line))):
            yield Row(Key(variables[0], part), variables, name.sub(" ", line))


def _rcforc(lines: Iterable[str]) -> Events:
    name = re.compile(r"mass|m?[xyz]")
    for line in lines:
        if row := re.match(r"(?i)\s*(?:(slave|surfa)|master|surfb)\s*(\d+)\s+time([^x]*)", line):
            yield _time(row[3])
            rest = line[row.end() :]
            key = Key("surfa" if row[1] else "surfb", int(row[2]))
            yield Row(key, _variables(*name.findall(rest)), name.sub(" ", rest))


def _spcforc(lines: Iterable[str]) -> Events:
    seen: Counter[tuple[str, str]] = Counter()
    for line in lines:
        if time := re.match(r"\s*output at time\s*=(.*)", line):
            seen.clear()
            yield _time(time[1])
        elif row := re.match(r"\s*node=\s*(\d+)\s*local x,y,z (force|moment)s\s*=(.*?)(?:setid.*)?$", line):
            # A node is listed once for each constraint that holds it.
            seen[row[1], row[2]] += 1
            key = Key(f"{row[2]} {seen[row[1], row[2]]}", int(row[1]))
            yield Row(key, tuple(f"{axis}_{row[2]}" for axis in "xyz"), row[3])
        elif total := re.match(r"\s*force resultants\s*=(.*)", line):
            yield Row(Key("total"), tuple(f"{axis}_resultant" for axis in "xyz"), total[1])


def _element_table(line: str) -> tuple[str, tuple[str, ...]] | None:
    """The element kind and the variables that a heading announces."""
    kind = "shell" if re.match(r"\s*(ipt-shl|strains)", line) else "thickshell" if "num/ipt" in line else "solid"
    if "sig-xx" in line:
        return kind, {"shell": (*STRESSES, "plastic_strain"), "solid": _SOLID_STRESSES}.get(kind, STRESSES)
    if "eps-xx" in line:
        return kind, _STRAINS
    if re.match(r"\s*(resultants\s+axial|sigma 11)", line):
        return "beam", _variables(*re.findall(r"sigma \d\d|pl\w* +eps|[-\w]+", line.replace("resultants", "")))
    return None


def _elout(lines: Iterable[str]) -> Events:
    table, element = None, None
    row_start = re.compile(rf"\s*(?:(\d+)(?:-\s*-?\d*)?\s|(lower|upper) )?[a-z_ ]*?(?={_REAL}(?![a-z]))")
    for line in filter(str.strip, lines):
        if heading := _AT_TIME.search(line):
            table = None
            yield _time(heading[1])
        elif label := re.fullmatch(r"\s*(\d+)-\s*\d+\s*|\s*beam/truss #\s*=\s*(\d+).*", line):
            element = int(label[1] or label[2])
        elif table and (row := row_start.match(line)):
            point = int(row[1]) if row[1] else {"lower": 1, "upper": 2}.get(row[2])
            yield Row(Key(table[0], element, point), table[1], line[row.end() :])
        elif not set(line.split()) <= {"num/ipt", "state", "strain", "effsg", "function"}:
            table = _element_table(line)


_PARSERS: dict[str, Callable[[Iterable[str]], Events]] = {
    "nodout": _nodout,
    "elout": _elout,
    "glstat": _glstat,
    "matsum": _matsum,
    "rcforc": _rcforc,
    "spcforc": _spcforc,
}


def read(paths: Sequence[Path], query: Query) -> tuple[str | None, Iterator[Frame]]:
    """The date of the program that wrote the file, and its frames."""
    build = re.search(r"date +(\d\d/\d\d/\d{4})", "\n".join(islice(logs.lines(paths[0]), 1, 3)))
    return build[1] if build else None, _frames(paths[0], query)


def _data_lines(path: Path) -> Iterator[str]:
    in_legend = False
    for number, line in enumerate(logs.lines(path)):
        if line.startswith("{"):
            in_legend = line.startswith("{BEGIN")
        # The first line is the user's title, unless the file was cut from a longer one.
        elif not in_legend and (number or "time" in line) and "ls-dyna" not in line:
            yield line


def _frames(path: Path, query: Query) -> Iterator[Frame]:
    frame: Frame | None = None
    variables: set[str] = set()
    time, first, headed, rows, previous_rows = None, None, False, 0, 0
    try:
        for event in _PARSERS[query.database](_data_lines(path)):
            if not isinstance(event, Row):
                time, headed = event, True
                continue
            if time is None:
                continue
            # One state may have several headings, and two states the same printed time.
            if frame is None or time != frame.time or (headed and (event.key, event.variables) == first):
                if frame is not None:
                    yield frame
                frame, first, rows, previous_rows = Frame(time, {}, variables), (event.key, event.variables), 0, rows
            headed, rows = False, rows + 1
            if not previous_rows:
                variables.update(event.variables)
            if query.selects(event.key):
                _take(event, query, frame.values)
    except ValueError as error:
        raise ResponseError(f"{path.name} is damaged near '{logs.printable(str(error).strip(), 80)}'.") from None
    if frame is not None:
        if (rows < previous_rows and query.database != "elout") or (headed and time != frame.time):
            raise ResponseError(f"{path.name} is cut short in its last state, at time {time:g}.")
        yield frame


def _take(row: Row, query: Query, values: dict[Key, float]) -> None:
    derived = query.variable == "mises" and row.variables[:6] == STRESSES
    if query.variable not in row.variables and not derived:
        return
    found, extra = _reals(row.text), query.database == "elout"
    if row.key in values or len(found) < len(row.variables) or (len(found) > len(row.variables) and not extra):
        raise ValueError(row.text)
    values[row.key] = (
        found[row.variables.index(query.variable)] if query.variable in row.variables else mises(found[:6])
    )
