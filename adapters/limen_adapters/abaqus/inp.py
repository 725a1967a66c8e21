"""What an input file defines: nodes, elements, sets, part instances and steps."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path

from limen.solver import logs

Member = tuple[str, int]
"""A node or an element: its instance, which is empty outside any, and its label."""
_DEEPEST_INCLUDE = 10
_LONGEST_RANGE = 20_000_000


@dataclass
class Scope:
    """A part, an instance, or the model outside both. Everything is kept by family, "node" or "element"."""

    labels: dict[str, dict[int, str]] = field(default_factory=lambda: {"node": {}, "element": {}})
    """Each label, with an element's type."""
    sets: defaultdict[tuple[str, str], set[Member]] = field(default_factory=lambda: defaultdict(set))

    def copy(self) -> "Scope":
        sets = defaultdict(set, {key: set(members) for key, members in self.sets.items()})
        return Scope({family: dict(labels) for family, labels in self.labels.items()}, sets)


def _statements(path: Path) -> Iterator[str]:
    """The lines that are not comments, each keyword joined with the lines that continue it."""
    pending = ""
    for line in logs.lines(path):
        if not (line := line.strip()) or line.startswith("**"):
            continue
        if pending.startswith("*") and pending.endswith(",") and line[0] != "*" and re.search("(?i)=|generate", line):
            pending += line
            continue
        if pending:
            yield pending
        pending = line
    if pending:
        yield pending


def _with_includes(path: Path, folder: Path, depth: int = 0) -> Iterator[str]:
    for line in _statements(path):
        if line[0] != "*" or line[:8].upper() != "*INCLUDE":
            yield line
        named = re.search(r'(?i),\s*input\s*=\s*("[^"]*"|[^,]*)', line) if line[0] == "*" else None
        if named and depth < _DEEPEST_INCLUDE:
            yield from _with_includes(folder / named[1].strip('" ').replace("\\", "/"), folder, depth + 1)


def _words(line: str) -> list[str]:
    return [word.strip().strip('"') for word in line.upper().rstrip(", ").split(",")]


def _integers(words: list[str], *defaults: int) -> list[int]:
    padded = words + [""] * len(defaults)
    return [int(word) if word else default for word, default in zip(padded, defaults, strict=False)]


class Input:
    """Names are in capitals. A line that makes no sense is passed over, since ABAQUS has its own words for it."""

    def __init__(self, deck: Path) -> None:
        self.assembly = ""
        self.scopes = {"": Scope()}
        """The model's own, and each instance's."""
        self.steps: list[str] = []
        self._parts: dict[str, Scope] = {}
        self._scope = self.scopes[""]
        keyword, options, continued = "", dict[str, str](), False
        for line in _with_includes(deck, deck.parent):
            with suppress(ValueError, KeyError, IndexError):
                if line[0] == "*":
                    keyword, *rest = _words(line)
                    keyword, continued = keyword.replace(" ", ""), False
                    options = {word.split("=")[0].replace(" ", ""): word.partition("=")[2].strip('" ') for word in rest}
                    self._open(keyword, options)
                elif keyword in ("*NODE", "*ELEMENT"):
                    # An element with many nodes goes on after a line that is full.
                    is_new, continued = (
                        not continued,
                        keyword == "*ELEMENT" and line.endswith(",") and line.count(",") > 3,
                    )
                    if is_new:
                        self._define(keyword[1:].lower(), [int(line.partition(",")[0])], options)
                else:
                    self._take(keyword, options, _words(line))

    def _open(self, keyword: str, options: dict[str, str]) -> None:
        if keyword == "*PART":
            self._scope = self._parts[options["NAME"]] = Scope()
        elif keyword == "*INSTANCE":
            self._scope = self.scopes[options["NAME"]] = self._parts.get(options.get("PART", ""), Scope()).copy()
        elif keyword in ("*ENDPART", "*ENDINSTANCE"):
            self._scope = self.scopes[""]
        elif keyword == "*ASSEMBLY":
            self.assembly = options.get("NAME", "ASSEMBLY")
        elif keyword == "*STEP":
            self.steps.append(options.get("NAME", f"STEP-{len(self.steps) + 1}"))
        elif keyword in ("*NCOPY", "*ELCOPY"):
            family, option = ("node", "CHANGENUMBER") if keyword == "*NCOPY" else ("element", "ELEMENTSHIFT")
            shift, copies = int(options[option]), range(1, int(options.get("MULTIPLE", 1)) + 1)
            for _, old in sorted(self._scope.sets[family, options["OLDSET"]]):
                named = {"SET": options.get("NEWSET", ""), "TYPE": self._scope.labels[family][old]}
                self._define(family, (old + shift * copy for copy in copies), named)

    def _define(self, family: str, labels: Iterable[int], options: dict[str, str]) -> None:
        name = options.get("SET") or options.get("NSET" if family == "node" else "ELSET")
        for label in labels:
            self._scope.labels[family][label] = options.get("TYPE", "")
            if name:
                self._scope.sets[family, name].add(("", label))

    def _take(self, keyword: str, options: dict[str, str], words: list[str]) -> None:
        if keyword in ("*NSET", "*ELSET"):
            family = "node" if keyword == "*NSET" else "element"
            self._scope.sets[family, options[keyword[1:]]] |= set(self._listed(family, options, words))
        elif keyword == "*NGEN":
            first, last, step = _integers(words, 0, 0, 1)
            self._define("node", range(first, last + (1 if step > 0 else -1), step)[:_LONGEST_RANGE], options)
        elif keyword == "*NFILL":
            intervals, step = _integers(words[2:], 1, 1)
            starts = sorted(self._scope.sets["node", words[0]])
            self._define("node", (start + step * each for _, start in starts for each in range(intervals + 1)), options)
        elif keyword == "*ELGEN":
            master, *rows = _integers(words, 0, *(1, 1, 1) * 3)
            offsets = [
                range(0, count * step, step) if step else [0] for count, step in zip(rows[::3], rows[2::3], strict=True)
            ]
            named = options | {"TYPE": self._scope.labels["element"][master]}
            self._define("element", (master + sum(each) for each in product(*offsets)), named)

    def _listed(self, family: str, options: dict[str, str], words: list[str]) -> Iterator[Member]:
        instance = options.get("INSTANCE", "")
        if "GENERATE" in options:
            first, last, step = _integers(words, 0, 0, 1)
            known = (self.scopes[instance] if instance else self._scope).labels[family]
            labels = range(first, min(last, max(known, default=first + _LONGEST_RANGE)) + 1, step)
            yield from ((instance, label) for label in labels if label in known or not known)
            return
        for word in filter(None, words):
            owner, _, name = word.rpartition(".")
            owner = owner.strip('"') or instance
            if name.isdecimal():
                yield owner, int(name)
            else:
                scope = self.scopes[owner] if owner else self._scope
                yield from [(inner or owner, label) for inner, label in scope.sets.get((family, name), ())]
