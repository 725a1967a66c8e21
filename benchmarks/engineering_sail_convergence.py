"""How far the sail's mesh is from finer ones, while it is elastic: python benchmarks/engineering_sail_convergence.py"""

import tempfile
import tomllib
from pathlib import Path

from engineering_sail_mesh import bulk_data

from limen.data import copy_model
from limen.solver.model import Model
from limen.study.study import Study

PRESSURE = 0.25
"""In psi, and low enough that the finest mesh does not yield."""


def responses_for_one_psi(divisions: int) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        tables = tomllib.loads(copy_model("sail", folder).read_text())
        tables["solver"]["timeout"] = "10m"
        (folder / "sail.bdf").write_text(bulk_data(divisions))
        tables["responses"]["sway"] = {"set": "RIDGE", "field": "U2", "over": "max"}
        study = Study(tables, folder=folder)
        model = Model(study)
        record = model.run(study.inputs(study.medians) | {"P": PRESSURE}, folder / "run")
        model.close()
    return {name: value / PRESSURE for name, value in record.responses.items()}


def main() -> None:
    print("| Shells | Sway of the ridge, in/psi | Peak stress, ksi/psi |\n|---|---|---|")
    for divisions in 1, 2, 4, 8, 16:
        found = responses_for_one_psi(divisions)
        print(f"| {48 * divisions**2:,} | {found['sway']:.3f} | {found['mises']:.1f} |")


if __name__ == "__main__":
    main()
