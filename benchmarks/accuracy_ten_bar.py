"""Guided FS on the ten-bar truss, solved by OpenSees: python benchmarks/accuracy_ten_bar.py [SEEDS]"""

import subprocess
import sys
import tempfile
from pathlib import Path

import limen

STUDIES = (("ten-bar", 300, 3.538), ("ten-bar-stress-45", 1000, 2.535))
"""With each budget, and beta from a separate truss solver (standard error under 0.001)."""


def main(seeds: int) -> None:
    for seed in range(101, 101 + seeds):
        for model, budget, reference in STUDIES:
            with tempfile.TemporaryDirectory() as folder:
                study = Path(folder) / model
                subprocess.run([sys.executable, "-m", "limen", "new", model, study], check=True, capture_output=True)
                result = limen.run(study, seed=seed, max_calls=budget, out=Path(folder) / "campaign")
            print(f"{model:18} seed {seed}, {result.calls} runs: beta {result.beta:.4f}", end=" ")
            print("({:.4f} to {:.4f}),".format(*result.beta_interval), f"error {result.beta / reference - 1:+.2%}")
            print(*result.warnings, end="", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1)
