"""CalculiX's printed results: the .dat file, and the times of its steps from the .sta file."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from limen.solver import logs
from limen.solver.numbers import NUMBER, parse_number

_HEADING = re.compile(rf"\s*([a-z][^(]*?)\s*(?:\(.*\))?\s*for (?:set\s*(\S+)|.*?) and time\s*({NUMBER})\s*")
_ROW = re.compile(r"\s*[-+]?(?:[\d.]|NaN|Inf)")
_VALUE = re.compile(rf"{NUMBER}|\*+")
_MODE_SHAPE = "E I G E N V A L U E    N U M B E R"
_HARMONIC = "F A C T O R S   F O R   F R E Q U E N C Y"
EIGENVALUES = "E I G E N V A L U E   O U T P U T"
BUCKLING = "B U C K L I N G   F A C T O R"


@dataclass
class Block:
    """One quantity, for one set, at one time."""

    title: str
    set: str
    time: float
    lines: list[str] = field(default_factory=list)
    part: str = ""
    """It is "real" or "imaginary" in a harmonic response, whose `time` is the frequency."""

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
    is_mode, part = False, ""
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
                frame, is_mode, part = [], False, "imaginary" * (part == "real")
            block.part = part
            frame.append(block)
        else:
            block = None
            if any(marker in line for marker in (_MODE_SHAPE, EIGENVALUES, BUCKLING, _HARMONIC)):
                if frame and not is_mode and BUCKLING not in line:
                    yield frame
                frame, is_mode, part = [], _MODE_SHAPE in line, "real" * (_HARMONIC in line)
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


def increments(path: Path) -> list[tuple[int, float]]:
    """The step and the total time of each converged increment. Modal and explicit steps list none."""
    rows = (re.match(rf"\s*(\d+)\s+\d+\s+\d+\s+\d+\s+({NUMBER})\s", line) for line in logs.lines(path))
    return [(int(row[1]), parse_number(row[2])) for row in rows if row]
