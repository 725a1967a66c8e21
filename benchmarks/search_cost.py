"""Runs a resistance on the ten-bar truss, for each search: python benchmarks/search_cost.py

The truss is solved here with numpy, so that the count takes seconds. It is the bundled model's structure.
"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from ten_bar import STUDIES, drive_truss


def main() -> None:
    print(f"{'study':24}{'reference':>10}{'search':>11}{'beta':>8}{'runs a resistance':>19}")
    for name, (reference, *_) in STUDIES.items():
        for search in ("hybrid", "bisection"):
            estimate = drive_truss(name, search=search).estimate
            cost = estimate.details["calls_per_resistance"]
            print(f"{name:24}{reference:10.3f}{search:>11}{estimate.beta:8.3f}{cost:19.2f}")


if __name__ == "__main__":
    main()
