import shutil

import pytest

from limen.errors import StudyError
from workbench import bench_fixture, either_way_fixture  # noqa: F401


def function(bench, source, response=None, **more):
    return bench.model({"m.py": source}, {"r": response or {}}, kind="python", function="m.py:f", **more)


@pytest.mark.parametrize(
    ("source", "response"),
    [
        ("def f(P, A, k=1): return P * A[0] * k", {}),
        ("def f(**all): return {'r': 2 * all['P']}", {}),
        ("def f(x): return {'a': {'b': 2 * x['P']}}", {"key": "a.b"}),
        ("import numpy\ndef f(P): return numpy.array([-2 * P, 1])", {"time": "absmax"}),
        ("# Tr\xe4ger\r\ndef f(P): return 2 * P".encode("cp1252"), {}),
        ("# Tr\xe4ger\r\ndef f(P): return 2 * P".encode("utf-16"), {}),
    ],
)
def test_ways_to_write_the_function(bench, source, response):
    model = function(bench, source, response)
    assert [bench.run(model, P=P).responses for P in (1.0, 2.0)] == [{"r": 2}, {"r": 4}]


@pytest.mark.usefixtures("either_way")
def test_runs_share_nothing_and_survive_each_other(bench):
    source = """
import ctypes, os, sys
class NotConverged(Exception): pass
def f(P):
    sys.count = getattr(sys, "count", 0) + 1
    if P == 1: os._exit(0)
    if P == 2: ctypes.string_at(0)
    if P == 3: raise NotConverged("step 4")
    if P == 4: return 1 / 0
    if P == 5: return None
    return sys.count
"""
    model = function(bench, source)
    records = [bench.run(model, P=P) for P in range(7)]
    assert [each.outcome for each in records[1:6]] == [
        "crashed",
        "crashed",
        "not_converged",
        "crashed",
        "missing_response",
    ]
    assert "SIGSEGV" in records[2].message and "m.py, line 9: ZeroDivisionError" in records[4].message
    assert records[0].responses == records[6].responses == {"r": 1}


@pytest.mark.parametrize("name", ["pack.core:f", "main.py:f"])
def test_local_imports_travel_with_the_function(bench, name):
    content = {
        "main.py": "from pack.core import f",
        "pack/core.py": "import tool\nf = tool.f",
        "tool.py": "f = lambda P: P",
    }
    model = bench.model(content, {"r": {}}, kind="python", function=name)
    shutil.rmtree(bench.folder)
    assert bench.run(model).responses == {"r": 50}
    assert "file tool.py" in model.fingerprint


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("m.py", "names no function"),
        ("n.py:f", "does not exist"),
        ("m.py:solv", "'solve'"),
        ("absent.m:f", "installed"),
    ],
)
def test_mistakes(bench, name, words):
    with pytest.raises(StudyError, match=words):
        bench.model({"m.py": "def solve(P): pass"}, {"r": {}}, kind="python", function=name).check(bench.inputs)


def test_a_flag_is_a_response_alone_but_not_among_numbers(bench):
    assert bench.run(function(bench, "def f(P): return P > 60")).responses == {"r": 0}
    assert bench.run(function(bench, "def f(P): return P, False", {"key": "0"})).responses == {"r": 50}
    for response in ({}, {"time": "last"}, {"over": "min"}):
        assert "mixes numbers" in bench.run(function(bench, "def f(P): return P, False", response)).message


def test_an_unknown_parameter_is_an_input_error(bench):
    record = bench.run(function(bench, "def f(P, Q): return 1"))
    assert record.outcome == "input_error" and "'Q'" in record.message
