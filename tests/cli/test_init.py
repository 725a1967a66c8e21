"""`limen init`: the study that it writes for an untouched deck, and what it does when the deck cannot be run."""

import json
import re
import tomllib
from dataclasses import replace

import pytest

from limen.cli import main
from limen.data import copy_export
from limen.drafting import trial_runs
from limen.drafting.assumptions import MOST_VARIABLES, free_name, guess_variables
from limen.drafting.study_text import toml_value
from limen.solver.deck_inputs import DeckQuantity, Survey
from limen.solver.model import Model
from limen.study.study import Study
from meshes import needs_ccx, needs_opensees

BAR = """import time
import openseespy.opensees as ops
kN = 1000.0
nodes = 2
E = 200e3
A = 50.0
Iz = 7.0
ops.model("basic", "-ndm", 2, "-ndf", 2)
ops.node(1, 0.0, 0.0)
ops.node(nodes, 100.0, 0.0)
ops.fix(1, 1, 1)
ops.fix(2, 0, 1)
ops.uniaxialMaterial("Elastic", 1, E)
ops.element("Truss", 1, 1, 2, A, 1)
ops.timeSeries("Linear", 1)
ops.pattern("Plain", 1, 1)
ops.load(2, 10 * kN, 0.0)
ops.integrator("LoadControl", 1.0)
ops.algorithm("Linear")
ops.analysis("Static")
ops.analyze(1)
"""


@pytest.fixture
def init(capsys):
    """Gives the exit status, what was said, and the tables of the study if there is one."""

    def init(deck, *flags):
        status, study = main(["init", str(deck), *map(str, flags)]), deck.parent / "study.toml"
        said = " ".join("".join(capsys.readouterr()).split())
        return status, said, tomllib.loads(study.read_text(encoding="utf-8")) if study.exists() else None

    return init


def saved(path, text):
    path.write_text(text)
    return path


def is_valid(file):
    study = Study.load(file)
    Model(study).check(study.inputs(study.medians))
    return True


@needs_ccx
def test_the_study_repeats_the_deck_and_every_commented_line_can_be_used(tmp_path, init, capsys):
    deck, study = copy_export(tmp_path), tmp_path / "study.toml"
    before = deck.read_bytes()
    status, _, tables = init(deck)
    assert status == 0 and deck.read_bytes() == before and len(list(tmp_path.iterdir())) == 2
    assert tables["solver"]["inputs"] == {"material.Steel.E": "E", "loads": "load"}
    assert all(each["guess"] for each in (*tables["variables"].values(), tables["limit_state"]))
    # The tip's deflection goes with load / E, so its cov is about hypot(0.15, 0.03).
    beam_theory = 5000 * 1000**3 / (3 * 210e3 * 40 * 80**3 / 12)
    assert tables["constants"]["limit"] == pytest.approx(beam_theory * (1 + 3 * 0.153), rel=0.03)

    text, count = re.subn(r'(?m)^# ("[^"]+" = |\w+ = [{"\d])', r"\1", study.read_text())
    study.write_text(text)
    assert count >= 8 and main(["check", str(study), "--json"]) == 0
    checked = json.loads(capsys.readouterr().out)
    assert checked["responses"]["displacement"] == pytest.approx(beam_theory, rel=0.02)
    assert checked["warning_codes"] == ["unconfirmed_guess"]
    assert all(row["medians"] == row["deck"] for row in checked["inputs"].values())


@needs_opensees
def test_a_script_gets_the_variables_that_matter(tmp_path, init):
    status, said, tables = init(saved(tmp_path / "bar.py", BAR), "--wait", 3600)
    assert status == 0 and list(tables["variables"]) == ["E", "A", "load"]
    assert "no response depends on them: Iz" in said and "displacement is 0.1." in said


@needs_opensees
def test_the_study_does_not_depend_on_how_long_the_runs_took(tmp_path, init, monkeypatch):
    deck, attempt = saved(tmp_path / "bar.py", BAR), trial_runs.attempt
    init(deck, "--wait", 3600)
    monkeypatch.setattr(trial_runs, "attempt", lambda *given: replace(attempt(*given), seconds=3599.0))
    init(deck, "--wait", 3600, "--out", tmp_path / "busy.toml")
    assert (tmp_path / "busy.toml").read_text() == (tmp_path / "study.toml").read_text()


@needs_opensees
def test_an_interruption_keeps_what_was_measured_and_names_the_rest(tmp_path, init, monkeypatch):
    attempt = trial_runs.attempt

    def until_the_load(model, inputs, *rest):
        if inputs["load"] != 1:
            raise KeyboardInterrupt
        return attempt(model, inputs, *rest)

    monkeypatch.setattr(trial_runs, "attempt", until_the_load)
    _, said, tables = init(saved(tmp_path / "bar.py", BAR), "--wait", 3600)
    assert list(tables["variables"]) == ["E", "A", "load"] and "The effect of load was not measured" in said


@needs_opensees
def test_a_response_that_nothing_moves_gets_a_model_error(tmp_path, init):
    pushed = BAR.replace("ops.load(2, 10 * kN, 0.0)", 'ops.sp(2, 1, 0.5)\nops.constraints("Penalty", 1e15, 1e15)')
    _, _, tables = init(saved(tmp_path / "bar.py", pushed), "--wait", 3600)
    assert tables["limit_state"]["g"] == "limit - theta * abs(displacement)"
    assert tables["constants"]["limit"] == pytest.approx(0.5 * 1.3) and is_valid(tmp_path)


@needs_opensees
@pytest.mark.parametrize(
    ("ending", "wait", "status", "words"),
    [("time.sleep(3600)", 0.2, 0, "stopped after 0.2 s"), ("1 / 0", 3600, 1, "ZeroDivisionError")],
)
def test_a_run_that_is_too_long_or_fails_still_leaves_a_study(tmp_path, init, ending, wait, status, words):
    found, said, _ = init(saved(tmp_path / "bar.py", BAR + ending), "--wait", wait)
    assert found == status and words in said and "Ctrl-C goes on" in said and "stand-in" in said
    assert is_valid(tmp_path)


@needs_opensees
def test_a_run_can_be_declined_or_interrupted(tmp_path, init, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(trial_runs, "attempt", interrupt)
    deck = saved(tmp_path / "bar.py", BAR)
    assert "the run was declined" in init(deck, "--wait", 0)[1]
    assert "the run was interrupted" in init(deck, "--out", tmp_path / "b.toml")[1]
    assert is_valid(tmp_path) and is_valid(tmp_path / "b.toml")


def test_a_solver_that_is_not_here_leaves_a_study_that_is_checked_without_it(tmp_path, init, capsys, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    mesh, mark, rest = copy_export(tmp_path).read_text().partition("*MATERIAL")
    (tmp_path / "parts").mkdir()
    saved(tmp_path / "parts" / "mesh.inp", mesh.split("\n", 2)[2])
    plain = rest.replace("*NODE FILE\nU\n*EL FILE\nS\n", "")
    deck = saved(tmp_path / "job.inp", f"*INCLUDE, INPUT=parts/mesh.inp\n{mark}{plain}")
    status, said, tables = init(deck)
    assert (status, tables) == (2, None) and "--solver abaqus or --solver calculix" in said

    status, said, tables = init(deck, "--solver", "ABAQUS")
    assert (status, tables["solver"]["kind"], tables["solver"]["files"]) == (0, "abaqus", ["parts/mesh.inp"])
    assert main(["check", str(tmp_path)]) == 2 and "every check that needs no solver" in capsys.readouterr().err
    deck.write_text(deck.read_text().replace("Steel", "Iron"))
    assert main(["check", str(tmp_path)]) == 2 and "material.Iron.E" in capsys.readouterr().err


@pytest.mark.parametrize("name", ['a "b" #c.inp', "träger\n[x] = 梁'.inp", "~$(b) {{ E }}\x7f\u2028.inp"])
def test_names_stay_text(tmp_path, init, name):
    text = copy_export(tmp_path).read_text().replace("Steel", "Stähl#'[1]")
    (deck := tmp_path / name).write_text(text, encoding="utf-8")
    status, _, tables = init(deck, "--wait", 0)
    assert status == 0 and tables["solver"]["template"].removeprefix("./") == name and is_valid(tmp_path)
    assert tables["solver"]["inputs"]["material.Stähl#'[1].E"] == "E"


def test_nothing_is_overwritten_and_a_study_can_lie_elsewhere(tmp_path, init):
    deck, mine = copy_export(tmp_path / "model"), saved(tmp_path / "study.toml", "title = 'mine'")
    status, said, _ = init(deck, "--out", tmp_path)
    assert status == 2 and "exists already" in said and mine.read_text() == "title = 'mine'"
    assert init(deck, "--out", deck)[0] == 2
    assert init(deck, "--wait", 0, "--out", tmp_path / "other.toml")[0] == 0 and is_valid(tmp_path / "other.toml")


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("notes.txt", "not recognised"),
        ("a.inp.j2", "is a template"),
        ("mesh.inp", "has no analysis"),
        ("a\\b.inp", "Rename"),
    ],
)
def test_what_is_no_deck_is_refused(tmp_path, init, name, words):
    text = copy_export(tmp_path).read_text()
    texts = {"notes.txt": "Dear all", "mesh.inp": "** For CalculiX\n" + text.partition("*STEP")[0]}
    status, said, tables = init(saved(tmp_path / name, texts.get(name, text)))
    assert (status, tables) == (2, None) and words in said
    assert "Did you mean 'cantilever.inp'" in init(tmp_path / "cantilever.in")[1]


def test_a_deck_with_thousands_of_materials_is_listed_briefly(tmp_path, init):
    deck = copy_export(tmp_path)
    more = "".join(
        f"*ELEMENT, TYPE=T3D2, ELSET=B{n}\n{100 + n}, 1, 2\n*MATERIAL, NAME=M{n}\n*ELASTIC\n{n + 5}., 0.3\n"
        f"*SOLID SECTION, ELSET=B{n}, MATERIAL=M{n}\n2.\n"
        for n in range(1000)
    )
    deck.write_text(deck.read_text().replace("*STEP", more + "*STEP"))
    status, said, tables = init(deck, "--wait", 0)
    assert status == 0 and len(tables["variables"]) == MOST_VARIABLES and "load" in tables["variables"]
    assert len(said) < 5000 and (tmp_path / "study.toml").read_text().count("\n") < 250


def test_parameters_are_chosen_by_their_names():
    wanted = "E Es E_col Ec fy Fy sigmaY fpc P Px q wind_load tw A As Abeam Iz rho floorMass slab_thickness"
    others = "Pa kN ft pi psi N nEle Nsteps numIncr matTag load_steps node_loaded loadDof tol dt t g L alpha a Eps PI"
    for name in f"{wanted} {others}".split():
        survey = Survey(quantities=[DeckQuantity(f"parameter.{name}", 3.0)])
        assert bool(guess_variables(survey, ())) == (name in wanted.split()), name
    assert not guess_variables(Survey(quantities=[DeckQuantity("parameter.F", 1.0)]), ())


PARAMETRIC = {
    "abaqus": "*PARAMETER\nthick = 2.5\n*NODE\n1,0,0,0\n2,1,0,0\n3,0,1,0\n*ELEMENT, TYPE=S3, ELSET=A\n1,1,2,3\n"
    "*ELEMENT, TYPE=S3, ELSET=B\n2,1,2,3\n*MATERIAL, NAME=M\n*ELASTIC\n210000, 0.3\n"
    "*SHELL SECTION, ELSET=A, MATERIAL=M\n<thick>\n*SHELL SECTION, ELSET=B, MATERIAL=M\n2.5\n"
    "*STEP\n*STATIC\n*CLOAD\n2, 1, 5.\n*END STEP\n",
    "lsdyna": "*KEYWORD\n*CONTROL_TERMINATION\n1.0\n*PARAMETER\nR thick,2.5\n*PART\na\n1,1,1\n*PART\nb\n2,2,1\n"
    "*SECTION_SHELL_TITLE\nA\n1,2\n&thick\n*SECTION_SHELL_TITLE\nB\n2,2\n2.5\n*MAT_ELASTIC\n1,7.85e-9,210000.,0.3\n"
    "*NODE\n1,0,0,0\n2,1,0,0\n3,0,1,0\n*ELEMENT_SHELL\n1,1,1,2,3,3\n2,2,1,2,3,3\n*END\n",
}


@pytest.mark.parametrize("kind", PARAMETRIC)
def test_a_parameter_stands_for_the_thickness_that_it_sets(tmp_path, init, kind):
    deck = saved(tmp_path / ("plate.k" if kind == "lsdyna" else "plate.inp"), PARAMETRIC[kind])
    inputs = init(deck, "--solver", kind, "--wait", 0)[2]["solver"]["inputs"]
    assert {name for name in inputs if "thick" in name} == {"parameter.thick", "section.B.thickness"}


@pytest.mark.parametrize(
    ("kind", "definition", "use"),
    [
        ("abaqus", "half = thick / 2\nb2 = 3 * half\n", "<b2>"),
        ("abaqus", "web_thick = 2 * thick\n", "<web_thick>"),
        ("lsdyna", "*PARAMETER_EXPRESSION\nR b2,2.0*thick\n", "&b2"),
        ("lsdyna", "", "<2*thick>"),
    ],
)
def test_a_parameter_stands_for_all_that_is_worked_out_from_it(tmp_path, init, kind, definition, use):
    text = PARAMETRIC[kind].replace("2.5\n", f"2.5\n{definition}", 1).replace("<thick>", use).replace("&thick", use)
    deck = saved(tmp_path / ("plate.k" if kind == "lsdyna" else "plate.inp"), text)
    inputs = init(deck, "--solver", kind, "--wait", 0)[2]["solver"]["inputs"]
    assert {name for name in inputs if "thick" in name} == {"parameter.thick", "section.B.thickness"}


def test_names_and_values_are_fit_for_a_study():
    assert [free_name(each, ["E"]) for each in ("E", "max", "3 bar", "梁")] == ["E_2", "max_2", "x3_bar", "x"]
    values = {"a b": ['\\"\x00\x85\U0001f600', 1e22, 2.5e-7, 3.0, True], "c": {"d": -1}}
    assert tomllib.loads(f"v = {toml_value(values)}")["v"] == values
