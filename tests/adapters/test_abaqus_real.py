"""Files that ABAQUS 6.7, 2017, 2019, 2023 and 2024 wrote. The values are looked up in their expected.csv."""

import csv
import json
import subprocess
import sys

import pytest

from finished import REAL, Finished, needs_real_files

pytestmark = needs_real_files

READINGS = {
    "U3 of node 101 (set NMID), last increment": ("U3", {"node": 101}),
    "SF4 of element 1, point 2 (set EEND)": ("SF4", {"element": 1, "point": 2}),
    "TSHR13 of set EMID (table says all values are zero)": ("TSHR13", {"set": "EMID", "over": "absmax"}),
    "U3 of node 81 (set NW)": ("u3", {"set": "nw"}),
    "S11 at centroid of element 81 (set COLM, footnote OR)": ("S11", {"element": 81}),
    "MAXIMUM of S13, set COL0": ("S13", {"set": "COL0", "over": "max"}),
    "U3 of node 101 (set NMID)": ("U3", {"node": 101, "step": 1}),
    "SM1 of element 50, point 1 (set EMID)": ("SM1", {"element": 50, "point": 1}),
    "U3 of node 221 at last increment (200)": ("U3", {"node": 221, "time": 9.0}),
    "U3 of node 221 at increment 100": ("U3", {"node": 221, "time": 4.5}),
    "U3 of node 4190 at last increment (402)": ("U3", {"node": 4190}),
    "S11 at centroid of element 190 at last increment (set COLC)": ("S11", {"element": 190}),
    "eigenvalue of mode 1": ("EIGVAL", {"mode": 1}),
    "frequency (cycles/time) of mode 2": ("frequency", {"mode": 2}),
    "U2 of node 102": ("U2", {"node": 102}),
    "S11 of element 14, point 1": ("S11", {"element": 14, "point": 1}),
    "U1 of node 101 (all-zero row, left out of the table)": ("U1", {"node": 101}),
    "U2 of node 8 (record 101)": ("U2", {"node": 8}),
    "U3 of node 7 (record 101)": ("U3", {"node": 7}),
    "U2 of node 4 (record 101)": ("U2", {"node": 4}),
    "S22 of element 1, point 1 (record 11)": ("S22", {"element": 1, "point": 1}),
    "U1 of internal node 6 (record 101)": ("U1", {"node": 6}),
    "U2 of internal node 3 (record 101)": ("U2", {"node": 3}),
}
OUTCOMES = {
    "success": {"ok"},
    "input_error": {"input_error"},
    "not_converged": {"not_converged"},
    "not_completed": {"not_converged", "crashed"},
    "solver_error": {"crashed"},
    "interrupted": {"crashed"},
}


def expected():
    with (REAL / "expected.csv").open() as file:
        return [row for row in csv.DictReader(file) if row["file"].startswith("abaqus")]


def run_of(*paths, deck=""):
    return Finished("abaqus", {"solver.log" if p.suffix == ".log" else f"job{p.suffix}": p for p in paths}, deck)


def folder(name):
    return run_of(*(REAL / "abaqus" / name).iterdir())


@pytest.mark.parametrize("what", READINGS)
def test_value(what):
    (row,) = [row for row in expected() if row["what"] == what]
    field, keys = READINGS[what]
    assert run_of(REAL / row["file"]).read(field, **keys) == float(row["value"])


def test_each_file_alone_shows_its_outcome():
    rows = [row for row in expected() if row["what"] == "outcome"]
    assert len(rows) > 15
    for row in rows:
        assert run_of(REAL / row["file"]).verdict().outcome in OUTCOMES[row["value"].split()[0]], row


@pytest.mark.parametrize(
    ("name", "outcome", "words"),
    [
        ("v2017_success_no_tables", "ok", ""),
        ("v2024_static_success", "ok", ""),
        ("v2017_input_error", "input_error", "The volume of 1 elements is zero, small, or negative. Check coordinates"),
        ("v2019_too_many_attempts", "not_converged", "TOO MANY ATTEMPTS MADE FOR THIS INCREMENT"),
        ("v2019_min_increment", "not_converged", "TIME INCREMENT REQUIRED IS LESS THAN THE MINIMUM SPECIFIED"),
        ("v2019_interrupted", "crashed", "window-CLOSE"),
    ],
)
def test_whole_run(name, outcome, words):
    for status in (0,) if outcome == "ok" else (0, 1):
        verdict = folder(name).verdict(status)
        assert verdict.outcome == outcome and words in verdict.message


def test_histories_follow_each_requests_frequency():
    run = folder("v2024_dynamic_402inc_node_el")
    assert len(run.read("U3", node=4190, time="all")) == 402
    assert len(run.read("S11", element=190, time="all")) == 41


def test_what_is_not_there_is_not_zero():
    assert "no printed tables" in folder("v2017_success_no_tables").refusal("U2", node=1)
    truss = folder("v67_truss_omitted_rows")
    assert "node 999" in truss.refusal("U1", node=999)
    assert "point 2" in truss.refusal("S11", element=14, point=2)
    assert "no column U3" in truss.refusal("U3", node=102)
    assert truss.read("RF2", node=102) == 0
    assert truss.read("RF2", over="sum") == -2 * 5159
    shell = folder("v2024_shell_zero_tables")
    assert shell.read("TSHR13", element=50) == 0
    assert "element 51" in shell.refusal("TSHR13", element=51)


def test_sets_of_a_results_file_have_their_long_names():
    run = run_of(REAL / "abaqus/fil_ascii/quad_CPS4.fil")
    assert run.read("U2", set="set_load", over="all") == [0.1609375, 0.1609375]
    assert run.read("S22", set="SET-TEST_PART", instance="TEST_INSTANCE", over="mean") == pytest.approx(1562.5)
    assert "U3" in run.refusal("U3", node=4)


def test_limen_check_on_a_launcher_that_copies_a_run(tmp_path):
    (tmp_path / "launcher.py").write_text(
        "import pathlib, shutil, sys\n"
        "job = next(word[4:] for word in sys.argv if word.startswith('job='))\n"
        "for path in pathlib.Path(sys.argv[1]).iterdir():\n"
        "    shutil.copyfile(path, job + path.suffix)\n"
    )
    (tmp_path / "plate.inp.j2").write_text("*HEADING\n{{ x }}\n")
    command = json.dumps([sys.executable, "launcher.py", str(REAL.absolute() / "abaqus/v2024_static_success")])
    (tmp_path / "study.toml").write_text(
        '[variables]\nx = { dist = "normal", mean = 1, std = 0.1 }\n'
        f'[solver]\nkind = "abaqus"\ntemplate = "plate.inp.j2"\ncommand = {command}\n'
        '[responses]\nw = { node = 101, field = "U3" }\n[limit_state]\ng = "x - w"\n'
    )
    done = subprocess.run([sys.executable, "-m", "limen", "check", str(tmp_path), "--json"], capture_output=True)
    assert json.loads(done.stdout)["responses"] == {"w": 9.4415432e-05}, done.stderr
