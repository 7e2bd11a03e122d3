"""The accuracy of automatic maps: prints the manual's tables, and fails if a target is missed.

The public data sets are not distributed with the plugin: see tests/data/README.md.
"""

import json

import numpy as np
import pandas as pd

import harness
from support.data import outside_file
from support.maps import field_of, fitted, held_out, kriged_folds, rmse, rmse_of, true_model

FIELDS = 24
KINDS = {"spherical": 300, "exponential": 400, "matern": 300}  # with their ranges, in a square of side 1,000
ROUTES = ("variograms", "data")


def public_data():
    """A row for each data set, and again for each that has a covariate. RMSE is over automap's."""
    scores = json.loads(outside_file("data/benchmarks/scores.json").read_text(encoding="utf-8"))
    rows = []
    for name, reference in scores.items():
        table = pd.read_csv(outside_file(f"data/benchmarks/{name}.csv"))
        for covariates, key in (([], "automap_rmse"), (["cov"], "automap_drift_rmse")):
            if key not in reference:
                continue
            mapped = held_out(table, covariates)
            rows.append(
                {
                    "data": name,
                    "covariate": bool(covariates),
                    "release 0.1": np.nan if covariates else reference["release_0_1_rmse"] / reference[key],
                    "fitlmc": rmse_of(kriged_folds(table, covariates)) / reference[key],
                    "interpolate": rmse_of(mapped) / reference[key],
                    "coverage": mapped["z"].between(mapped["z_lower"], mapped["z_upper"]).mean(),
                    "automap's RMSE": reference[key],
                }
            )
    return pd.DataFrame(rows)


def simulated(count, is_anisotropic):
    """For each route, the mean over the fields of its RMSE over the true model's."""
    ratios = []
    for number in range(FIELDS):
        kind = list(KINDS)[number % len(KINDS)]
        anisotropy = {"azimuth": 37 * number % 180, "ratio": 1 / 6} if is_anisotropic else {}
        truth = true_model(kind, KINDS[kind] * (2 if is_anisotropic else 1), **anisotropy)
        known, unknown = field_of(truth, count, seed=1000 + number)
        models = [fitted(known, ["z"], fit_to=route).model for route in ROUTES]
        ratios.append([rmse(model, known, unknown) / rmse(truth, known, unknown) for model in models])
    return np.mean(ratios, axis=0)


def main():
    table = public_data()
    print(table.round(3).to_string(index=False), end="\n\n")
    plain = table.loc[~table["covariate"], ["release 0.1", "fitlmc"]]
    rows = {
        "RMSE over automap's, geometric mean": (*np.exp(np.log(plain).mean()), 1.0),
        "RMSE over automap's, worst": (*plain.max(), 1.06),
        f"RMSE over the true model's, 60 sites, mean of {FIELDS} fields": (*simulated(60, False), 1.04),
        "The same with 6:1 anisotropy, 250 sites": (*simulated(250, True), 1.03),
    }
    print("| | Fit to the variograms | Automatic | Target |\n|---|---|---|---|")
    for name, (before, now, target) in rows.items():
        print(f"| {name} | {before:.3f} | {now:.3f} | {target:.2f} |")
    missed = [name for name, (_, now, target) in rows.items() if now > target]
    if table["coverage"].between(0.86, 0.94).mean() <= 0.5:
        missed.append("the coverage of the intervals")
    if table.set_index(["data", "covariate"]).loc[("meuse_zinc", True), ["fitlmc", "interpolate"]].max() > 1:
        missed.append("meuse zinc with the distance to the river")
    harness.finish(missed)


if __name__ == "__main__":
    main()
