"""How often the tests reject on data with nothing to find. Usage: error_rates.py [RUNS [WORD ...]]

Each module *_rates.py beside this one gives a table. Its `STUDIES` maps (algorithm, data) to a function of a random
generator and a `Permutations`, which returns, for each of its tests, whether it rejected at 5% (or the share that did).
With words, only the studies whose module, algorithm or data holds one of them are run.
"""

import importlib
import sys
from pathlib import Path

import numpy as np
import pandas as pd

HERE = Path(__file__).resolve()
sys.path[:0] = [str(HERE.parents[1]), str(HERE.parents[2] / "scripts")]

import headless  # noqa: E402

headless.register_package()

from multiscale.engine.models.permutations import Permutations  # noqa: E402

RUNS = 1000
PERMUTATIONS = 199


def rates(study, runs):
    """Run k has seed k for its shuffles, and another stream for its data."""
    outcomes = [study(np.random.default_rng([run, 1]), Permutations(PERMUTATIONS, run)) for run in range(runs)]
    return pd.DataFrame(outcomes).astype(float).mean()


def main(runs, words):
    print(
        f"{runs:,} runs each. A true rate of 5% comes out within {196 * np.sqrt(0.05 * 0.95 / runs):.1f} points of it."
    )
    for path in sorted(set(HERE.parent.glob("*_rates.py")) - {HERE}):
        print(f"\n{path.stem}\n\n| Algorithm | Data | Rejected |\n|---|---|---|")
        for (algorithm, data), study in importlib.import_module(path.stem).STUDIES.items():
            if not words or any(word in f"{path.stem} {algorithm} {data}" for word in words):
                found = "; ".join(f"{test} {rate:.1%}" for test, rate in rates(study, runs).items())
                print(f"| `{algorithm}` | {data} | {found} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else RUNS, sys.argv[2:])
