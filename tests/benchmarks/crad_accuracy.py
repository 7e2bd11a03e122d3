"""The Monte Carlo study of CRAD: prints the manual's tables, and fails if an acceptance threshold is missed.

Usage: crad_accuracy.py [large]
"""

import sys

import numpy as np

import harness
from multiscale.engine.geostatistics.crad.analysis import crad
from multiscale.engine.geostatistics.model.samples import samples_of
from multiscale.engine.space.sites import Sites
from support import crad_study
from support.geostatistics import as_table

SEEDS = range(101, 161)
ESTIMATES = ("nugget_sill", "spatial_sill", "nugget_r", "spatial_r", "drift_r")
# For each row: the least mean correlation with the true drift, and each estimate's RMSE, to be met within 30%.
THRESHOLDS = {
    ("A", "none"): (None, (0.10, 0.11, 0.23, 0.23, None)),
    ("A", "linear"): (0.96, (0.09, 0.10, 0.23, 0.23, 0.11)),
    ("A", "patches"): (0.80, (0.10, 0.15, 0.24, 0.31, 0.17)),
    ("B", "none"): (None, (0.04, 0.07, 0.09, 0.17, None)),
    ("B", "linear"): (0.96, (0.04, 0.07, 0.10, 0.17, 0.14)),
    ("B", "patches"): (0.75, (0.05, 0.14, 0.10, 0.24, 0.23)),
}


def misses(table, kind, agreement, errors):
    checks = {
        "median range": 31 <= table["range"].median() <= 39,
        "signs": ((table["nugget_r"] > 0) & (table["spatial_r"] < 0)).sum() >= 56,
        "sum": table["sum_error"].max() < 1e-8,
        "semidefinite": table["least_eigenvalue"].min() > -1e-9,
    }
    if agreement is None:
        checks["no drift"] = table["drift_share"].mean() <= 0.04 and table["drift_r"].count() <= 3
    else:
        checks["drift"] = table["drift_agreement"].mean() >= agreement
    for column, usual in zip(ESTIMATES, errors):
        if usual is not None:
            bias, rmse = crad_study.bias_and_rmse(table, column)
            allowed = (0.05, 0.12) if column.endswith("sill") else (0.12, 0.20)
            checks[column] = abs(bias) <= allowed[kind == "patches"] and rmse <= 1.3 * usual
    return [name for name, is_met in checks.items() if not is_met]


def study():
    print(
        "| Layout, drift | r with true drift | Drift share | Median range | Nugget sill | Spatial sill | Nugget r | "
        "Spatial r | Drift r | Drift r shown | Both signs right | Scales not told apart |\n" + "|---" * 12 + "|"
    )
    missed = []
    for (name, kind), (agreement, errors) in THRESHOLDS.items():
        table = crad_study.runs(name, kind, SEEDS)
        cells = [f"{name}, {kind}", "" if agreement is None else f"{table['drift_agreement'].mean():.2f}"]
        cells += [f"{table['drift_share'].mean():.3f}", f"{table['range'].median():.1f}"]
        cells += [
            "{:+.2f} / {:.2f}".format(*crad_study.bias_and_rmse(table, c)) if e else ""
            for c, e in zip(ESTIMATES, errors)
        ]
        cells += [str(table["drift_r"].count()), str(((table["nugget_r"] > 0) & (table["spatial_r"] < 0)).sum())]
        cells.append(str(table["is_confounded"].sum()))
        print(f"| {' | '.join(cells)} |", flush=True)
        missed += [f"{name}, {kind}: {what}" for what in misses(table, kind, agreement, errors)]
    return missed


def large_surveys():
    print("| Sites | Seed | r with true drift | Range | Nugget r | Spatial r |\n" + "|---" * 6 + "|")
    missed = []
    for count, side in ((2000, 700), (10_000, 1000)):
        found = []
        for seed in (1, 2, 3):
            xy = np.random.default_rng(1000 + seed).uniform(0, side, (count, 2))
            values = crad_study.simulated(xy, "patches", seed)
            row = crad_study.measures(crad(samples_of(Sites.at(xy), as_table(values))), xy, "patches", values)
            numbers = (row[name] for name in ("drift_agreement", "range", "nugget_r", "spatial_r"))
            print("| {:,} | {} | {:.2f} | {:.1f} | {:+.2f} | {:+.2f} |".format(count, seed, *numbers), flush=True)
            found.append(row["spatial_r"])
        missed += [f"{count} sites: spatial r"] * bool(abs(np.mean(found) + 0.7) > 0.05)
    return missed


if __name__ == "__main__":
    harness.finish(large_surveys() if sys.argv[1:] == ["large"] else study())
