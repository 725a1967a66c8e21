import errno
from pathlib import Path

import pytest

from limen.data import copy_model, list_models
from limen.errors import LimenError, StudyError
from workbench import PYTHON, bench_fixture  # noqa: F401

MANUAL = Path(__file__).parents[2] / "docs" / "other-solvers.md"


def writes(bench, text, response, name="out"):
    solver = {"kind": "command", "command": [PYTHON, "-S", "-c", f"import os; os.rename('source', '{name}')"]}
    return bench.run(bench.model({"source": text}, {"r": {"file": name, **response}}, files=["source"], **solver))


@pytest.mark.parametrize(
    ("text", "response", "expected"),
    [
        ('{"a": {"b": [1, -7, 3]}, "x.y": 4}', {"key": "a.b.1"}, -7),
        ('{"a": {"b": [1, -7, 3]}, "x.y": 4}'.encode("utf-16"), {"key": "x.y"}, 4),
        ('{"b": [1, -7, 3]}', {"key": "b"}, [1, -7, 3]),
        ('{"b": [1, -7, 3]}', {"key": "b", "time": "last"}, 3),
        ('{"b": [[1, -7], [2, 3]]}', {"key": "b", "over": "absmax", "time": "min"}, 3),
        ('{"b": [[1, -7], [2, 3]]}', {"key": "b", "over": "all", "time": "absmax"}, [2, 7]),
        ("Run\nt;u\n0,5;-1,5\n1,0;1,25\n", {"column": "U"}, 1.25),
        ("t,u\n0.5,-1.5\n1.0,1.25\n", {"column": "u", "time": 0.5}, -1.5),
        ("0.5 -1.5\n1 1.25\n", {"column": 2, "time": "absmax"}, 1.5),
        ("u = 1.0D+01\r\nu = 2.5-101\r\n", {"pattern": r"^u = (\S+)$"}, 2.5e-101),
        ("u = 1\nu = 2\n", {"pattern": r"u = (\S+)", "over": "mean"}, 1.5),
    ],
)
def test_responses_from_files(bench, text, response, expected):
    assert writes(bench, text, response).responses == {"r": expected}


@pytest.mark.parametrize(
    ("text", "response", "words"),
    [
        ('{"peak": NaN}', {"key": "peak"}, "nan"),
        ('{"peak": null}', {"key": "peak"}, "not a number"),
        ('{"peak": [1, NaN, 2]}', {"key": "peak", "time": "max"}, "nan"),
        ('{"peak": [1, NaN, 2]}', {"key": "peak", "over": "min"}, "nan"),
        ('{"peak": []}', {"key": "peak"}, "no value"),
        ('{"peak": 1}', {"key": "peek"}, "Did you mean 'peak'"),
        ('{"peak": 1', {"key": "peak"}, "cannot be read"),
        ('{"b": [[1, 2]]}', {"key": "b"}, "2 different values"),
        ("t,u\n0.5,1\n1.0,\n", {"column": "u"}, "missing"),
        ("t,u\n0.5,1\n1.0,2\n", {"column": "u", "time": 0.7}, "nearest is at 0.5"),
        ("u = *****\n", {"pattern": r"u = (\S+)"}, "nan"),
        ("u = none\n", {"pattern": r"u = (\S+)"}, "cannot be read"),
        ("u = 1.0\nu = NaN\n", {"pattern": r"u = ([-+\d.eE]+)"}, "nan"),
        ("v = 1\n", {"pattern": r"u = (\S+)"}, "nothing in out matches"),
    ],
)
def test_an_unusable_response_is_never_ok(bench, text, response, words):
    record = writes(bench, text, response)
    assert (record.outcome, record.responses) == ("missing_response", {})
    assert words in record.message


def test_fingerprint_follows_what_determines_a_run(bench):
    def labels(content=(), pattern="(.)", **solver):
        solver = {"kind": "command", "template": "d.j2", "files": ["m"], "command": ["a", "b"]} | solver
        content = {"d.j2": "{% include 'i' %}", "i": "1", "m": "2"} | dict(content)
        return set(bench.model(content, {"r": {"pattern": pattern}}, **solver).fingerprint.items())

    def changed(*arguments, **options):
        return {label for label, _ in labels(*arguments, **options) ^ labels()}

    assert changed(timeout="1m", retries=3, keep="all", command=["other", "b"], no_licence=[9]) == set()
    assert changed({"i": "9"}) == {"file i"}
    assert changed({"m": "9"}) == {"file m"}
    assert changed(pattern="(..)") == {"response r"}
    assert changed(command=["a", "c"]) == {"command arguments"}
    assert changed(not_converged=[3]) == {"solver option not_converged"}


def test_reread_serves_new_responses_without_solving(bench):
    solver = {"kind": "command", "command": [PYTHON, "-S", "-c", "print('a 1 b 2')"]}
    first = bench.run(bench.model({}, {"a": {"pattern": r"a (\d)"}}, **solver))
    later = bench.model({}, {"b": {"pattern": r"b (\d)"}}, kind="command", command=["absent"])
    assert (later.reread(bench.last).responses, later.reread(bench.last).seconds) == ({"b": 2}, first.seconds)
    with pytest.raises(LimenError, match="finished run"):
        later.reread(bench.folder)


def test_a_full_disk_is_not_an_outcome(bench):
    command = [PYTHON, "-S", "-c", "import os; raise OSError(28, os.strerror(28))"]
    with pytest.raises(OSError) as raised:
        bench.run(bench.model({}, {"r": {"pattern": "(.)"}}, kind="command", command=command))
    assert raised.value.errno == errno.ENOSPC


@pytest.mark.parametrize(
    ("solver", "response", "words"),
    [
        ({"kind": "calculi"}, {"pattern": "(.)"}, "Did you mean 'calculix'"),
        ({"kind": "calculix"}, {"pattern": "(.)"}, "solver.template: is missing"),
        (
            {"kind": "command", "comand": ["a"]},
            {"pattern": "(.)"},
            "solver.comand: unknown key. Did you mean 'command'",
        ),
        ({"kind": "command", "command": ["a"]}, {"pattern": "."}, "has no group"),
        ({"kind": "command", "command": ["a"]}, {"pattern": "("}, "not a regular expression"),
        ({"kind": "command", "command": ["a"]}, {"file": "../out", "key": "a"}, "runs would share it"),
        ({"kind": "command", "command": ["a"]}, {"file": "out", "key": "a", "node": 1}, "responses.r.node"),
        ({"kind": "command", "command": ["a"], "files": ["out"]}, {"file": "out", "key": "a"}, "an old copy"),
    ],
)
def test_mistakes_in_the_tables(bench, solver, response, words):
    with pytest.raises(StudyError, match=words):
        bench.model({"out": "{}"}, {"r": response}, **solver)


def test_a_solver_is_added_by_entry_point(bench, tmp_path, monkeypatch):
    (tmp_path / "limen_spring.py").write_text(MANUAL.read_text().split("```python")[-1].split("```")[0])
    (info := tmp_path / "limen_spring-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: limen-spring\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[limen.adapters]\nspring = limen_spring:Spring\n")
    monkeypatch.syspath_prepend(tmp_path)
    content, responses = {"s.py.j2": "for u in 0, {{ -P / 100 }}, 0.1: print(u)"}, {"u": {"time": "absmax"}}
    model = bench.model(content, responses, kind="spring", template="s.py.j2", command=[PYTHON])
    assert bench.run(model).responses == {"u": 0.5}
    with pytest.raises(StudyError, match=r"'no-spring' was not found. Ask for spring"):
        bench.model(content, responses, kind="spring", template="s.py.j2", command=["no-spring"]).check_installed()


def test_copying_a_model(tmp_path):
    assert {"ten-bar", "ten-bar-60"} <= set(list_models())
    assert "mean = 60" in copy_model("ten-bar-60", tmp_path).read_text()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["README.md", "study.toml", "truss.py.j2"]
    with pytest.raises(StudyError, match="exists already"):
        copy_model("ten-bar", tmp_path)
    with pytest.raises(StudyError, match="Did you mean 'ten-bar'"):
        copy_model("tenbar", tmp_path / "new")
