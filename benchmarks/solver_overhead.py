"""CPU time of one small OpenSees run: through Limen's model, and as a fresh Python process.

Run it as `python benchmarks/solver_overhead.py`.
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import psutil

from limen.data import copy_model
from limen.solver.model import Model
from limen.study.study import Study


def cpu_seconds() -> float:
    own = psutil.Process()
    descendants = sum(sum(child.cpu_times()[:4]) for child in own.children(recursive=True))
    return time.process_time() + sum(own.cpu_times()[2:4]) + descendants


def milliseconds(run: Callable[[int], object], count: int) -> float:
    run(0)
    start = cpu_seconds()
    for number in range(1, count + 1):
        run(number)
    return 1000 * (cpu_seconds() - start) / count


def main(folder: Path) -> None:
    study = Study.load(copy_model("ten-bar", folder))
    model, inputs = Model(study), study.inputs(study.medians)
    forked = milliseconds(lambda number: model.run(inputs, folder / str(number)), 500)
    model.close()
    script = [sys.executable, str(folder / "0" / "truss.py")]
    fresh = milliseconds(lambda _: subprocess.run(script, check=True, capture_output=True), 30)
    print(f"Limen {forked:.1f} ms a run, fresh process {fresh:.1f} ms: {fresh / forked:.1f} times")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
