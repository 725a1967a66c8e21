"""The syntax of an .inp file, which ABAQUS and CalculiX share: comments, includes, keywords and their data."""

import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from limen.errors import StudyError
from limen.solver import logs
from limen.solver.mesh.cells import KINDS

Reader = Callable[[Path], Iterable[str]]
"""Gives a file's lines."""

_DEEPEST_INCLUDE = 20
_TAKES_A_FILE = re.compile(r'(?i)\*\s*(?:(INCLUDE)(?:.*,)?|(?:NODE|ELEMENT)\s*(?:,.*)?,)\s*INPUT\s*=\s*("[^"]*"|[^,]*)')
_CELLS = {
    r"T[23]D2|B[23][13]|PIPE[23]1": "line",
    r"T[23]D3|B[23]2|PIPE[23]2": "line3",
    r"(S|STRI|CP[SE]|CAX|[MR]3D|DC2D)3": "triangle",
    r"(S|CP[SE]|CAX|M3D|DC2D)6|STRI65": "triangle6",
    r"(S|CP[SE]|CAX|[MR]3D|DC2D)4": "quad",
    r"(S|CP[SE]|CAX|M3D|DC2D)8": "quad8",
    r"(S|M3D)9": "quad9",
    r"D?C3D4": "tetra",
    r"D?C3D10": "tetra10",
    r"D?C3D6|SC6": "wedge",
    r"D?C3D15(?!V)": "wedge15",
    r"D?C3D8|SC8": "hexahedron",
    r"D?C3D20": "hexahedron20",
}


class Line(NamedTuple):
    path: Path
    number: int
    text: str
    """Without its trailing blanks."""


class Card(NamedTuple):
    """A keyword line, in capitals, with the data lines below it."""

    keyword: str
    """Without its star and its blanks, as in NODEPRINT."""
    options: dict[str, str]
    data: list[str]

    @property
    def cell(self) -> str | None:
        """The kind of cell that an *ELEMENT card defines; None for a spring, a mass and the like."""
        name = self.options.get("TYPE", "")
        return next((kind for types, kind in _CELLS.items() if re.fullmatch(rf"(?:{types})(?:[A-Z]\w*)?", name)), None)

    def elements(self) -> Iterator[list[str]]:
        """The label and the nodes of each element, which may take several lines."""
        size, row = KINDS[cell].size if (cell := self.cell) else None, list[str]()
        for line in self.data:
            row += words(line)
            # Where the number of nodes is not known, a line goes on if it is full and ends in a comma.
            if len(row) > size if size else not (line.endswith(",") and line.count(",") >= 8):
                yield row
                row = []
        if row:
            yield row


def words(line: str) -> list[str]:
    return [word.strip().strip('"') for word in line.upper().rstrip(", ").split(",")]


def lines(deck: Path, read: Reader = logs.lines, *, strict: bool = True) -> Iterator[Line]:
    """All but comments and blank lines, with the files that they name in place.

    An include that is missing raises `StudyError` if `strict`, and is otherwise passed over.
    """

    def of_file(path: Path, depth: int) -> Iterator[Line]:
        for line in _statements(path, read):
            named = _TAKES_A_FILE.match(line.text.lstrip())
            if not (named and named[1]):
                yield line
            if named:
                name = named[2].strip('" ').replace("\\", "/")
                if (deck.parent / name).is_file() and depth < _DEEPEST_INCLUDE:
                    yield from of_file(deck.parent / name, depth + 1)
                elif strict:
                    problem = "includes itself" if depth >= _DEEPEST_INCLUDE else "was not found"
                    cure = "Check the name. What a deck includes must be listed in `files`."
                    raise StudyError(f"'{name}' {problem}. {cure}", file=path, line=line.number)

    return of_file(deck, 0)


def _statements(path: Path, read: Reader) -> Iterator[Line]:
    """One file's, each keyword joined with the lines that continue it."""
    pending: Line | None = None
    for number, written in enumerate(read(path), 1):
        if not (text := written.strip()) or text.startswith("**"):
            continue
        line = Line(path, number, written.rstrip())
        if pending and text[0] != "*" and re.search(r"(?i)=|\bgenerate\b", text):
            line, pending = pending._replace(text=pending.text + text), None
        if pending:
            yield pending
        pending = line if line.text.endswith(",") and line.text.lstrip()[0] == "*" else None
        if pending is None:
            yield line
    if pending:
        yield pending


def cards(deck: Path, read: Reader = logs.lines, *, strict: bool = True) -> Iterator[Card]:
    """The `lines`, by keyword."""
    card = None
    for line in lines(deck, read, strict=strict):
        if (text := line.text.lstrip())[0] == "*":
            if card:
                yield card
            keyword, *rest = words(text[1:])
            pairs = (word.partition("=") for word in rest)
            card = Card("".join(keyword.split()), {"".join(k.split()): v.strip('" \t') for k, _, v in pairs}, [])
        elif card:
            card.data.append(text)
    if card:
        yield card
