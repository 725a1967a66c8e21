"""Small solver studies, built in a temporary folder and run one at a time."""

import itertools
import pickle
import sys
import time

import psutil
import pytest

from limen.data import copy_model
from limen.solver.model import Model
from limen.study.study import Study

VARIABLES = {
    "P": {"dist": "normal", "mean": 50, "std": 5},
    "A": {"dist": "normal", "mean": 2, "std": 0.1, "size": 2},
}
PYTHON = sys.executable


class Bench:
    def __init__(self, root):
        self.folder = root / "mon étude"
        self.folder.mkdir()
        self._runs = (root / "runs é" / str(number) for number in itertools.count())
        self._models = []

    def write(self, files):
        for name, content in files.items():
            (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
            (self.folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())

    def model(self, content, responses, constants=None, **solver):
        """The model as a worker has it, after pickling."""
        self.write(content)
        tables = {"variables": VARIABLES, "constants": constants or {}, "solver": solver, "responses": responses}
        return self.load(Study(tables | {"limit_state": {"g": "1 - P"}}, folder=self.folder))

    def bundled(self, name):
        return self.load(Study.load(copy_model(name, self.folder / name)))

    def load(self, study):
        self.study, self.inputs = study, study.inputs(study.medians)
        self._models.append(pickle.loads(pickle.dumps(Model(study))))
        return self._models[-1]

    def run(self, model, cores=1, **inputs):
        self.last = next(self._runs)
        return model.run(self.inputs | inputs, self.last, cores)

    def close(self):
        for model in self._models:
            model.close()


@pytest.fixture(name="bench")
def bench_fixture(tmp_path):
    bench = Bench(tmp_path)
    yield bench
    bench.close()


@pytest.fixture(name="either_way", params=["fork", "portable"])
def either_way_fixture(request, monkeypatch):
    """Runs a test with fork and process groups, and again as on Windows."""
    monkeypatch.setenv("LIMEN_PORTABLE", "1" if request.param == "portable" else "0")


def eventually(condition, seconds=20):
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.02)
    return condition()


def alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
