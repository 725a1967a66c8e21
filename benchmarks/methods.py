"""Error and interval coverage of importance, subset and response-surface on the cases: python benchmarks/methods.py"""

import csv
from pathlib import Path

import numpy as np

import limen

CASES = Path(__file__).parent / "cases"
TRIALS = [("importance", 1000, 20), ("importance", 4000, 20), ("subset", 4000, 20), ("response-surface", 150, 3)]
"""The method, its max_calls and the number of seeds."""


def main() -> None:
    references = {
        row["case"]: float(row["beta"]) for row in csv.DictReader((CASES / "references.csv").read_text().split())
    }
    studies = {name: limen.Study.load(CASES / f"{name}.toml") for name in references}
    print("method            max_calls  answered  median error  interval holds  misses without a warning")
    for method, max_calls, seeds in TRIALS:
        errors, held, silent = [], [], []
        for name, beta in references.items():
            results = [limen.run(studies[name], method=method, max_calls=max_calls, seed=seed) for seed in range(seeds)]
            answers = [result for result in results if result.beta is not None]
            misses = [(result.beta - beta) / max(abs(beta), 1) for result in answers]
            errors.append(np.sqrt(np.mean(np.square(misses))) if answers else np.inf)
            for result in answers:
                lower, upper = result.beta_interval
                held.append((lower is None or lower <= beta) and (upper is None or beta <= upper))
                silent.append(not held[-1] and not result.warnings)
        answered = len(held) / seeds / len(references)
        print(
            f"{method:18}{max_calls:9}{answered:10.0%}{np.median(errors):14.1%}{np.mean(held):16.0%}{np.mean(silent):26.0%}"
        )


if __name__ == "__main__":
    main()
