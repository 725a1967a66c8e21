"""A CalculiX run's mesh and results: from its .frd file or, where the deck wrote none, from the deck and its .dat."""

import re
from collections import defaultdict, deque
from pathlib import Path

import numpy as np

from limen.errors import LimenError
from limen.solver.inp import lines as deck_lines
from limen.solver.mesh import inp
from limen.solver.mesh.picture import Picture
from limen_adapters.calculix import dat, frd


def ask_for_all(deck: Path) -> None:
    """Make each step of the run's own copy of the deck write displacements and stresses to the .frd file."""
    lines = [(path, "".join(text.upper().split())) for path, _, text in deck_lines(deck)]
    flat = b", OUTPUT=2D" if any("OUTPUT=2D" in line for _, line in lines) else b""
    requests = b"*NODE FILE%s\nU\n*EL FILE%s\nS\n" % (flat, flat)
    for path in {path for path, line in lines if line.startswith("*ENDSTEP")}:
        path.write_bytes(re.sub(rb"(?im)^(?=[ \t]*\*[ \t]*END[ \t]*STEP)", requests, path.read_bytes()))


def read(folder: Path) -> Picture | None:
    solved = [path for path in sorted(folder.glob("*.cvg")) if path.with_suffix(".frd").is_file()]
    if not solved:
        return None
    try:
        picture = frd.read(solved[0].with_suffix(".frd"))
        return picture if picture.at_nodes else _printed(solved[0])
    except (ValueError, LookupError) as error:
        raise LimenError(f"The results in {folder} cannot be drawn ({error}). Solve the run again.") from None


def _printed(job: Path) -> Picture:
    picture = Picture(inp.read(job.with_suffix(".inp"), skip_unknown=True), {"U": {}}, {})
    stresses: dict[int, dict[float, list[float]]] = defaultdict(dict)
    for frame in deque(dat.frames(job.with_suffix(".dat")), 1):
        for block in frame:
            for label, *row in block.rows():
                if block.title == "displacements":
                    picture.at_nodes["U"][int(label)] = row[:3]
                elif block.title == "stresses":
                    stresses[int(label)][row[0]] = [row[place] for place in (1, 2, 3, 4, 6, 5)]
    picture.in_elements["S"] = {label: np.mean([*rows.values()], axis=0).tolist() for label, rows in stresses.items()}
    return picture
