"""Guided FS's own computing on one core, against the number of runs: python benchmarks/accuracy_cost.py

Each g has 10 variables. The noisy one can never be learnt, so it keeps the surrogate at its largest.
"""

import sys
import time
from pathlib import Path

from threadpoolctl import threadpool_limits

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from harness import drive, standard

SMOOTH = "3.5 - sum(x)/sqrt(10) - 0.05*x[0]*x[1] - 0.1*exp(x[2]/2)"
BUDGETS = (300, 1000, 10_000)


def main() -> None:
    print(f"{'CPU seconds':12}", *(f"{budget:>8}" for budget in BUDGETS), "  last / first")
    for name, g in {"smooth": SMOOTH, "noisy": f"{SMOOTH} + 0.1*sum(sin(200*x))"}.items():
        seconds = []
        for budget in BUDGETS:
            start = time.process_time()
            drive(standard(g, 10), max_calls=budget)
            seconds.append(time.process_time() - start)
        print(f"{name:12}", *(f"{each:8.1f}" for each in seconds), f"{seconds[-1] / seconds[0]:14.1f}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
