import io
import itertools
import re
import runpy
import subprocess

import meshio
import numpy as np
import pytest
from scipy.optimize import brentq

import limen
from engineering_models import bundled_fixture, needs_ccx  # noqa: F401

ops = pytest.importorskip("openseespy.opensees", reason="OpenSeesPy is not installed")

SLAB_AREA = 288**2 - 72**2
W14X22_AREA = 2 * 5 * 0.335 + (13.7 - 2 * 0.335) * 0.23


def scattered(model):
    study = model.study
    return study.inputs(study.space.to_physical(np.random.default_rng(1).standard_normal(study.space.dimension)))


def test_the_portal_frame_sways_as_its_truss_does_by_virtual_work(bundled):
    """Its members are so slender that bending carries almost nothing."""
    model = bundled("portal-frame")
    assert model.study.space.dimension == 40
    x = scattered(model)

    def forces(third_floor, roof):
        shears = roof + third_floor * (np.arange(5) < 3)
        moments = np.append(np.cumsum(2.0 * shears[::-1])[::-1], 0)
        # A column's force follows from the moment about the far end of its storey's brace.
        left = [moments[storey + (storey % 2 == 0)] / 3 for storey in range(5)]
        right = [moments[storey + (storey % 2 == 1)] / 3 for storey in range(5)]
        return np.column_stack([left, right]).ravel(), np.array([0, 0, third_floor, 0, roof]), shears * 13**0.5 / 3

    members = zip(forces(x["P1"], x["P2"]), forces(0, 1), (2, 3, 13**0.5), ("column", "beam", "brace"), strict=True)
    sway = sum(np.sum(real * unit * length / x[f"EA_{kind}"]) for real, unit, length, kind in members)
    assert model(**x)["sway"] == pytest.approx(sway, rel=1e-3)


def test_the_portal_frames_reductions_find_forms_beta(bundled):
    folder = bundled("portal-frame").folder
    text, betas = (folder / "study.toml").read_text(), []
    for line in "", 'reduction = "gradient-projection"', 'reduction = "relative-importance"':
        (folder / "study.toml").write_text(text + line)
        betas.append(limen.run(folder, method="form", workers=1).beta)
    assert betas[1:] == pytest.approx([betas[0]] * 2, abs=0.01) and 3 < betas[0] < 3.3


@pytest.mark.parametrize("pressure", [10.0, 80.0])
def test_under_rigid_slabs_the_core_and_the_yielding_columns_are_parallel_springs(bundled, pressure):
    Es, Et, Ec = [30000.0] * 4 + [25000.0] * 4, [1500.0] * 4 + [900.0] * 4, np.repeat([3000, 2800, 2600, 2400.0], 4)

    def excess(strain, storey):
        steel = min(Es[2 * storey] * strain, 50 + Et[2 * storey] * (strain - 50 / Es[2 * storey]))
        core = Ec[4 * storey] / (1 - 0.2**2) * strain  # the slabs keep it from spreading
        return 4 * W14X22_AREA * steel + 4 * 72 * 12 * core - (4 - storey) * pressure / 1000 * SLAB_AREA

    strains = [brentq(excess, 0, 1, args=(storey,)) for storey in range(4)]
    assert (strains[0] > 50 / Es[0]) == (pressure > 10)
    found = bundled("steel-frame-53")(P=pressure, Es=Es, Et=Et, Ec=[1e10] * 16 + Ec.tolist())
    assert found["deflection"] == pytest.approx(144 * sum(strains), rel=1e-3)


def slab_in_calculix(folder, modulus, thickness, pressure):
    """The deflection at a corner of a slab that is clamped to the core and otherwise free, in 960 shells."""
    grid = np.linspace(-144, 144, 33)
    nodes = {1 + 33 * i + j: (grid[i], grid[j]) for i, j in itertools.product(range(33), repeat=2)}
    shells = [n for n, (x, y) in nodes.items() if max(x, y) < 144 and max(abs(x + 4.5), abs(y + 4.5)) > 36]
    lines = ["*NODE", *(f"{n}, {x}, {y}, 0" for n, (x, y) in nodes.items())]
    lines += ["*ELEMENT, TYPE=S4, ELSET=SLAB", *(f"{n}, {n}, {n + 33}, {n + 34}, {n + 1}" for n in shells)]
    lines += ["*BOUNDARY", *(f"{n}, 1, 6" for n, (x, y) in nodes.items() if max(abs(x), abs(y)) == 36)]
    lines += ["*NSET, NSET=CORNER", "1", "*MATERIAL, NAME=CONCRETE", "*ELASTIC", f"{modulus}, 0.2"]
    lines += ["*SHELL SECTION, ELSET=SLAB, MATERIAL=CONCRETE", f"{thickness}", "*STEP", "*STATIC"]
    lines += ["*DLOAD", f"SLAB, P, {pressure / 1000}", "*NODE PRINT, NSET=CORNER", "U", "*END STEP", ""]
    (folder / "slab.inp").write_text("\n".join(lines))
    subprocess.run(["ccx", "slab"], cwd=folder, check=True, capture_output=True)
    return float((folder / "slab.dat").read_text().split()[-1])


@needs_ccx
@pytest.mark.parametrize(("modulus", "thickness"), [(3500.0, 12.0), (2000.0, 9.0)])
def test_without_steel_a_slab_bends_from_a_rigid_core_as_a_fine_mesh_does(bundled, tmp_path, modulus, thickness):
    found = bundled("steel-frame")(P=10.0, Ec=modulus, t=thickness, Es=1e-3, Et=1e-4, t_wall=1e5)
    assert found["deflection"] == pytest.approx(slab_in_calculix(tmp_path, modulus, thickness, 10.0), rel=0.1)


@pytest.mark.parametrize("name", ["steel-frame", "steel-frame-correlated", "steel-frame-53"])
def test_one_load_step_gives_what_ten_do_and_the_ground_takes_the_load(bundled, name):
    model = bundled(name, weight={"set": "all", "field": "RF3", "over": "sum"})
    gradual = bundled(name, lambda deck: deck.replace('Control", 1.0', 'Control", 0.1').replace("ze(1)", "ze(10)"))
    x = scattered(model) | {"P": 28.0}
    found = model(**x)
    assert found["deflection"] == pytest.approx(gradual(**x)["deflection"], rel=1e-3)
    assert found["weight"] == pytest.approx(4 * 0.028 * SLAB_AREA, rel=1e-4)


def test_each_of_the_53_variables_reaches_the_frame(bundled):
    model = bundled("steel-frame-53")
    study, heavy = model.study, model.study.medians * np.append(np.ones(52), 3)
    found = [model(**study.inputs(x))["deflection"] for x in heavy * (1 - 0.1 * np.eye(54, 53))]
    assert study.space.dimension == 53 and all(abs(each - found[-1]) > 1e-5 for each in found[:-1])


def test_the_abaqus_frame_is_the_opensees_frame(bundled):
    original = bundled("steel-frame-53")
    original(**(x := scattered(original)))
    runpy.run_path(str(original.last / "frame.py"))
    deck = bundled("steel-frame-abaqus").rendered(**x)
    text = deck.read_text()
    mesh = meshio.read(io.StringIO(text.replace("B33", "B31")), "abaqus")  # meshio gives B33 three nodes
    shapes = sorted(mesh.points[cell].tolist() for block in mesh.cells for cell in block.data)
    assert shapes == sorted([ops.nodeCoord(node) for node in ops.eleNodes(tag)] for tag in ops.getEleTags())

    moduli = {name: float(value) for name, value in re.findall(r"NAME=(\w+)\n\*ELASTIC\n([^,]+)", text)}
    parts = {part: moduli[material] for part, material in re.findall(r"ELSET=(\w+), MATERIAL=(\w+)", text)}
    places = [100 * floor + corner for floor in range(1, 5) for corner in range(1, 5)]
    assert [parts[f"{kind}{n}"] for kind in ("SLAB", "WALL") for n in places] == pytest.approx(x["Ec"])
    assert [parts[f"COLUMN{n}"] for n in places] == pytest.approx(x["Es"][:4] * 2 + x["Es"][4:] * 2)
    assert float(re.search(r"SLABS, P, (.*)", text)[1]) == pytest.approx(-x["P"] / 1000)
