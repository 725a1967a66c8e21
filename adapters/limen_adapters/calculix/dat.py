"""CalculiX's printed results: the .dat file, and the times of its steps from the .sta file."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from limen.solver import logs
from limen.solver.adapter import ResponseError
from limen.solver.numbers import NUMBER, parse_number

_HEADING = re.compile(rf"\s*([a-z][^(]*?)\s*(?:\(.*\))?\s*for (?:set\s*(\S+)|.*?) and time\s*({NUMBER})\s*")
_ROW = re.compile(r"\s*[-+]?(?:[\d.]|NaN|Inf)")
_VALUE = re.compile(rf"{NUMBER}|\*+")
_MODE_SHAPE = "E I G E N V A L U E    N U M B E R"
EIGENVALUES = "E I G E N V A L U E   O U T P U T"
BUCKLING = "B U C K L I N G   F A C T O R"


@dataclass
class Block:
    """One quantity, for one set, at one time."""

    title: str
    set: str
    time: float
    lines: list[str] = field(default_factory=list)

    def rows(self) -> Iterator[list[float]]:
        """Each line's numbers, its node or its element and point first. An orientation's name may follow them."""
        for line in self.lines:
            row = []
            for word in line.split():
                if not _VALUE.fullmatch(word):
                    break
                row.append(float("nan") if word[0] == "*" else parse_number(word))
            yield row


def frames(path: Path) -> Iterator[list[Block]]:
    """The blocks of each increment in turn. Mode shapes and a buckling step's trial state are not increments."""
    frame: list[Block] = []
    block: Block | None = None
    is_mode = False
    for line in logs.lines(path):
        if not line or line.isspace():
            continue
        if _ROW.match(line):
            if block is not None:
                block.lines.append(line)
        elif heading := _HEADING.fullmatch(line):
            block = Block(heading[1], heading[2] or "", parse_number(heading[3]))
            if any(each.time != block.time or (each.title, each.set) == (block.title, block.set) for each in frame):
                if not is_mode:
                    yield frame
                frame, is_mode = [], False
            frame.append(block)
        else:
            block = None
            if any(marker in line for marker in (_MODE_SHAPE, EIGENVALUES, BUCKLING)):
                if frame and not is_mode and BUCKLING not in line:
                    yield frame
                frame, is_mode = [], _MODE_SHAPE in line
    if frame and not is_mode:
        yield frame


def modes(path: Path, marker: str) -> list[list[float]]:
    """The rows of the last table of eigenvalues or of buckling factors."""
    table, inside = Block(marker, "", 0.0), False
    for line in logs.lines(path):
        if marker in line:
            table.lines, inside = [], True
        elif inside and _ROW.match(line):
            table.lines.append(line)
        elif table.lines and line.strip():
            inside = False
    return list(table.rows())


def step_span(path: Path, step: int | None) -> tuple[float, float] | None:
    """The total times at which a step, or else the whole analysis, began and ended. None if no increment ran."""
    ends = {}
    for line in logs.lines(path):
        if row := re.match(rf"\s*(\d+)\s+\d+\s+\d+\s+\d+\s+({NUMBER})\s", line):
            ends[int(row[1])] = parse_number(row[2])
    if step is None:
        return (-1.0, ends[max(ends)]) if ends else None
    if step not in ends:
        raise ResponseError(f"{path.name} shows no increment in step {step}.")
    return max((end for number, end in ends.items() if number < step), default=-1.0), ends[step]
