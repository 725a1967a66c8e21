"""Files that LS-DYNA R6 to R14 wrote. The values are looked up in their expected.csv."""

import csv

import pytest
from hypothesis import given
from hypothesis import strategies as st

from finished import PROPERTY, REAL, Finished, damaged, needs_real_files

pytestmark = needs_real_files

READINGS = {
    "internal energy at last state": ("internal_energy", {"file": "glstat"}),
    "time of last state (3 states, 1000 nodes)": ("time", {"file": "nodout1"}),
    "x-coor of node 999 at last state (touches the field before it)": ("x-coor", {"file": "nodout1", "node": 999}),
    "z-disp of node 1000 at last state": ("U3", {"file": "nodout1", "node": 1000}),
    "internal energy at t=0": ("Internal Energy", {"time": 0.0}),
    "time step at t=0": ("time_step", {}),
    "inten of part 2 at t=0 (only state)": ("inten", {"id": 2}),
    "x force of SURFA 8008 at t=0 (only state)": ("x_force", {"file": "rcforc", "id": 8008}),
    "x force of node 19759 at last state": ("RF1", {"node": 19759}),
    "y force resultant at last state": ("y_resultant", {}),
    "glstat: internal_energy at last state": ("internal_energy", {"file": "glstat"}),
    "glstat: time of last state": ("time", {"file": "binout"}),
    "initial x coordinate of node 2": ("COOR1", {"node": 2, "time": 0.0}),
    "z displacement of node 2 at last state": ("U3", {"node": 2}),
    "x displacement of node 2 at last state (stored coordinate is 1000)": ("U1", {"node": 2, "file": "d3plot"}),
    "swforc: time of last state": ("time", {"file": "swforc"}),
    "swforc: axial, first weld column, last state": ("axial", {"file": "swforc", "id": 52890}),
}


def expected():
    with (REAL / "expected.csv").open() as file:
        return [row for row in csv.DictReader(file) if row["file"].startswith("lsdyna")]


def folder(name, without=(), **replaced):
    paths = [path for path in (REAL / "lsdyna" / name).iterdir() if path.name not in without]
    return Finished("lsdyna", {path.name.replace("run.log", "solver.log"): path for path in paths} | replaced)


def needing_dynars(name):
    if "binout" in name or "d3plot" in name:
        pytest.importorskip("dynars")
    return name


@pytest.mark.parametrize("what", READINGS)
def test_value(what):
    (row,) = [row for row in expected() if row["what"] == what]
    field, keys = READINGS[what]
    run = folder(needing_dynars(row["file"].split("/")[1]), without=["messag"])
    assert run.read(field, **keys) == pytest.approx(float(row["value"]), rel=1e-5, abs=0)


def test_times_and_numbers_of_states():
    rows = [row for row in expected() if row["what"] == "time of last state" or "number of states" in row["what"]]
    assert len(rows) == 10
    for row in rows:
        _, name, file = row["file"].split("/")
        database = row["what"].partition(":")[0] if file == "binout" else file
        keys = {"node": 2} if "d3plot" in file else {}
        times = folder(needing_dynars(name), ["messag"]).read_or_none("time", file=database, time="all", **keys) or []
        assert (len(times) if "number" in row["what"] else times[-1]) == pytest.approx(float(row["value"]), rel=1e-5)


@pytest.mark.parametrize(
    ("name", "outcome", "words"),
    [
        ("r6_smp_normal", "ok", ""),
        ("r12_d3hsp_binout", "ok", ""),
        ("r14_stopped_by_switch", "crashed", "sense switch"),
        ("r14_missing_include_stdout", "input_error", "Error 10087 (KEY+87)\nin *INCLUDE file name:\nFile boundary"),
        ("r14_killed_stdout", "crashed", "SIGTERM"),
        ("smp_nodout", "crashed", "no termination banner"),
    ],
)
def test_outcome(name, outcome, words):
    verdict = folder(name).verdict()
    assert verdict.outcome == outcome and words in verdict.message and not verdict.warnings


def test_parts_contacts_and_files_with_only_a_header():
    run = folder("r14_stopped_by_switch", without=["messag"])
    assert run.read("internal_energy", file="matsum", over="all") == [0, 0, 0]
    assert run.read("surfb_z_force", over="all") == [0, 0, 0, 0]
    assert run.read("RF2", over="sum") == pytest.approx(13.769, rel=1e-4)
    assert "nodout holds no state" in run.refusal("U1", node=1)
    assert "elout holds no state" in run.refusal("S11", element=1)
    assert "id 4" in run.refusal("inten", id=4)


def test_a_misspelt_variable_of_binout_is_named():
    run = folder(needing_dynars("r12_d3hsp_binout"))
    assert run.read("internal_energy") == pytest.approx(2.214017)
    assert "Did you mean 'internal_energy'" in run.refusal("internal_enrgy")


@PROPERTY
@given(st.data())
def test_damaged_glstat(data):
    whole = (REAL / "lsdyna/r6_smp_normal/glstat").read_bytes()
    run = folder("r6_smp_normal", glstat=data.draw(damaged(whole)))
    assert run.read_or_none("internal_energy") in (None, 5.37175e-02)


@pytest.mark.parametrize(
    ("name", "file", "field", "keys"),
    [("r12_d3hsp_binout", "binout", "internal_energy", {}), ("d3plot_beam", "d3plot01", "U3", {"node": 2})],
)
def test_binary_files_cut_short(name, file, field, keys):
    right, whole = folder(needing_dynars(name)).read(field, **keys), (REAL / "lsdyna" / name / file).read_bytes()
    found = {
        folder(name, **{file: whole[:size]}).read_or_none(field, **keys)
        for size in range(0, len(whole), len(whole) // 97)
    }
    assert None in found and found <= {None, right}
