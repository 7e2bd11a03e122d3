"""The complete analysis on clustered designs, nested plots and repeated visits.

    python3 tests/benchmarks/layouts.py [shares] [noise] [nested] [visits] [selection]

Without arguments it runs them all.
"""

import sys

import numpy as np
import pandas as pd

import harness  # noqa: F401 (it puts the package on the path)
from multiscale.engine.models.analysis import ENVIRONMENT, Recipe, analyse
from multiscale.engine.models.blocks import Blocks
from multiscale.engine.models.families import eigenfunction_families
from multiscale.engine.models.networkchoice import candidate_networks, choose_network, weightings_of
from multiscale.engine.models.permutations import Permutations
from multiscale.engine.models.selection import Rules
from multiscale.engine.networks.clusters import Grouping, repeated_visits
from multiscale.engine.networks.connect import Rule
from multiscale.engine.space.sites import Sites
from support import designs, mites

LEVEL = 0.05
LAYOUTS = [
    (300, 15, 1000, 10),
    (300, 30, 1000, 10),
    (300, 15, 400, 10),
    (300, 30, 400, 10),
    (1000, 15, 1000, 3),
    (1000, 15, 400, 3),
    (3000, 15, 1000, 1),
    (3000, 15, 400, 1),
    (150, 0, 600, 20),
]
"""Sites, clusters (0 for sites at random on a line), the shorter wavelength, and runs."""


def quick(seed, **choices):
    return Recipe(permutations=Permutations(199, seed), **choices)


def _found(xy, table, seed):
    """The spatial share by the automatic families, with the unselected too, by dbMEM alone, and by `selectnetwork`."""
    sites = Sites.at(xy)
    kinds = (eigenfunction_families(sites, choice=choice) for choice in ("automatic", "dbmem"))
    results = [analyse(table, kind, None, quick(seed)) for kind in kinds]
    automatic, classic = (result.structure for result in results)
    found = [automatic.adj_r2, automatic.adj_r2 + automatic.unselected_adj_r2, classic.adj_r2]
    if len(xy) > 300:
        return [*found, np.nan]
    rules = [Rule(name) for name in ("gabriel", "relative-neighbourhood", "distance-band")]
    networks = candidate_networks(sites, rules, weightings_of(["binary", "linear"], []))[0]
    choice = choose_network(results[0].response, networks, sites, rules=Rules(permutations=Permutations(199, seed)))
    return [*found, choice.table["adj_r2"].max()]


def shares():
    """The share found over the share planted. The clusters' spread is 100 m, and `fine` is the shorter wavelength."""
    print("sites clusters fine runs automatic with-the-rest dbmem selectnetwork")
    for count, clusters, fine, runs in LAYOUTS:
        found = []
        for seed in range(runs):
            random = np.random.default_rng([count, clusters, seed])
            if clusters:
                xy = designs.clustered(random, count, clusters, 100)
            else:
                xy = np.column_stack([random.uniform(0, designs.SIDE, count), np.zeros(count)])
            table, share = designs.planted(random, xy, fine)
            found.append(np.array(_found(xy, table, seed)) / share)
        print(
            count,
            clusters or "line",
            fine,
            runs,
            *(f"{mean:.0%}".replace("nan%", "-") for mean in np.mean(found, axis=0)),
        )


def noise():
    """How often structure is found in noise."""
    for count, clusters, runs in [(100, 10, 1000), (300, 15, 500)]:
        random = np.random.default_rng(count)
        found = []
        for seed in range(runs):
            if seed % 50 == 0:
                families = eigenfunction_families(Sites.at(designs.clustered(random, count, clusters, 100)))
            table = pd.DataFrame(random.normal(size=(count, 1 + 4 * (seed % 2))))
            found.append(analyse(table, families, None, quick(seed)).structure.tests["p_corrected"].min() <= LEVEL)
        print(f"Noise at {count} sites in {clusters} clusters, {runs} runs: structure in {np.mean(found):.1%}")


def nested(runs=400):
    """Ten blocks of five plots; half the blocks get a treatment that has no effect."""
    found = []
    for seed in range(runs):
        data = designs.in_groups(np.random.default_rng(seed), 10, 5, 13)
        treatment = data[["group"]] % 2
        plots = Sites.at(data[["x", "y"]])
        units = Grouping.of(plots, data["group"].to_numpy())
        row = {}
        for name, blocks in (("nothing set", None), ("BLOCK_FIELD", Blocks(units.of_record))):
            kind = eigenfunction_families(plots.take(units.central) if blocks else plots)
            result = analyse(data.filter(like="sp"), kind, treatment, quick(seed), visits=blocks)
            own = result.partition.fraction(ENVIRONMENT)
            row |= {(name, "P_SPATIAL"): result.p_spatial, (name, "p_spatial"): own["p_spatial"], (name, "p"): own["p"]}
        found.append(row)
    print(f"Nested plots, {runs} runs, share significant:\n{(pd.DataFrame(found) <= LEVEL).mean().to_string()}")


def visits(runs=200):
    """Thirty sites visited three times, with 5 m of scatter, a lasting site effect and no spatial structure."""
    for side in (1000, 10_000):
        found = []
        for seed in range(runs):
            data = designs.in_groups(np.random.default_rng([side, seed]), 30, 3, 5, side)
            records = Sites.at(data[["x", "y"]])
            grouping = repeated_visits(records)
            groups = Blocks(grouping.of_record) if grouping else None
            sites = records.take(grouping.central) if grouping else records
            result = analyse(data.filter(like="sp"), eigenfunction_families(sites), None, quick(seed), visits=groups)
            found.append([grouping is not None, result.structure.tests["p_corrected"].min() <= LEVEL])
        print(
            "Visits in a square of {} m, {} runs: recognized in {:.1%}, structure in {:.1%}".format(
                side, runs, *np.mean(found, axis=0)
            )
        )


def selection(runs=60):
    """Six patchy variables on the mite cores, of which the first acts on ten patchy responses."""
    families = eigenfunction_families(mites.SITES)
    root = np.linalg.cholesky(np.exp(-np.linalg.norm(mites.SITES.xy[:, None] - mites.SITES.xy, axis=2)))
    found = []
    for seed in range(runs):
        random = np.random.default_rng(seed)
        environment = root @ random.normal(size=(70, 6))
        table = root @ random.normal(size=(70, 10)) + 0.5 * environment[:, :1] * random.choice([-1, 1], 10)
        result = analyse(pd.DataFrame(table), families, environment, quick(seed, selects_environment=True))
        selected = set(result.environment.selected)
        found.append(["X1" in selected, bool(selected - {"X1"})])
    print("Selection, {} runs: the true variable in {:.0%}, any other in {:.0%}".format(runs, *np.mean(found, axis=0)))


STUDIES = {"shares": shares, "noise": noise, "nested": nested, "visits": visits, "selection": selection}

if __name__ == "__main__":
    for study in sys.argv[1:] or STUDIES:
        STUDIES[study]()
