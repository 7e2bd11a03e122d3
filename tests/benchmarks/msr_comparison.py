"""The spatial test beside free permutation and adespatial::msr, on the same data. Usage: msr_comparison.py [RUNS]

It needs R with adespatial: Rscript on the path, or named by RSCRIPT.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

HERE = Path(__file__).resolve()
sys.path[:0] = [str(HERE.parent), str(HERE.parents[1]), str(HERE.parents[2] / "scripts")]

import headless  # noqa: E402

headless.register_package()

from spatial_rates import LEVEL, RSCRIPT  # noqa: E402

from multiscale.engine.models.linear import fit_linear  # noqa: E402
from multiscale.engine.models.permutations import Permutations  # noqa: E402
from multiscale.engine.models.spatial.relation import spatial_test  # noqa: E402
from support.patchy import Field, data_set, layout  # noqa: E402

RUNS = 300
DRAWS = 99
DESIGNS = (("mite", 0.3), ("mite", 0.6), ("clusters", 0.3))
RESPONSES = ((1, 0.0), (10, 0.0), (1, 0.4))
"""How many, and the effect. One run has the same environment for all of these."""


def _data(sites, field, run, responses, effect):
    random = np.random.default_rng([run, 2])
    return data_set(random, lambda count: field.draw(random, sites, count), responses, effect)


def _msr(sites, cells, runs):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        np.savetxt(folder / "xy.csv", sites.xy, delimiter=",")
        np.savetxt(folder / "environment.csv", np.vstack([x for _, x in cells[0]]), delimiter=",")
        for number, cell in enumerate(cells):
            np.savetxt(folder / f"responses{number}.csv", np.vstack([y.values for y, _ in cell]), delimiter=",")
        subprocess.run([RSCRIPT, HERE.with_suffix(".R"), folder, str(runs), str(DRAWS)], check=True)
        return np.loadtxt(folder / "p.csv", delimiter=",").T


def main(runs):
    print("| Layout | Range | Responses | Effect | Spatial test | Free permutation | `msr` |\n" + "|---" * 7 + "|")
    for name, reach in DESIGNS:
        sites = layout(name)
        cells = [[_data(sites, Field(reach=reach), run, *kind) for run in range(runs)] for kind in RESPONSES]
        for (responses, effect), cell, msr in zip(RESPONSES, cells, _msr(sites, cells, runs)):
            spatial = [spatial_test(y, x, None, sites, Permutations(DRAWS, run)).p for run, (y, x) in enumerate(cell)]
            free = [fit_linear(y, x).test(Permutations(DRAWS, run)) for run, (y, x) in enumerate(cell)]
            rates = " | ".join(f"{np.mean(np.array(p) <= LEVEL + 1e-9):.1%}" for p in (spatial, free, msr))
            print(f"| {name} | {reach:.0%} | {responses} | {effect:g} | {rates} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else RUNS)
