"""Weights files to R's spdep and back, on the mites. Needs Rscript with spdep."""

import os
import subprocess
import tempfile

import numpy as np
import pandas as pd

import harness
import headless
from support.data import MITE


def matrix_of(layer, ids):
    from support.processing import frame

    links, matrix = frame(layer), np.zeros((len(ids),) * 2)
    start, end = (pd.Index(ids).get_indexer(links[name]) for name in ("from_id", "to_id"))
    matrix[end, start] = links["weight"]
    matrix[start, end] = links["weight"]
    return matrix


def differences():
    from support.processing import mites, run

    codes = [f"plot{number}" for number in np.random.default_rng(1).permutation(70)]
    pd.read_csv(MITE)[["x", "y"]].assign(code=codes).to_csv("sites.csv", index=False)
    sites = {"INPUT": mites(code=codes), "ID_FIELD": "code"}
    network = run("network", **sites, METHOD="distance-band", DISTANCE=0.6, WEIGHTING="inverse-distance")["OUTPUT"]
    ours = matrix_of(network, codes)
    print(f"{np.count_nonzero(ours)} weights, {(~ours.any(axis=1)).sum()} sites without neighbours")
    for suffix in ("gal", "gwt"):
        run("exportweights", **sites, NETWORK=network, FILE=os.path.abspath(f"ours.{suffix}"))
    subprocess.run(["Rscript", harness.HERE / "spdep_round_trip.R"], check=True)

    def imported(name, ids):
        return matrix_of(run("importweights", INPUT=sites["INPUT"], FILE=os.path.abspath(name))["OUTPUT"], ids)

    for suffix, expected in (("gal", ours > 0), ("gwt", ours)):
        yield f"our {suffix} in spdep", np.loadtxt(f"ours.{suffix}.matrix") - expected
        yield f"our {suffix} through spdep and back", imported(f"back.{suffix}", codes) - expected
        theirs = np.loadtxt(f"nearest.{suffix}.matrix")
        yield f"spdep's one-way {suffix} here", imported(f"nearest.{suffix}", range(1, 71)) - theirs


def main():
    headless.start_qgis()
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        largest = {name: np.abs(difference).max() for name, difference in differences()}
        os.chdir(harness.HERE)
    for name, value in largest.items():
        print(f"{name}: largest difference {value:.2g}")
    harness.finish([name for name, value in largest.items() if not value < 1e-13])


if __name__ == "__main__":
    main()
