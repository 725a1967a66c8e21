"""How often `fs` is wrong in silence, and how often it warns needlessly: python benchmarks/fs_warnings.py [SEEDS]"""

import sys
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from harness import REFERENCES, case, drive

COLUMNS = ("runs", "within 6%", "covered", "warned", "needlessly", "silently wrong")


def main(seeds: int) -> None:
    print(f"{'case':20}", *(f"{column:>14}" for column in COLUMNS))
    total: Counter[str] = Counter()
    for name, reference in REFERENCES.items():
        counts: Counter[str] = Counter()
        for seed in range(101, 101 + seeds):
            estimate = drive(case(name), method="fs", seed=seed).estimate
            close = estimate.beta is not None and abs(estimate.beta / reference - 1) <= 0.06
            covered = estimate.beta_interval[0] <= reference <= estimate.beta_interval[1]
            warned = bool(estimate.warnings)
            marks = (True, close, covered, warned, warned and close and covered, not (close or covered or warned))
            counts.update(column for column, mark in zip(COLUMNS, marks, strict=True) if mark)
        print(f"{name:20}", *(f"{counts[column]:14}" for column in COLUMNS), flush=True)
        total += counts
    print(f"{'all':20}", *(f"{total[column]:14}" for column in COLUMNS))


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 5)
