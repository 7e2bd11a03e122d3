"""The complete analysis on clustered designs, nested plots and repeated visits.

    python3 tests/benchmarks/layouts.py [shares] [noise] [nested] [visits] [selection] [time] [huge]

Without arguments it runs all but the last. Times are CPU seconds.
"""

import resource
import sys
import time

import numpy as np
import pandas as pd

import harness
from multiscale.engine.eigenfunctions.dbmem import dbmem
from multiscale.engine.models.analysis import ENVIRONMENT, Recipe, analyse
from multiscale.engine.models.blocks import Blocks
from multiscale.engine.models.families import eigenfunction_families
from multiscale.engine.models.permutations import Permutations
from multiscale.engine.networks.clusters import repeated_visits
from multiscale.engine.space.sites import Sites
from support import designs, mites

LEVEL = 0.05


def quick(seed, blocks=None, **choices):
    return Recipe(permutations=Permutations(199, seed, blocks), **choices)


def shares():
    """The share found over the share planted. The fine pattern's wavelength is four times the clusters' spread."""
    for count, clusters, spread, runs in [
        (300, 15, 100, 10),
        (300, 30, 100, 10),
        (300, 8, 300, 10),
        (1000, 15, 100, 3),
        (3000, 15, 100, 1),
    ]:
        found = []
        for seed in range(runs):
            random = np.random.default_rng([count, clusters, seed])
            xy = designs.clustered(random, count, clusters, spread)
            table, share = designs.planted(random, xy, 4 * spread)
            kinds = (eigenfunction_families(Sites.at(xy), choice=choice) for choice in ("automatic", "dbmem"))
            found.append([analyse(table, kind, None, quick(seed)).structure.adj_r2 / share for kind in kinds])
        automatic, alone = np.mean(found, axis=0)
        print(f"{count} sites in {clusters} clusters, {runs} runs: automatic {automatic:.0%}, dbmem {alone:.0%}")
    found = []
    for seed in range(20):
        random = np.random.default_rng(seed)
        xy = np.column_stack([random.uniform(0, designs.SIDE, 150), np.zeros(150)])
        table, share = designs.planted(random, xy, 600)
        kinds = (eigenfunction_families(Sites.at(xy), choice=choice) for choice in ("automatic", "dbmem"))
        found.append([analyse(table, kind, None, quick(seed)).structure.adj_r2 / share for kind in kinds])
    print("150 sites at random on a line, 20 runs: automatic {:.0%}, dbmem {:.0%}".format(*np.mean(found, axis=0)))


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


def nested(runs=200):
    """Ten blocks of five plots; half the blocks get a treatment that has no effect."""
    found = []
    for seed in range(runs):
        data = designs.in_groups(np.random.default_rng(seed), 10, 5, 13)
        treatment = data[["group"]] % 2
        families = eigenfunction_families(Sites.at(data[["x", "y"]]))
        row = {}
        for name, blocks in (("nothing set", None), ("BLOCK_FIELD", Blocks.of(data["group"]))):
            result = analyse(data.filter(like="sp"), families, treatment, quick(seed, blocks))
            own = result.partition.fraction(ENVIRONMENT)
            row |= {(name, "P_SPATIAL"): result.p_spatial, (name, "p_spatial"): own["p_spatial"], (name, "p"): own["p"]}
        found.append(row)
    print(f"Nested plots, {runs} runs, share significant:\n{(pd.DataFrame(found) <= LEVEL).mean().to_string()}")


def visits(runs=400):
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


def timed(counts=(500, 3000, 5000)):
    """With 20 responses, three environmental variables and 999 permutations, on uniform sites."""
    for count in counts:
        data = harness.community(count, 23)
        start = time.process_time()
        families = eigenfunction_families(Sites.at(data[["x", "y"]]))
        result = analyse(data.iloc[:, 2:22], families, data.iloc[:, 22:])
        seconds = time.process_time() - start
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
        text = f"{count} sites: {seconds:.1f} s, {peak:.2f} GB, {result.structure.selected.width} selected"
        if count <= 5000:
            start = time.process_time()
            dbmem(Sites.at(data[["x", "y"]]))
            text += f", {seconds / (time.process_time() - start):.1f} times dbmem"
        print(text)


STUDIES = {"shares": shares, "noise": noise, "nested": nested, "visits": visits, "selection": selection, "time": timed}

if __name__ == "__main__":
    for study in sys.argv[1:] or STUDIES:
        {**STUDIES, "huge": lambda: timed([50_000])}[study]()
