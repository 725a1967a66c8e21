"""A campaign under many faults must end with the clean campaign's answer, and keep every recorded run.

python benchmarks/fault_storm.py [FAULTS] [SEED]
"""

import argparse
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from faults import Storm

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("faults", type=int, nargs="?", default=203)
    parser.add_argument("seed", type=int, nargs="?", default=1)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as home:
        storm = Storm(Path(home), samples=4 * options.faults + 40)
        clean, stormy = storm.run(options.faults, options.seed)
        print(", ".join(f"{count} {fault}" for fault, count in sorted(storm.struck.items())))
        print(f"{len(storm.recorded)} runs recorded and intact, from {storm.toy.launches} solver starts")
    print(f"clean beta {clean['beta']!r}, stormy beta {stormy['beta']!r}; whole results equal: {clean == stormy}")
    sys.exit(clean != stormy)
