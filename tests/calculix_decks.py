"""Small CalculiX decks whose answers are known by hand, and a way to run them."""

import shutil

import pytest

needs_ccx = pytest.mark.skipif(shutil.which("ccx") is None, reason="CalculiX (ccx) is not installed")

MATERIAL = "*MATERIAL, NAME=M\n*ELASTIC\n1000., 0.\n*DENSITY\n1e-3\n"
FILES = "*NODE FILE\nU\n*EL FILE\nS"


def column(cubes, first=1, bottom=0.0):
    """Unit cubes on top of one another."""
    corners = [(x, y, bottom + z) for z in range(cubes + 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))]
    nodes = "".join(f"{label}, {x}, {y}, {z}\n" for label, (x, y, z) in enumerate(corners, first))
    cells = "".join(f"{first + n}, {', '.join(str(first + 4 * n + k) for k in range(8))}\n" for n in range(cubes))
    return f"*NODE\n{nodes}*ELEMENT, TYPE=C3D8, ELSET=BODY\n{cells}"


def bar(cubes=3):
    top = ", ".join(str(4 * cubes + k) for k in (1, 2, 3, 4))
    return (
        f"{column(cubes)}*NODE\n9000, 5, 5, 5\n*NSET, NSET=BASE\n1, 2, 3, 4\n*NSET, NSET=Top face\n{top}\n"
        f"*SURFACE, NAME=CUT\n1, S2\n{MATERIAL}*SOLID SECTION, ELSET=BODY, MATERIAL=M\n*BOUNDARY\nBASE, 1, 3\n"
    )


def strip(kind):
    """A cantilever plate of 4 by 1, as shell elements."""
    nodes = "".join(f"{3 * i + j + 1}, {i / 2}, {j / 2}, 0\n" for i in range(9) for j in range(3))
    shapes = {
        "S8R": [(1, 7, 9, 3, 4, 8, 6, 2)],
        "S4": [(1, 7, 9, 3)],
        "S6": [(1, 7, 9, 4, 8, 5), (1, 9, 3, 5, 6, 2)],
        "S3": [(1, 7, 9), (1, 9, 3)],
    }[kind]
    cells = [", ".join(str(6 * i + node) for node in shape) for i in range(4) for shape in shapes]
    elements = "".join(f"{label}, {cell}\n" for label, cell in enumerate(cells, 1))
    root = "1, 2, 3" if kind in ("S8R", "S6") else "1, 3"
    return (
        f"*NODE\n{nodes}*ELEMENT, TYPE={kind}, ELSET=E\n{elements}*NSET, NSET=ROOT\n{root}\n{MATERIAL}"
        "*SHELL SECTION, ELSET=E, MATERIAL=M\n0.1\n*BOUNDARY\nROOT, 1, 6\n"
    )


def step(*cards, options=""):
    return "\n".join((f"*STEP{options}", *cards, "*END STEP\n"))


def pull(stress):
    return f"*STATIC\n*CLOAD\nTop face, 3, {stress / 4}"


def solved(bench, deck, responses, **options):
    model = bench.model({"job.inp": deck}, responses, kind="calculix", template="job.inp", **options)
    model.check(bench.inputs)
    return bench.run(model)


def agree(bench, deck, expected, rel=1e-4):
    """CalculiX extrapolates to the nodes with factors of five digits."""
    record = solved(bench, deck, {f"r{n}": each for n, (each, _) in enumerate(expected)})
    assert record.outcome == "ok", record.message
    assert list(record.responses.values()) == [pytest.approx(value, rel=rel, abs=1e-8) for _, value in expected]
    return record
