"""Memory and time to read one response from a result file of 100 MB, against one of 1 MB.

Run `python benchmarks/large_results.py`. Each file is read in a fresh process, whose peak memory is compared.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import abaqus_stand_in as abaqus
import lsdyna_stand_in as lsdyna

MOVED = {node: [node / 7, -node / 8, 0.0] for node in range(1, 1001)}
LARGEST_RATIO = 1.25


def write(form, path, size):
    """The same state again and again, at later and later times."""
    body = {
        "dat": abaqus.node_table("ALL", "U1 U2 U3", MOVED),
        "fil": "".join(abaqus.record(101, node, *values) for node, values in MOVED.items()),
        "nodout": lsdyna.nodout(0, MOVED),
    }[form]
    with path.open("w") as file:
        file.write({"dat": abaqus.step(1), "fil": "", "nodout": lsdyna.TITLE}[form])
        for number in range(1, size // len(body) + 2):
            if form == "dat":
                file.write(abaqus.increment(number, number) + body)
            elif form == "fil":
                file.write(abaqus.results(abaqus.increment_record(float(number), number), body))
            else:
                file.write(body.replace("0.0000000E+00", f"{number:.7E}"))
        file.write(abaqus.COMPLETED * (form == "dat"))


def read(kind, path):
    from finished import Finished

    run = Finished(kind, {})
    (run.folder / Path(path).name).symlink_to(path)
    start = time.process_time()
    run.verdict()
    assert run.read("U2", node=1000, time="absmax") == 125
    print(json.dumps([resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024, time.process_time() - start]))


def main():
    worst = 0.0
    for kind, name in (("abaqus", "job.dat"), ("abaqus", "job.fil"), ("lsdyna", "nodout")):
        measured = []
        with tempfile.TemporaryDirectory() as folder:
            for size in (10**6, 10**8):
                write(name.removeprefix("job."), Path(folder, name), size)
                measured.append(
                    json.loads(subprocess.check_output([sys.executable, __file__, kind, Path(folder, name)]))
                )
        (small, _), (large, seconds) = measured
        worst = max(worst, large / small)
        print(f"{name:8} peak memory {small:.0f} MB at 1 MB and {large:.0f} MB at 100 MB; {seconds:.1f} s of CPU")
    return int(worst > LARGEST_RATIO)


if __name__ == "__main__":
    sys.exit(read(*sys.argv[1:]) if sys.argv[1:] else main())
