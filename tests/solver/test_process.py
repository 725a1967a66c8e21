import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from limen.solver import logs
from limen.solver.adapter import Aborted, Exit, Job
from limen.solver.process import supervise
from workbench import PYTHON, alive, bench_fixture, either_way_fixture, eventually  # noqa: F401

FAMILY = """
import os, subprocess, sys, time

def solve(P):
    sleeper = [sys.executable, "-S", "-c", "import time; time.sleep(60)"]
    children = [subprocess.Popen(sleeper), subprocess.Popen(sleeper, start_new_session=True)]
    with open("pids.part", "w") as file:
        print(os.getpid(), *(child.pid for child in children), file=file)
    os.rename("pids.part", "pids")
    time.sleep(P)
    print("done", 1)
    return 1

if __name__ == "__main__":
    solve(float(sys.argv[1]))
"""
SOLVERS = {
    "command": {"kind": "command", "command": [PYTHON, "-S", "family.py", "{{ P }}"]},
    "python": {"kind": "python", "function": "family.py:solve"},
}
pytestmark = pytest.mark.usefixtures("either_way")
each_kind = pytest.mark.parametrize("kind", SOLVERS)


def family(bench, kind, **options):
    return bench.model({"family.py": FAMILY}, {"r": {"pattern": r"done (\d)"}}, **SOLVERS[kind], **options)


def all_gone(folder):
    pids = [int(pid) for pid in (folder / "pids").read_text().split()]
    return len(pids) == 3 and eventually(lambda: not any(map(alive, pids)))


@each_kind
def test_a_timeout_kills_the_tree_and_the_next_run_works(bench, kind):
    model = family(bench, kind, timeout=2)
    assert bench.run(model).outcome == "timeout"
    assert all_gone(bench.last)
    assert bench.run(model, P=0.0).outcome == "ok"
    assert all_gone(bench.last), "what a finished run leaves behind is killed too"


@each_kind
def test_abort_ends_the_run_without_a_record(bench, kind, tmp_path):
    model = family(bench, kind)
    with ThreadPoolExecutor() as pool:
        running = pool.submit(model.run, bench.inputs, tmp_path / "run")
        assert eventually((tmp_path / "run/pids").exists)
        model.abort()
        assert isinstance(running.exception(5), Aborted)
    assert all_gone(tmp_path / "run")


@each_kind
def test_the_tree_dies_with_a_killed_worker(bench, kind, tmp_path):
    (tmp_path / "task").write_bytes(pickle.dumps((family(bench, kind), bench.inputs)))
    code = "import pickle; model, inputs = pickle.load(open('task', 'rb')); model.run(inputs, 'run')"
    with subprocess.Popen([sys.executable, "-c", code], cwd=tmp_path) as worker:
        started = eventually((tmp_path / "run/pids").exists)
        worker.kill()
    assert started and all_gone(tmp_path / "run")


def test_threads_environment_and_no_input(tmp_path):
    job = Job(name="a", folder=tmp_path, deck=None, inputs={}, cores=3)
    code = "import os, sys; print(os.environ['OMP_NUM_THREADS'], os.environ['X'], repr(sys.stdin.read())); sys.exit(4)"
    assert supervise([PYTHON, "-S", "-c", code], job, environment={"X": "y"}) == Exit(status=4)
    assert job.log.read_text() == "3 y ''\n"


def test_watch_stops_a_run_politely(tmp_path):
    job = Job(name="a", folder=tmp_path, deck=None, inputs={})
    code = "import os, time\nwhile not os.path.exists('stop'): time.sleep(0.05)\nprint('left')"
    exit = supervise([PYTHON, "-S", "-c", code], job, watch=lambda seconds: True, terminate=(tmp_path / "stop").touch)
    assert exit == Exit(status=None, stopped=True)
    assert logs.tail(job.log) == "left"


def test_logs_are_quoted_short_and_inert(tmp_path):
    (log := tmp_path / "log").write_bytes(b"x" * 300_000 + b"\n\xff\x1b[2J*ERROR a\n b\n\n c\n")
    assert logs.quote(log, "ERROR", after=5) == "\ufffd*ERROR a\nb"
    assert len(logs.tail(log)) <= 2000 and logs.tail(log).endswith("b\n c")
