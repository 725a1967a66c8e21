"""However a script reaches OpenSees, Limen watches the analysis or says that it could not."""

import json
import sys

import pytest

from limen.errors import StudyError
from opensees_decks import BAR, NEWMARK, SINE, TIP, in_python, push, script, spring
from workbench import bench_fixture, either_way_fixture  # noqa: F401

pytest.importorskip("openseespy", reason="OpenSeesPy is not installed")

linux = pytest.mark.skipif(sys.platform != "linux", reason="the script forks, or names the Linux wheel")
BODY = BAR.replace("from openseespy.opensees import *", "")
DONE = {"done": {"variable": "done"}}


@linux
@pytest.mark.parametrize(
    "heading",
    [
        "from openseespylinux.opensees import *",
        "import importlib, openseespy.opensees as ops; globals().update(vars(importlib.reload(ops)) | {'__name__': 0})",
        "from opensees.openseespy import " + "model, node, fix, uniaxialMaterial, element, timeSeries, pattern, load, "
        "system, numberer, constraints, test, algorithm, integrator, analysis, analyze",
    ],
)
def test_ways_to_import(bench, heading):
    if "opensees.openseespy" in heading:
        pytest.importorskip("opensees")
    model = script(bench, f"{heading}\n{BODY}analyze(4)")
    record = bench.run(model)
    assert record.responses == {"u": pytest.approx(0.25)} and not record.warnings
    assert "returned -3" in bench.run(model, P=150.0).message


@linux
def test_a_module_that_the_user_built(bench):
    own = "import ctypes, importlib.util, os, shutil\n"
    own += "folder = importlib.util.find_spec('openseespylinux').submodule_search_locations[0]\n"
    own += "shutil.copy(os.path.join(folder, 'opensees.so'), '.'); importlib.invalidate_caches()\n"
    record = bench.run(script(bench, f"{own}from opensees import *\nos.remove('opensees.so')\n{BODY}analyze(12)"))
    assert record.outcome == "not_converged" and "on the way to 3" in record.message


def xara_model(name, text):
    lines = in_python(text.replace("wipe; model basic -ndm 1 -ndf 1;", "")).splitlines()[1:]
    return "\n".join([f"{name} = Model(ndm=1, ndf=1)", *(line.replace("ops.", f"{name}.") for line in lines)]) + "\n"


@pytest.mark.usefixtures("either_way")
def test_xara_models_side_by_side(bench):
    pytest.importorskip("opensees")
    text = "from opensees.openseespy import Model\nENDS = [1, 2]\n"
    text += xara_model("a", spring() + push(5.0)) + xara_model("b", spring() + push(1.0)) + "a.eval('analyze 10')\n"
    responses = {f"m{model}": {"set": "ENDS", "field": "U1", "over": "max", "model": model} for model in (1, 2)}
    record = bench.run(script(bench, text, responses))
    assert record.responses == pytest.approx({"m1": 0.1, "m2": 0.01}) and not record.warnings
    record = bench.run(script(bench, text + "a.test('NormDispIncr', -1.0, 1); a.analyze(1)", responses))
    assert record.outcome == "input_error" and "after_failure" in record.message


def test_absolute_acceleration_in_xara(bench):
    pytest.importorskip("opensees")
    text = in_python(
        spring(16000.0) + SINE + "pattern UniformExcitation 1 1 -accel 1;" + NEWMARK, "opensees.openseespy"
    )
    record = bench.run(script(bench, text, {"a": {"node": 2, "field": "A1", "time": "absmax", "absolute": True}}))
    assert record.responses == {"a": pytest.approx(3.15318)}, record.message


@pytest.fixture(params=["tkinter", "tcinter"])
def xara_on_either_tcl(request, tmp_path, monkeypatch):
    """xara takes `tcinter` in a Python without `tkinter`, as Debian's is. That has none of Tcl's script library."""
    pytest.importorskip("opensees")
    pytest.importorskip(request.param)
    if request.param == "tcinter":
        (tmp_path / "sitecustomize.py").write_text("import sys\nsys.modules['tkinter'] = None")
        monkeypatch.setenv("PYTHONPATH", str(tmp_path))


def test_an_error_in_xara_is_reported_in_its_own_words(bench, xara_on_either_tcl):
    record = bench.run(script(bench, "from opensees.openseespy import *" + BODY + "element('nonsense', 2, 1, 2)"))
    assert record.outcome == "input_error" and '"element nonsense 2 1 2' in record.message, record.message


def test_a_spectrum_in_xara(bench, xara_on_either_tcl):
    text = BODY + "analyze(4); mass(2, 4.0, 0.0); eigen('-fullGenLapack', 1)\n"
    text += "modalProperties(); responseSpectrumAnalysis(1, '-Tn', 0.0, 9.0, '-Sa', 5.0, 5.0)"
    record = bench.run(script(bench, "from opensees.openseespy import *" + text))
    assert record.responses == {"u": pytest.approx(5 * 4 / 200)}, record.message


POOL = """
import multiprocessing
def solve(steps):
    exec('''%s''' + "logFile('quiet.log', '-noEcho'); analyze(%%d)" %% steps, {})
if __name__ == "__main__":
    with multiprocessing.get_context("%s").Pool(1) as pool:
        done = len(pool.map(solve, [4]))
"""


@linux
def test_forked_workers_are_watched_though_their_log_is_silent(bench):
    model = script(bench, POOL % (BAR, "fork"), DONE)
    record = bench.run(model)
    assert (record.outcome, record.warnings) == ("ok", ())
    assert bench.run(model, P=150.0).outcome == "not_converged"


CHILD = "import subprocess, sys\ndone = subprocess.run([sys.executable, '-c', 'pass'], capture_output=True).returncode"


@pytest.mark.parametrize(
    "text",
    [
        "done = 1",
        BAR + "analyze(1)\n" + CHILD,
        BAR + "analyze(1)\n" + POOL.replace("exec(", "str((").replace("{})", "{}))") % ("", "spawn"),
    ],
    ids=["nothing", "subprocess", "spawn"],
)
def test_an_analysis_out_of_sight_is_said_to_be(bench, text):
    record = bench.run(script(bench, text, DONE))
    assert record.outcome == "ok" and "could not watch" in record.warnings[-1], record.message


def test_a_failure_that_only_the_log_shows(bench):
    text = "import os; os.system('echo analyze failed, returned: -3 error flag'); done = 1"
    assert bench.run(script(bench, text, DONE)).outcome == "not_converged"


def notebook(bench, *sources):
    cells = [{"cell_type": "markdown", "source": ["# A bar"]}]
    cells += [{"cell_type": "code", "source": each.splitlines(keepends=True)} for each in sources]
    content = {"bar.ipynb.j2": json.dumps({"cells": cells, "nbformat": 4}, indent=1)}
    return bench.model(content, TIP, kind="opensees", template="bar.ipynb.j2")


def test_a_notebook_runs_its_code_cells(bench):
    model = notebook(
        bench,
        "%matplotlib inline\n!pip install openseespy",
        BAR,
        "%%time\nsteps = (9\n% 5)\ndisplay(steps)\n%time analyze(steps)",
    )
    model.check(bench.inputs)
    assert bench.run(model).responses == {"u": pytest.approx(0.25)}
    assert "code cell 2, line 2: NameError" in bench.run(notebook(bench, BAR, "x = 1\nanalyse(4)")).message
    with pytest.raises(StudyError, match="code cell 1 has `%cd /`"):
        notebook(bench, "%cd /").check(bench.inputs)


def test_tcl_under_another_name(bench):
    model = bench.model({"a.txt": "model BasicBuilder -ndm 2 -ndf 2"}, TIP, kind="opensees", template="a.txt")
    with pytest.raises(StudyError, match=r"must end in \.tcl"):
        model.check(bench.inputs)


@pytest.mark.parametrize(
    ("ending", "name"),
    [
        ("responseSpectrumAnalysis(1, 1)", "opensees-response-spectrum"),
        ("import opensees.openseespy", "opensees-unwatched-module"),
        ("test('NormDispIncr', 1e-9, 10, 5)", "opensees-forced-steps"),
        ("remove('loadPattern', 1)", "opensees-recovery-under-other-loads"),
        ("if analyze(1):\n    algorithm('Linear')", "opensees-recovery-without-equilibrium"),
    ],
)
def test_only_decks_that_a_correction_touches_are_suspect(bench, ending, name):
    def suspicions(text):
        return [each.name for each in script(bench, text).corrections() if not each.sign]

    assert (suspicions(BAR), suspicions(BAR + ending)) == ([], [name])
