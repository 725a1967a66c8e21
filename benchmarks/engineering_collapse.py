"""Whether non-convergence of `masonry-wall-collapse` is collapse: python benchmarks/engineering_collapse.py

Each wall is pushed past its greatest load under displacement control. The study's own deck, which raises the load,
should converge just below that load and not above it. The curves also give beta, with no run that fails to converge.
"""

import tempfile
import tomllib
from contextlib import closing
from pathlib import Path

import numpy as np
from scipy.special import ndtri
from scipy.stats import gumbel_r, norm, qmc

from limen.data import copy_model
from limen.solver.adapter import Outcome
from limen.solver.model import Model
from limen.solver.record import Record
from limen.study.study import Study

NAME = "masonry-wall-collapse"
LIMIT = 0.02
SETS, WALLS_A_SET = 8, 64
SHARES = 0.5, 0.99, 1.01, 1.5
"""Of the greatest load, at which the study's deck is run."""
PUSH = """
ops.integrator("LoadControl", 1.0)
ops.analysis("Static")
ops.analyze(1)
ops.integrator("DisplacementControl", 8, 1, 2e-4)
pressure, deflection = [0.0], [0.0]
while pressure[-1] >= 0.9 * max(pressure) and ops.analyze(1) == 0:
    pressure.append(ops.getTime())
    deflection.append(max(ops.nodeDisp(node, 1) for node in WALL))
"""


def pushed_study(folder: Path) -> Study:
    """The same wall under displacement control. Its responses are the curve of pressure against deflection."""
    tables = tomllib.loads(copy_model(NAME, folder).read_text())
    deck = folder / tables["solver"]["template"]
    deck.write_text(deck.read_text().partition("ops.integrator(")[0] + PUSH)
    tables["solver"] |= {"check_convergence": False, "nonconvergence": "unknown"}
    tables["responses"] = {name: {"variable": name} for name in ("pressure", "deflection")}
    tables["limit_state"] = {"g": "max(pressure) - p"}
    return Study(tables, folder=folder)


def run(model: Model, inputs: dict) -> Record:
    with tempfile.TemporaryDirectory() as folder:
        return model.run(inputs, Path(folder))


def curve(pushed: Model, inputs: dict) -> tuple[np.ndarray, np.ndarray]:
    """Deflections and pressures, to beyond the peak."""
    found = run(pushed, inputs).responses
    if found["pressure"][-1] == max(found["pressure"]):
        raise RuntimeError(f"{inputs}: the push ended before the peak")
    return np.array(found["deflection"]), np.array(found["pressure"])


def main() -> None:
    random, converged, estimates = np.random.default_rng(1), [], []
    with tempfile.TemporaryDirectory() as folder:
        study = Study.load(copy_model(NAME, Path(folder, "loaded")))
        load = tomllib.loads(Path(folder, "loaded", "study.toml").read_text())["variables"]["p"]
        with closing(Model(study)) as loaded, closing(Model(pushed_study(Path(folder, "pushed")))) as pushed:
            for _ in range(SETS):
                # The walls are drawn about a weak one, and weighted back. The pressure is integrated exactly.
                centre = np.array([0, -1.4, 0, -0.7])
                points = centre + ndtri(qmc.Sobol(4, rng=random).random(WALLS_A_SET))
                strengths = []
                for inputs in map(study.inputs, study.space.to_physical(points)):
                    deflection, pressure = curve(pushed, inputs)
                    top = pressure.argmax() + 1
                    strengths.append(np.interp(LIMIT, deflection[:top], pressure[:top]))
                    outcomes = [run(loaded, inputs | {"p": share * pressure.max()}).outcome for share in SHARES]
                    converged.append([outcome is Outcome.OK for outcome in outcomes])
                scale = load["mean"] * load["cov"] * np.sqrt(6) / np.pi
                exceeded = gumbel_r(load["mean"] - np.euler_gamma * scale, scale).sf(strengths)
                estimates.append(np.mean(exceeded * np.exp(centre @ centre / 2 - points @ centre)))
    for share, count in zip(SHARES, np.sum(converged, axis=0), strict=True):
        print(f"At {share:.0%} of the greatest load, {count} of {len(converged)} walls converge.")
    beta = norm.isf(np.mean(estimates))
    print(f"beta = {beta:.4f} ± {np.std(estimates, ddof=1) / np.sqrt(SETS) / norm.pdf(beta):.4f}")


if __name__ == "__main__":
    main()
