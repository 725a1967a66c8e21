"""A keyword deck, card by card, and the sets that it defines."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NamedTuple

from limen.errors import suggest
from limen.solver import logs
from limen.solver.adapter import ResponseError

STANDARD, WIDE_IDS, LONG = "-", "%", "+"
"""The three widths of fields, each by the sign that follows a keyword to ask for it."""
_SET = re.compile(r"SET_(NODE|BEAM|SHELL|SOLID|TSHELL|PART)((?:_[A-Z]+)*)")
_READABLE_SETS = {"LIST", "TITLE", "COLLECT", "GENERATE", "INCREMENT", "COLUMN", "ADD"}


class Card(NamedTuple):
    keyword: str
    style: str
    position: int
    """Counted from 0 within the keyword."""
    line: int
    text: str

    def values(self) -> list[str]:
        if "," in self.text:
            return [value.strip() for value in self.text.split(",")]
        width = 20 if self.style == LONG else 10
        return [self.text[start : start + width].strip() for start in range(0, 8 * width, width)]


def declared_style(options: str, otherwise: str) -> str:
    """What a *KEYWORD line, or a command line, asks for."""
    if re.search(r"(?i)\blong\s*=\s*[yk]", options):
        return LONG
    return WIDE_IDS if re.search(r"(?i)\bi10\s*=\s*y", options) else otherwise


def cards(path: Path, style: str = STANDARD) -> Iterator[Card]:
    """One file's data lines."""
    keyword, own, position = "", style, 0
    for number, line in enumerate(logs.lines(path), 1):
        if heading := re.match(r"\*(\w+)\s*([-+%]?)", line):
            keyword, position = heading[1].upper(), 0
            if keyword == "END":
                return
            style = declared_style(line, style) if keyword.startswith("KEYWORD") else style
            own = heading[2] or style
        elif keyword and not line.startswith("$"):
            yield Card(keyword, own, position, number, line)
            position += 1


def _with_includes(path: Path, style: str, folders: list[Path], opened: set[Path]) -> Iterator[Card]:
    opened.add(path)
    name = ""
    for card in cards(path, style):
        if card.keyword not in ("INCLUDE", "INCLUDE_PATH", "INCLUDE_PATH_RELATIVE"):
            yield card
            continue
        name += card.text.strip().removesuffix(" +").replace("\\", "/")
        if card.text.rstrip().endswith(" +"):
            continue
        if card.keyword != "INCLUDE":
            folders.append(folders[0] / name)
        elif (found := next((f / name for f in folders if (f / name).is_file()), None)) and found not in opened:
            yield from _with_includes(found, card.style, folders, opened)
        name = ""


def set_members(deck: Path, name: str, kinds: Collection[str]) -> tuple[str, set[int]]:
    """The kind and the labels of the set with this title or number. Raises `ResponseError`."""
    sets: defaultdict[tuple[str, str], list[Card]] = defaultdict(list)
    defined: defaultdict[str, set[int]] = defaultdict(set)
    names: defaultdict[str, set[tuple[str, str]]] = defaultdict(set)
    title, current = "", ("", "")
    for card in _with_includes(deck, STANDARD, [deck.parent], set()):
        if (form := _SET.fullmatch(card.keyword)) is None:
            if (kind := _defined_kind(card)) in kinds and (label := _first_label(card)):
                defined[kind].add(label)
        elif (kind := form[1].lower().replace("tshell", "thickshell")) in kinds:
            position = card.position - ("_TITLE" in form[2])
            if position < 0:
                title = card.text.strip()
            elif position == 0:
                current = kind, card.values()[0]
                for known in filter(None, (title, current[1])):
                    names[known.upper()].add(current)
                title = ""
            else:
                sets[current].append(card)
    found = names.get(name.upper(), set())
    if len(found) != 1:
        problem = f"several sets are named '{name}'. Give each a title of its own."
        raise ResponseError(problem if found else f"the deck has no set '{name}'. {suggest(name, names)}")
    kind, number = found.pop()
    try:
        return kind, _members(sets, (kind, number), defined[kind], ())
    except ValueError:
        raise ResponseError(f"set '{name}' is not a plain list or range of numbers. Define it as one.") from None


def _defined_kind(card: Card) -> str:
    if card.keyword == "NODE":
        return "node"
    element = re.fullmatch(r"ELEMENT_(BEAM|SHELL|SOLID|TSHELL)\w*", card.keyword)
    return element[1].lower().replace("tshell", "thickshell") if element else ""


def _first_label(card: Card) -> int | None:
    first = card.text.partition(",")[0][: {STANDARD: 8, WIDE_IDS: 10, LONG: 20}[card.style]].strip()
    return int(first) if first.isdecimal() else None


def _members(
    sets: dict[tuple[str, str], list[Card]], key: tuple[str, str], defined: set[int], parents: tuple[object, ...]
) -> set[int]:
    if key in parents or key not in sets:
        raise ValueError(key)
    members: set[int] = set()
    for card in sets[key]:
        options = set(card.keyword.split("_")[2:])
        if options - _READABLE_SETS:
            raise ValueError(key)
        numbers = [int(value) for value in card.values()[: 1 if "COLUMN" in options else 8] if value and int(value)]
        if "ADD" in options:
            members.update(*(_members(sets, (key[0], str(each)), defined, (*parents, key)) for each in numbers))
        elif "GENERATE" not in options:
            members.update(numbers)
        elif numbers:
            step = numbers.pop() if "INCREMENT" in options and len(numbers) == 3 else 1
            for first, last in zip(numbers[::2], numbers[1::2], strict=True):
                span = range(first, last + 1, step)
                # A range holds only the labels that exist.
                members.update(filter(span.__contains__, defined) if defined else span[:1_000_000])
    return members
