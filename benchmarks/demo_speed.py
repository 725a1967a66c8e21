"""The ten-bar campaign against the same runs as one fresh Python process each, on the same cores.

    python benchmarks/demo_speed.py [METHOD ...]

Limen's time is the whole command: start-up, Dask, journal, fits and report. The other side is given its
decks ready rendered, and only runs them.
"""

import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import jinja2
from dask.system import cpu_count

from limen.campaign.stored import read_campaign
from limen.data import copy_model


def measure(method, home):
    study = copy_model("ten-bar", home)
    began = time.perf_counter()
    subprocess.run([sys.executable, "-m", "limen", "run", study, "--method", method], check=True, capture_output=True)
    campaign_seconds = time.perf_counter() - began

    template = jinja2.Template((home / "truss.py.j2").read_text() + "\nprint(ops.nodeDisp(2, 2))\n")
    with read_campaign(study) as campaign:
        decks = [template.render(campaign.inputs(run)) for run in campaign.runs()]
    environment = os.environ | {"OMP_NUM_THREADS": "1"}

    def solve(deck):
        subprocess.run([sys.executable, "-c", deck], env=environment, check=True, capture_output=True)

    began = time.perf_counter()
    with ThreadPoolExecutor(cpu_count()) as pool:
        list(pool.map(solve, decks))
    return len(decks), campaign_seconds, time.perf_counter() - began


if __name__ == "__main__":
    print(f"{'method':10} {'runs':>5} {'limen, s':>9} {'fresh processes, s':>19} {'ratio':>6}")
    for method in sys.argv[1:] or ("fs", "guided-fs"):
        with tempfile.TemporaryDirectory() as home:
            runs, ours, theirs = measure(method, Path(home))
        print(f"{method:10} {runs:5} {ours:9.1f} {theirs:19.1f} {theirs / ours:6.1f}", flush=True)
