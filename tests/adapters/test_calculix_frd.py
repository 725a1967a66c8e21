"""Responses from the .frd file, and the reading of long tables, against hand calculations and the .dat file."""

import math
import re

import numpy as np
import pytest

from calculix_decks import FILES, MATERIAL, agree, bar, column, needs_ccx, pull, solved, step, strip
from limen.errors import StudyError
from limen.solver.model import Model
from limen.study.study import Study
from limen_adapters.calculix import dat
from limen_adapters.calculix.columns import characters, reals
from limen_adapters.stress import principal_stresses
from workbench import VARIABLES, bench_fixture  # noqa: F401

BEAM = (
    "*NODE, NSET=N\n" + "".join(f"{n + 1}, {50 * n}, 0, 0\n" for n in range(5))
    + f"*ELEMENT, TYPE=B32R, ELSET=E\n1, 1, 2, 3\n2, 3, 4, 5\n{MATERIAL.replace('1000', '200000')}"
    + "*BEAM SECTION, ELSET=E, MATERIAL=M, SECTION=RECT\n10, 20\n0, 1, 0\n*BOUNDARY\n1, 1, 6\n"
)  # fmt: skip
TIP_LOADS = "*STATIC\n*CLOAD\n5, 1, 1000\n5, 2, 10\n5, 3, 30\n5, 4, 700"


@needs_ccx
@pytest.mark.parametrize("layout", ["", ", OUTPUT=2D"])
def test_the_frd_has_the_reaction_of_a_whole_ring(bench, layout):
    ring = (
        "*NODE\n1, 1, 0\n2, 2, 0\n3, 2, 1\n4, 1, 1\n*ELEMENT, TYPE=CAX4, ELSET=E\n1, 1, 2, 3, 4\n*NSET, NSET=B\n1, 2\n"
    )
    ring += f"{MATERIAL}*SOLID SECTION, ELSET=E, MATERIAL=M\n*BOUNDARY\nB, 2, 2\n"
    ring += step("*STATIC\n*DLOAD\n1, P3, 1", f"*NODE FILE{layout}\nRF")
    total = {"set": "B", "field": "RF2", "over": "sum"}
    assert agree(bench, ring, [(total | {"file": "frd"}, 3 * math.pi)], rel=1e-3).warnings == ()
    kept = bench.last
    assert "sector of 2 degrees" in agree(bench, ring, [(total, 3 * math.pi / 180)], rel=1e-3).warnings[0]
    sector = bench.model({}, {"r": total}, kind="calculix", template="job.inp")
    assert sector.reread(kept).outcome == "missing_response"


@pytest.mark.parametrize(("place", "digits"), [("top face", 6), ("BODY", 7)])
def test_a_stress_of_a_set_of_nodes_has_the_digits_of_the_frd(bench, place, digits):
    response = {"s": {"set": place, "field": "MISES", "over": "max"}}
    model = bench.model({"job.inp": bar() + step(pull(10))}, response, kind="calculix", template="job.inp")
    assert model.digits == digits


@needs_ccx
def test_a_kept_run_serves_new_responses_from_its_frd(bench):
    solved(bench, bar() + step(pull(20), FILES), {"s": {"field": "MISES", "over": "max"}})
    solver, responses = {"kind": "calculix", "template": "job.inp"}, {"u": {"node": 16, "field": "U3"}}
    tables = {"variables": VARIABLES, "solver": solver, "responses": responses, "limit_state": {"g": "1 - u"}}
    assert Model(Study(tables, folder=bench.folder)).reread(bench.last).responses == {"u": 0.06}


@needs_ccx
def test_a_mechanism_shows_in_the_frd(bench):
    record = solved(
        bench, bar().replace("BASE, 1, 3", "1, 1, 2") + step(pull(20)), {"s": {"field": "MISES", "over": "max"}}
    )
    assert record.outcome == "input_error" and "mechanism" in record.message


@needs_ccx
def test_a_harmonic_amplitude_is_the_same_in_both_files(bench):
    sweep = "*STEADY STATE DYNAMICS\n5., 20., 2\n*MODAL DAMPING\n1, 2, 0.2\n*CLOAD\n16, 1, 1."
    tip = {"node": 16, "field": "U1", "time": "all"}
    responses = {"dat": tip, "frd": tip | {"file": "frd"}, "last": tip | {"time": "last"}}
    found = solved(bench, bar() + step("*FREQUENCY, STORAGE=YES\n2") + step(sweep), responses).responses
    assert found["frd"] == pytest.approx(found["dat"], rel=1e-5) and found["last"] == found["dat"][-1] > 0


@needs_ccx
@pytest.mark.parametrize("files", ["**", "*NODE FILE, OUTPUT=3D\nU", "*EL FILE, OUTPUT=2D, SECTION FORCES\nS"])
def test_section_forces_of_a_cantilever(bench, files):
    """They are in the axes of the deformed section, so a little of the axial force shows as shear."""
    forces = {"SF1": 1000, "SF2": 30, "SF3": 10, "SM1": -30 * 100, "SM2": 10 * 100, "SM3": 700}
    expected = [({"node": 3, "field": name}, value) for name, value in forces.items()]
    deck = BEAM + step(TIP_LOADS, files) + step("*STATIC", "*EL FILE\nS")
    agree(bench, deck, [*expected, ({"field": "SM1", "over": "absmax", "time": "min"}, 6000)], rel=0.05)
    with pytest.raises(StudyError, match="cannot have both"):
        solved(bench, deck, {"m": expected[0][0], "s": {"field": "MISES", "over": "max"}})


@needs_ccx
@pytest.mark.parametrize("files", ["**", "*EL FILE, OUTPUT=2d\nS", "*EL FILE, OUTPUT=2D, SECTION FORCES\nS"])
def test_a_beams_stress_is_read_at_its_surface(bench, files):
    bending = 30 * 100 / (10 * 20**2 / 6)
    expected = [({"node": 3, "field": "S11", "over": "max"}, bending), ({"field": "S11", "over": "min"}, -2 * bending)]
    deck = BEAM + step("*STATIC\n*CLOAD\n5, 3, 30", files) + step("*STATIC", files)
    assert agree(bench, deck, expected, rel=1e-3).warnings == ()


@needs_ccx
@pytest.mark.parametrize("kind", ["S8R", "S4", "S6", "S3"])
def test_the_nodes_of_an_expanded_shell(bench, kind):
    places = [{"node": 15}, {"node": 27}, *[{"node": 16}, {"node": 20}] * (kind in ("S8R", "S6"))]
    wanted = [place | {"field": "U3"} for place in places] + [{"set": "ROOT", "field": "RF3", "over": "sum"}]
    responses = {f"{file}{n}": each | {"file": file} for file in ("dat", "frd") for n, each in enumerate(wanted)}
    deck = strip(kind) + step("*STATIC\n*CLOAD\n25, 3, 5e-4\n27, 3, 5e-4")
    record = solved(bench, deck, responses | {"s": {"node": 15, "field": "S11", "over": "max"}})
    assert record.outcome == "ok", record.message
    *found, stress = record.responses.values()
    assert found[len(wanted) :] == pytest.approx(found[: len(wanted)], rel=1e-4)
    assert kind != "S8R" or stress == pytest.approx(6 * 2e-3 / 0.1**2, rel=0.02)


@needs_ccx
def test_a_stress_at_a_shells_middle_says_that_it_has_no_bending(bench):
    deck = strip("S8R") + step("*STATIC\n*CLOAD\n26, 3, 1e-3", "*EL FILE, OUTPUT=2D\nS")
    record = solved(bench, deck, {"s": {"field": "S11", "over": "absmax", "file": "frd"}})
    assert record.responses["s"] < 1e-3 and "leaves out bending" in record.warnings[0]


@needs_ccx
@pytest.mark.parametrize("kind", ["SURFACE TO SURFACE", "NODE TO SURFACE"])
def test_contact_pressure_between_two_cubes(bench, kind):
    deck = (
        f"{column(1)}{column(1, 11, 1.0)}*NSET, NSET=HELD, GENERATE\n1, 8\n11, 18\n*NSET, NSET=UNDER\n11, 12, 13, 14\n"
        f"*SURFACE, NAME=A\n1, S2\n*SURFACE, NAME=B\n11, S1\n{MATERIAL}*SOLID SECTION, ELSET=BODY, MATERIAL=M\n"
        "*SURFACE INTERACTION, NAME=I\n*SURFACE BEHAVIOR, PRESSURE-OVERCLOSURE=LINEAR\n1e4, 1e-3\n"
        f"*CONTACT PAIR, INTERACTION=I, TYPE={kind}\nB, A\n*BOUNDARY\nHELD, 1, 2\n"
    ) + "".join(f"{node}, 3, 3\n" for node in (1, 2, 3, 4))
    moves = ["".join(f"\n{node}, 3, 3, {move}" for node in (15, 16, 17, 18)) for move in (-0.0021, 0.5)]
    deck += "".join(step(f"*STATIC\n*BOUNDARY{move}") for move in moves)
    # Two cubes and the contact are springs in series.
    pressure, pressed = 0.0021 / (2 / 1000 + 1 / 1e4), {"field": "CPRESS", "over": "max", "step": 1}
    expected = [(pressed, pressure), (pressed | {"set": "UNDER", "over": "min"}, pressure), (pressed | {"step": 2}, 0)]
    assert "'r2' is zero" in " ".join(agree(bench, deck, expected, rel=0.01).warnings)


@needs_ccx
def test_contact_and_cuts_of_plane_elements(bench):
    """With OUTPUT=2D, as FreeCAD writes it."""
    corners = enumerate([(0, 0), (1, 0), (1, 1), (0, 1)], 1)
    nodes = "".join(f"{label}, {x}, {y}\n{label + 10}, {x}, {y + 1}\n" for label, (x, y) in corners)
    deck = (
        f"*NODE, NSET=N\n{nodes}*ELEMENT, TYPE=CPE4, ELSET=E\n1, 1, 2, 3, 4\n*ELEMENT, TYPE=CPS4, ELSET=E\n"
        f"2, 11, 12, 13, 14\n*SURFACE, NAME=A\n1, S3\n*SURFACE, NAME=B\n2, S1\n{MATERIAL}"
        "*SOLID SECTION, ELSET=E, MATERIAL=M\n*SURFACE INTERACTION, NAME=I\n"
        "*SURFACE BEHAVIOR, PRESSURE-OVERCLOSURE=LINEAR\n1e4, 1e-3\n"
        "*CONTACT PAIR, INTERACTION=I, TYPE=NODE TO SURFACE\nB, A\n*BOUNDARY\nN, 1, 1\n1, 2, 2\n2, 2, 2\n"
    ) + step("*STATIC\n1, 1\n*BOUNDARY\n13, 2, 2, -0.0021\n14, 2, 2, -0.0021", "*NODE FILE, OUTPUT=2d\nU")
    assert agree(bench, deck, [({"node": 11, "field": "CPRESS"}, 1)], rel=0.01).warnings == ()
    with pytest.raises(StudyError, match="only half"):
        solved(bench, deck, {"f": {"set": "A", "field": "SOF2"}})


@needs_ccx
def test_a_damaged_frd_gives_no_number(bench):
    responses = {"s": {"field": "MISES", "over": "max"}}
    model = bench.model({"job.inp": bar() + step(pull(20))}, responses, kind="calculix", template="job.inp")
    assert bench.run(model).outcome == "ok"
    whole = (path := bench.last / "job.frd").read_bytes()
    start = whole.index(b" -1", whole.index(b"SZX") + 30)
    for damaged in (
        whole[: start + 200],
        whole[: start + 20] + b"x" + whole[start + 21 :],
        whole[:start] + whole[start + 9 :],
    ):
        path.write_bytes(damaged)
        assert model.reread(bench.last).outcome == "missing_response"
    path.write_bytes(whole.replace(b"\n", b"\r\n"))
    assert model.reread(bench.last).responses == {"s": pytest.approx(20, rel=1e-4)}
    head, _, results = whole.partition(b"SZX")
    path.write_bytes(head + b"SZX" + re.sub(rb" ?(-?\d\.\d{5}E[-+])", rb"\g<1>0", results))
    assert model.reread(bench.last).responses == {"s": pytest.approx(20, rel=1e-4)}


def test_many_numbers_are_read_just_as_one_is():
    generator = np.random.default_rng(1)
    words = [f"{value:14.6E}" for value in generator.normal(size=3000) * 10.0 ** generator.integers(-40, 40, 3000)]
    odd = {" -5.000000-125": -5e-125, "           NaN": math.nan, " *************": math.nan}
    found = reals(characters("".join(f"{word}\n" for word in (*words, *odd)).encode())[:, :-1], 6)
    np.testing.assert_array_equal(found, [*map(float, words), *odd.values()])


def test_long_tables_end_where_they_should(tmp_path):
    """The heading, with the blank line above it, is as long as a row."""
    row = f"{7:10}{1.5:14.6E}{0:14.6E}{0:14.6E}  {'':30}\n"
    heading = " displacements (vx,vy,vz) for set A and time  0.{}000000E+01".ljust(len(row) - 2)
    counts = [199, 200, 201, 202, 401, 1500]
    (tmp_path / "job.dat").write_text(
        "".join(f"\n{heading.format(n)}\n\n{row * count}" for n, count in enumerate(counts))
    )
    assert [len(frame[0].lines) for frame in dat.frames(tmp_path / "job.dat")] == counts


def test_principal_stresses_are_the_eigenvalues():
    stresses = np.random.default_rng(2).normal(size=(6, 200))
    stresses[:, :3] = np.transpose([[0] * 6, [5, 5, 5, 0, 0, 0], [0, -3, 0, 0, 0, 0]])
    tensors = stresses[[[0, 3, 4], [3, 1, 5], [4, 5, 2]],].transpose(2, 0, 1)
    assert pytest.approx(np.linalg.eigvalsh(tensors), abs=1e-6) == principal_stresses(stresses).T


def test_responses_conflict_only_where_the_layout_of_shells_is_changed(bench):
    responses = {
        "all": {"set": "E", "field": "MISES", "over": "max", "file": "frd"},
        "one": {"node": 1, "field": "MISES", "file": "frd"},
    }

    def check(layout):
        deck = strip("S8R") + step("*STATIC\n*DLOAD\nE, P, 1e-3", f"*EL FILE{layout}\nS")
        bench.model({"job.inp": deck}, responses, kind="calculix", template="job.inp").check(bench.inputs)

    check("")
    with pytest.raises(StudyError, match="Remove its `file`"):
        check(", OUTPUT=2D")
