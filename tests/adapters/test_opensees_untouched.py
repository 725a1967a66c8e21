"""Scripts as people write them: Tcl's own dialect, notebooks, and what `limen init` is told of each."""

import json
import sys

import pytest

from limen_adapters.opensees import OpenSees
from opensees_decks import INTERPRETER, TIP, in_python, in_tcl, push, spring
from workbench import PYTHON, bench_fixture  # noqa: F401

pytest.importorskip("openseespy", reason="OpenSeesPy is not installed")

CANTILEVER = """
model BasicBuilder -ndm 2 -ndf 3
set in 1.; set kip 1.; set ksi [expr $kip/pow($in,2)]
set E [expr 1000*$ksi]
set L 10
node 1 0. 0.; node 2 $L 0.; fix 1 1 1 1
uniaxialMaterial Elastic 1 $E
foreach tag {1} {
    section fiberSec $tag { layer straight 1 2 0.5 -1. 0. 1. 0. }
}
geomTransf Linear 1
element %s
proc apply_load {P} { pattern Plain 1 %s { load 2 0. $P 0. } }
apply_load [expr max(3., 1.)]
recorder display "a window" 10 10 300 300 -wipe; prp 0 0 50; display 1 5 1
set log [open own.txt w]; puts $log "tip 1 [clock format 0 -format %%Y]"
system BandGeneral; numberer Plain; constraints Plain; test NormDispIncr 1e-9 10; algorithm Newton
integrator LoadControl 1.; analysis Static; analyze 1
print node 2
"""
"""I = 1, so its tip moves P L^3 / 3 E I = 1."""
DEFLECTION = {"u": {"node": 2, "field": "U2"}}


def cantilever(bench, element="nonlinearBeamColumn 1 1 2 4 1 1", series="Linear", responses=DEFLECTION, **options):
    files = {"beam.tcl": CANTILEVER % (element, series), "interpreter.py": INTERPRETER}
    return bench.model(files, responses, kind="opensees", template="beam.tcl", **options)


@pytest.mark.parametrize(
    ("element", "series", "tip"),
    [
        ("dispBeamColumn 1 1 2 2 1 1 -mass 1.", '"Constant -factor 2."', 2),  # Lobatto's two points would give 1/3.
        ("forceBeamColumn 1 1 2 2 1 1", '"Series -dt 1. -values {0. 3. 0.}"', 3 * 1.5),  # The trapezoidal rule.
        ("forceBeamColumn 1 1 2 2 1 1 -integration Legendre", "Linear -fact 2.", 2),
        ('forceBeamColumn 1 1 2 1 "Legendre 1 2" -iter 10 1e-9', "{Sine 0. 9. 4.}", 1),
        ("forceBeamColumn 1 1 2 3 -sections 1 1 1 1", "Linear", 1),
        ("beamWithHinges 1 1 2 1 1. 1 1. $E 1. 1. 1", "Linear", 1),
    ],
)
def test_tcl_s_own_forms_of_commands(bench, element, series, tip):
    record = bench.run(cantilever(bench, element, series))
    assert record.responses == {"u": pytest.approx(tip)}, record.message


def test_a_tcl_deck_s_numbers_and_open_files(bench):
    responses = DEFLECTION | {"own": {"file": "own.txt", "pattern": r"tip (\d)"}}
    model = cantilever(bench, responses=responses, inputs={"parameter.E": "10 * P", "parameter.L": "A[0]"})
    assert bench.run(model, P=25.0, A=[2.5, 0.0]).responses == {"u": pytest.approx(2.5**3 / 250), "own": 1}


def test_tcl_keeps_an_integrator_and_constraints_for_the_next_analysis(bench):
    """From u = 1 at rest, with a frequency of 10, one step of Newmark's linear acceleration method has this result."""
    text = in_tcl(spring() + push(100.0, steps=1)).replace("Transformation", "Plain")
    text += """remove loadPattern 1; setNodeAccel 2 1 -100.0 -commit; fix 1 1
    node 3 0.0; timeSeries Constant 2; pattern Plain 2 2 { sp 3 1 0.25 }
    constraints Transformation; integrator Newmark 0.5 [expr 1./6]; analysis Transient; analyze 1 0.1"""
    responses = TIP | {"imposed": {"node": 3, "field": "U1"}}
    record = bench.run(bench.model({"a.tcl": text}, responses, kind="opensees", template="a.tcl"))
    assert record.responses == pytest.approx({"u": (1 - 1 / 3) / (1 + 1 / 6), "imposed": 0.25}), record.message


def test_a_command_that_openseespy_refuses(bench):
    record = bench.run(cantilever(bench, "nonsense 1 1 2"))
    assert record.outcome == "input_error" and "element nonsense" in record.message and "executable" in record.message


@pytest.mark.parametrize(("hidden", "needed"), [("tkinter", "tcinter"), ("openseespy", "opensees")])
def test_tcl_without_a_package(bench, tmp_path, monkeypatch, hidden, needed):
    pytest.importorskip(needed)
    (tmp_path / "sitecustomize.py").write_text(f"import sys\nsys.modules[{hidden!r}] = None")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    record = bench.run(cantilever(bench))
    assert record.responses == {"u": pytest.approx(1)}, record.message


@pytest.mark.skipif(sys.platform == "win32", reason="the stand-in is a script")
def test_the_executable_is_preferred(bench, tmp_path, monkeypatch):
    pytest.importorskip("tkinter", reason="the stand-in needs Python's own Tcl")
    (tmp_path / "OpenSees").write_text(f"#!{PYTHON}\nprint('the executable', flush=True)\n{INTERPRETER}")
    (tmp_path / "OpenSees").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=":")
    model = bench.model({"a.tcl": in_tcl(spring() + push(50.0))}, TIP, kind="opensees", template="a.tcl")
    assert bench.run(model).responses == {"u": pytest.approx(0.5)}
    assert "the executable" in (bench.last / "solver.log").read_text()


def notebook(*sources):
    outputs = [{"output_type": "display_data", "data": {"text/html": ["<style>a{#fff} {{ x }} {% y</style>"]}}]
    cells = [{"cell_type": "code", "outputs": outputs, "source": each.splitlines(keepends=True)} for each in sources]
    return json.dumps({"cells": cells, "nbformat": 4}, indent=1)


def test_a_notebook_with_its_outputs_magics_and_plots(bench):
    text = notebook(
        "%reset -f\n%matplotlib inline\n!{sys.executable} -m pip install openseespy\n!mkdir -p out",
        "from IPython.display import Image, display\ndisplay(Image('absent.png'))\nget_ipython().magic('clear')",
        "%%writefile made.py\nfactor = 2.0\n",
        "%%html\n<b>A spring</b>",
        "%run stiffness.py\n%env SIZE=3\nimport os, made\nF = 10.0",
        in_python(spring(123.0) + push(456.0)).replace("123.0", "k").replace("456.0", "F * made.factor"),
        "import matplotlib.pyplot as plt\nplt.figure(); plt.show()\nopen('out/' + os.environ['SIZE'], 'w').close()",
    )
    inputs = {"parameter.F": "P", "parameter.k": "200", "loads": "3"}
    files = {"a.ipynb": text, "stiffness.py": "k = 1.0"}
    record = bench.run(
        bench.model(files, TIP, kind="opensees", template="a.ipynb", files="stiffness.py", inputs=inputs)
    )
    assert record.responses == {"u": pytest.approx(50 * 2 * 3 / 200)}, record.message
    assert (bench.last / "out" / "3").exists()


def surveyed(bench, files):
    bench.write(files)
    survey = OpenSees.survey(bench.folder / next(iter(files)))
    return survey, survey and sorted(each.relative_to(bench.folder).as_posix() for each in survey.files)


def test_the_survey_of_a_tcl_deck(bench):
    deck = """source lib/units.tcl; source absent.tcl; set dir GM; set record quake; set E [expr 200*$GPa]
    recorder Node -file Data/old.out -node 2 -dof 1 disp
    ReadRecord $dir/$record.AT2 $dir/$record.g3 dt
    integrator DisplacementControl 2 1 0.1; analyze 1"""
    files = {"a.tcl": deck, "lib/units.tcl": "model basic -ndm 2\nset GPa 1e9"}
    survey, found = surveyed(bench, files | dict.fromkeys(["GM/quake.AT2", "Data/old.out", "b.tcl", "notes.txt"], "1"))
    assert (found, survey.missing) == (["GM/quake.AT2", "lib/units.tcl"], ["absent.tcl"])
    assert [(each.name, each.value) for each in survey.quantities] == [("parameter.E", 200)]
    assert (survey.responses[0].keys["field"], survey.responses[0].fails_when) == ("RF1", "small")


def test_the_survey_of_a_script_gives_responses_that_can_be_read(bench):
    script = """from numpy import *
import parts.springs, os
tables = [loadtxt(os.path.join("data", f"t{i}.txt")) for i in (1, 2)]
open("results.txt", "w").close()
"""
    files = {
        "a.py": script + in_python(spring() + push(50.0) + "eigen -fullGenLapack 1"),
        "parts/springs.py": "k = 1.0",
    }
    survey, found = surveyed(bench, files | dict.fromkeys(["data/t1.txt", "data/t2.txt", "results.txt", "b.py"], "1"))
    assert found == ["data/t1.txt", "data/t2.txt", "parts/springs.py"]
    assert [each.name for each in survey.quantities] == ["parameter.k", "loads"]
    responses = {each.name: dict(each.keys) for each in survey.responses}
    record = bench.run(bench.model({}, responses, kind="opensees", template="a.py", files=found))
    assert record.responses == pytest.approx({"displacement": 0.5, "period": 0.6283185}) and not record.warnings


@pytest.mark.parametrize(
    "files",
    [{"a.py": "from abaqus import *\nprint 'import opensees'"}, {"a.py": "x = 1"}, {"a.tcl": "puts a"}, {"a.inp": "*"}],
)
def test_other_scripts_are_not_taken_for_opensees(bench, files):
    assert surveyed(bench, files)[0] is None
