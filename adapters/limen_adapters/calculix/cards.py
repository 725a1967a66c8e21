"""What Limen needs to know of a rendered CalculiX deck: its numbers, nodes, elements, sets and print requests."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from limen.errors import StudyError
from limen.solver import logs
from limen.solver.numbers import NUMBER, parse_number

_WIDTH = 20
_LONGEST_LINE = 1319
_DEEPEST_INCLUDE = 20
_LONG_FIELD = re.compile(rf"[-+.\dEeDd]{{{_WIDTH + 1},}}")


def deck_lines(path: Path, folder: Path, depth: int = 0) -> Iterator[tuple[Path, int, str]]:
    """The lines that are not comments, without blanks as CalculiX sees them, includes in place. Raises `StudyError`."""
    for number, written in enumerate(logs.lines(path), 1):
        if len(written.rstrip()) > _LONGEST_LINE:
            raise StudyError("is so long that CalculiX would read it as two lines. Split it.", file=path, line=number)
        line = "".join(written.split())
        if line[:8].upper() == "*INCLUDE":
            name = written.partition("=")[2].strip()
            name = name.strip('"') if name.startswith('"') else "".join(name.split())
            if not (folder / name).is_file() or depth > _DEEPEST_INCLUDE:
                problem = "includes itself" if depth > _DEEPEST_INCLUDE else "is not among the run's files"
                raise StudyError(f"'{name}' {problem}. List what the deck includes in `files`.", file=path, line=number)
            yield from deck_lines(folder / name, folder, depth + 1)
        elif line and not line.startswith("**"):
            yield path, number, line


def check_numbers(deck: Path) -> None:
    """Raise `StudyError` for a number that changes when CalculiX cuts it to 20 characters, as it does silently."""
    keyword = ""
    for path, number, line in deck_lines(deck, deck.parent):
        if line[0] == "*":
            keyword = line.upper()
        elif _LONG_FIELD.search(line) and not keyword.startswith("*HEADING"):
            for word in line.split(","):
                if len(word) > _WIDTH and re.fullmatch(NUMBER, word) and not _survives_the_cut(word):
                    raise StudyError(
                        f"CalculiX would cut {word} to {word[:_WIDTH]}. Write at most {_WIDTH} characters: "
                        "a plain {{ x }} does.",
                        file=path,
                        line=number,
                    )


def _survives_the_cut(word: str) -> bool:
    with suppress(ValueError):
        return math.isclose(parse_number(word[:_WIDTH]), parse_number(word), rel_tol=1e-9)
    return False


class Cards:
    """Sets and requests are kept by kind, "N" for nodes or "EL" for elements, and in capitals."""

    def __init__(self, deck: Path) -> None:
        self.labels: dict[str, set[int]] = {"N": set(), "EL": set()}
        self.sets: dict[str, dict[str, set[int]]] = {"N": defaultdict(set), "EL": defaultdict(set)}
        self.requests: set[tuple[str, str, str]] = set()
        """The kind, the set and the variable of each print request."""
        self.keywords: list[str] = []
        self.reach = 0.0
        """The largest coordinate."""
        keyword, options, continued = "", dict[str, str](), False
        for _, _, line in deck_lines(deck, deck.parent):
            words = line.upper().rstrip(",").split(",")
            if line[0] == "*":
                self.keywords.append(line.upper())
                keyword, continued = words[0], False
                options = {word.partition("=")[0]: word.partition("=")[2] for word in words[1:]}
                continue
            with suppress(ValueError, IndexError):  # CalculiX has its own words for a malformed line.
                if not continued:
                    self._take(keyword, options, words)
            # Elements of over 15 nodes take two lines.
            many = re.match(r"(?:D|F)?C?3D(?:20|27)", options.get("TYPE", ""))
            continued = keyword == "*ELEMENT" and not continued and bool(many) and len(words) < 21

    def _take(self, keyword: str, options: dict[str, str], words: list[str]) -> None:
        kind = "N" if keyword.startswith("*N") else "EL"
        name = options.get(f"{kind}SET", "")
        if keyword in ("*NODE", "*ELEMENT"):
            self.labels[kind].add(int(words[0]))
            if name:
                self.sets[kind][name].add(int(words[0]))
            if kind == "N":
                self.reach = max([self.reach, *(abs(parse_number(word)) for word in words[1:4] if word)])
        elif keyword in ("*NSET", "*ELSET") and "GENERATE" in options:
            first, last, step = [*map(int, words), 1][:3]
            self.sets[kind][name].update(range(first, min(last, max(self.labels[kind], default=last)) + 1, step))
        elif keyword in ("*NSET", "*ELSET"):
            for word in words:
                self.sets[kind][name] |= {int(word)} if word.isdigit() else self.sets[kind].get(word, set())
        elif keyword in ("*NODEPRINT", "*ELPRINT"):
            self.requests |= {(kind, name, word) for word in words}
