"""ABAQUS and CalculiX decks. meshio drops their numbers, misplaces their sets and knows few element names."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from limen.solver import files
from limen.solver.mesh.cells import KINDS, Block
from limen.solver.mesh.source import Source
from limen.solver.numbers import parse_number
from limen.study.text import decode

_Card = tuple[str, dict[str, str], list[str]]
_TYPES = {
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
    r"D?C3D15": "wedge15",
    r"D?C3D8|SC8": "hexahedron",
    r"D?C3D20": "hexahedron20",
}
_GENERATORS = ("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY")
_BY_A_MESHER = re.compile(r"\*{7} E L E M E N T S \*{9}|written by meshio")
_DEEPEST_INCLUDE = 20


def read(path: Path, *, skip_unknown: bool = False) -> Source:
    """With `skip_unknown`, elements that have no shape, such as springs, are left out rather than refused."""
    text = _text(path, path.parent, 0)
    source = Source(np.empty(0), np.empty(0), is_model=not _BY_A_MESHER.search(text))
    labels, points, instances = list[int](), list[list[float]](), 0
    for keyword, options, lines in _cards(text):
        instances += keyword == "INSTANCE"
        if instances > 1 or (keyword in ("INSTANCE", "SYSTEM") and lines) or keyword in _GENERATORS:
            raise ValueError(f"its *{keyword} places or makes nodes or elements; write it flat, without parts")
        if keyword == "NODE":
            if options.get("SYSTEM", "R") != "R" or "INPUT" in options:
                raise ValueError("a *NODE card has SYSTEM or INPUT; give x, y and z below it")
            for line in lines:
                label, *words = line.split(",")
                labels.append(int(label))
                points.append([parse_number(word) if word.strip() else 0.0 for word in [*words, "", "", ""][:3]])
            if "NSET" in options:
                source.node_sets[options["NSET"]].append(np.array(labels[len(labels) - len(lines) :], np.int64))
        elif keyword == "ELEMENT" and (block := _block(options, lines, skip_unknown, source.is_model)):
            source.blocks.append(block)
            if "ELSET" in options:
                source.element_sets[options["ELSET"]].append(block.labels)
        elif keyword in ("NSET", "ELSET") and not skip_unknown:
            _add_set(source, keyword, options, lines, np.array(labels, np.int64))
    source.labels, source.points = np.array(labels, np.int64), np.array(points)
    return source


def _text(path: Path, folder: Path, depth: int) -> str:
    if depth > _DEEPEST_INCLUDE:
        raise ValueError(f"{path.name} includes itself")
    return re.sub(
        r"(?im)^[ \t]*\*INCLUDE\s*,\s*INPUT\s*=(.*)$",
        lambda found: _text(files.locate(folder, found[1].strip().strip('"')), folder, depth + 1),
        decode(files.load(path).data),
    )


def _cards(text: str) -> Iterator[_Card]:
    for card in re.split(r"(?m)^[ \t]*\*", re.sub(r"(?m)^[ \t]*\*\*.*", "", text))[1:]:
        heading, *lines = [line for line in card.split("\n") if line.strip()] or [""]
        while heading.rstrip().endswith(",") and lines and "=" in lines[0]:
            heading += lines.pop(0)
        keyword, *words = heading.upper().split(",")
        options = {key.strip(): value.strip().strip('"') for key, _, value in (word.partition("=") for word in words)}
        yield "".join(keyword.split()), options, lines


def _block(options: dict[str, str], lines: list[str], skip_unknown: bool, keep_type: bool) -> Block | None:
    name = options.get("TYPE", "")
    kind = next((kind for pattern, kind in _TYPES.items() if re.fullmatch(rf"(?:{pattern})(?:[A-Z]\w*)?", name)), None)
    if kind is None or "INPUT" in options:
        if skip_unknown:
            return None
        raise ValueError(f"its elements of TYPE={name} cannot be converted; move that card into the deck")
    numbers = np.array(" ".join(lines).replace(",", " ").split(), dtype=np.int64)
    if KINDS[kind].dimension == 1 and len(numbers) > len(lines) * (1 + KINDS[kind].size):
        raise ValueError(f"its {name} elements have orientation nodes; move that card into the deck")
    if len(numbers) % (1 + KINDS[kind].size):
        raise ValueError(f"an element of TYPE={name} does not have {KINDS[kind].size} nodes")
    rows = numbers.reshape(-1, 1 + KINDS[kind].size)
    return Block(kind, rows[:, 0], rows[:, [1, 3, 2]] if kind == "line3" else rows[:, 1:], name if keep_type else "")


def _add_set(source: Source, keyword: str, options: dict[str, str], lines: list[str], nodes: np.ndarray) -> None:
    sets = source.node_sets if keyword == "NSET" else source.element_sets
    pieces = []
    if keyword == "NSET" and "ELSET" in options:
        members = np.concatenate(_named(source.element_sets, options["ELSET"]))
        pieces += [block.nodes[np.isin(block.labels, members)].ravel() for block in source.blocks]
    if "GENERATE" in options:
        known = nodes if keyword == "NSET" else np.concatenate([block.labels for block in source.blocks])
        for line in lines:
            first, last, step = [*map(int, line.replace(",", " ").split()), 1][:3]
            pieces.append(known[(known >= first) & (known <= last) & ((known - first) % max(step, 1) == 0)])
    else:
        words = [word.strip().strip('"').upper() for word in ",".join(lines).split(",")]
        pieces.append(np.array([word for word in words if word.isdecimal()], dtype=np.int64))
        pieces += [piece for word in words if word and not word.isdecimal() for piece in _named(sets, word)]
    sets[options.get(keyword, "")] += pieces


def _named(sets: dict[str, list[np.ndarray]], name: str) -> list[np.ndarray]:
    if name not in sets:
        raise ValueError(f"a set includes '{name[:80]}', which is not defined before it")
    return sets[name]
