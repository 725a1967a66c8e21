"""The test meshes, and studies that use them."""

import shutil
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

FILES = Path(__file__).parent / "mesh" / "files"
needs_ccx = pytest.mark.skipif(shutil.which("ccx") is None, reason="CalculiX (ccx) is not installed")
needs_opensees = pytest.mark.skipif(find_spec("openseespy") is None, reason="OpenSeesPy is not installed")
RUNNABLE = [pytest.param("calculix", marks=needs_ccx), pytest.param("opensees", marks=needs_opensees)]
ANY = {"any": {"file": "solver.log", "pattern": r"(\d)"}}
DECKS = {"calculix": "a.inp", "abaqus": "a.inp", "lsdyna": "a.k", "opensees": "a.py"}


def model_of(bench, solver, deck, mesh=None, responses=None, **settings):
    """`deck` sees all the solver's libraries, with mesh.j2 as `lists`. `mesh` is in the study's folder or in FILES."""
    names = ("mesh_file", "materials", "sections", "loads", "output", "mesh")
    imports = "".join(f'{{% import "limen/{solver}/{n}.j2" as {"lists" if n == "mesh" else n} %}}\n' for n in names)
    if mesh:
        settings["mesh"] = mesh
        if not (bench.folder / mesh).exists() and (FILES / mesh).exists():
            shutil.copy(FILES / mesh, bench.folder)
    template = f"{DECKS[solver]}.j2"
    return bench.model({template: f"{imports}{deck}\n"}, responses or ANY, kind=solver, template=template, **settings)


def rendered(bench, solver, deck, mesh, **inputs):
    """The path of the deck, from a run whose solver does nothing."""
    model = model_of(bench, solver, deck, mesh, command=[sys.executable, "-c", "pass"])
    model.check(bench.inputs)
    bench.run(model, **inputs)
    return bench.last / DECKS[solver]
