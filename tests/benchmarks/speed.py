"""Our time against vegan's, adespatial's, gstat's and gstlearn's on the same data, with the answers compared.

Usage: speed.py [WORD IN A JOB'S NAME]. Ours is the median of three runs, so that loading libraries does not count.
"""

import json
import statistics
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

import harness
from multiscale.engine.diagnostics.classes import rounded_classes
from multiscale.engine.diagnostics.mso import mso
from multiscale.engine.diagnostics.ordination import linear_ordination
from multiscale.engine.eigenfunctions.basis import Selection
from multiscale.engine.eigenfunctions.dbmem import dbmem
from multiscale.engine.geostatistics.fitting.variograms import variograms
from multiscale.engine.geostatistics.kriging.cokriging import Cokriging
from multiscale.engine.geostatistics.kriging.survey import survey
from multiscale.engine.geostatistics.model.samples import samples_of
from multiscale.engine.geostatistics.simulation.cosimulation import Cosimulation
from multiscale.engine.models.permutations import Permutations
from multiscale.engine.models.response import prepare_response
from multiscale.engine.models.selection import forward_selection
from multiscale.engine.space.grid import Grid
from multiscale.engine.space.sites import Sites

PEERS = {
    "vegan": ["Rscript", harness.HERE / "peers.R"],
    "adespatial": [harness.ADESPATIAL, harness.HERE / "adespatial.R"],
    "gstat": ["Rscript", harness.HERE / "peers.R"],
    "gstlearn": [harness.HERE.parents[1] / "build" / "peers" / "bin" / "python", harness.HERE / "peer_gstlearn.py"],
}


@dataclass(frozen=True)
class Job:
    """`must` and `aim` are ratios for the computation, and `whole` for the whole algorithm against gstat's."""

    name: str
    kind: str
    sites: int
    peers: tuple
    must: float = 0
    aim: float = 0
    whole: float = 0
    size: int = 1  # cells along a side, or eigenfunctions


BOTH = ("gstat", "gstlearn")
JOBS = [
    Job("All positive dbMEM, 4,000 sites", "dbmem", 4000, ("vegan",), 2, 5, size=4000),
    Job("First 200 dbMEM, 4,000 sites", "dbmem", 4000, ("vegan",), 10, 30, size=200),
    Job("Forward selection, 1,000 sites, 50 species, 303 MEM", "forward", 1000, ("adespatial",), aim=200),
    Job("MSO, 1,000 sites, 50 species", "mso", 1000, ("vegan",), 10, 50),
    Job("6 variograms, 20,000 sites", "variograms", 20_000, BOTH, 20, 50, 10),
    Job("6 variograms, 10,000 sites", "variograms", 10_000, ("gstat",), whole=10),
    Job("Cokriging with variance, 500 sites, 100 x 100 cells", "cokriging", 500, BOTH, 30, 100, 15, 100),
    Job("Cokriging with variance, 250 sites, 70 x 70 cells", "cokriging", 250, ("gstat",), whole=15, size=70),
    Job("20 co-simulations, 500 sites, 200 x 200 cells", "cosimulation", 500, BOTH, 25, 80, 5, 200),
    Job("20 co-simulations, 250 sites, 140 x 140 cells", "cosimulation", 250, ("gstat",), whole=5, size=140),
]


def data(job):
    if job.kind not in ("forward", "mso"):
        return harness.soil(job.sites)
    table = harness.community(job.sites, 50)
    if job.kind == "forward":
        basis = dbmem(Sites.at(table[["x", "y"]]), selection=Selection("all", 303)).basis
        random = np.random.default_rng(1)
        table.iloc[:, 2:] = random.normal(size=(job.sites, 50)) + 0.2 * basis.vectors[:, :300:30] @ random.normal(
            size=(10, 50)
        )
        table = table.join(pd.DataFrame(basis.vectors, columns=basis.names("MEM")))
    return table


def compute(kind, table, size, overall=None):
    """Our answer, laid out as the peers write theirs."""
    sites, species = Sites.at(table[["x", "y"]]), table.filter(regex="^sp")
    grid = Grid.covering((0, 0, harness.SIDE, harness.SIDE), harness.SIDE / size)
    if kind == "dbmem":
        basis = dbmem(sites, selection=Selection(max_count=size)).basis
        # Each vector is compared by its product with a variable.
        return np.column_stack([basis.eigenvalue, np.abs(table["a"].to_numpy() @ basis.vectors) / len(sites) ** 0.5])
    if kind == "forward":
        found = forward_selection(prepare_response(species), table.filter(regex="^MEM"), overall=overall)
        return np.column_stack([np.array(found.columns) + 1, found.steps["adj_r2_cum"]])
    if kind == "mso":
        found = mso(linear_ordination(prepare_response(species)), rounded_classes(sites, 250), Permutations())
        return np.column_stack([found.classes.pairs, found.total / (len(sites) - 1)])
    if kind == "variograms":
        first, second = np.triu_indices(3)
        return variograms(samples_of(sites, table[harness.VARIABLES], standardize=False), 100, 1500).gamma[0][
            :, first, second
        ]
    if kind == "cokriging":
        parts = (
            (w, np.hstack([e.values, e.variances]))
            for w, e in Cokriging(survey(harness.MODEL, sites, table)).on_grid(grid)
        )
    else:
        simulation = Cosimulation(survey(harness.MODEL, sites, table, "simple"), "total", 20)
        parts = ((draws.part.window, draws.values[:, 0]) for draws in simulation.on_grid(grid))
    image = np.empty((size, size, 6 if kind == "cokriging" else 20))
    for window, values in parts:
        image[grid.within(window)] = values.reshape(window.rows, window.columns, -1)
    return image.reshape(size**2, -1)


def whole_algorithm(kind, path, size):
    from support import processing

    grid = {
        "MODEL": "model.json",
        "EXTENT": f"0,{harness.SIDE},0,{harness.SIDE}",
        "CELL_SIZE": harness.SIDE / size,
        "RASTER": "out.tif",
    }
    name, parameters = {
        "variograms": (
            "variogram",
            {"FIELDS": harness.VARIABLES, "LAG": 100, "MAX_DISTANCE": 1500, "VARIOGRAMS": "out.csv"},
        ),
        "cokriging": ("cokriging", {**grid, "VARIANCE_RASTER": "variance.tif"}),
        "cosimulation": ("cosimulation", {**grid, "ESTIMATE": "total", "REALIZATIONS": 20}),
    }[kind]
    processing.run(name, INPUT=path, **parameters)


def median_seconds(work):
    times = []
    for _ in range(3):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return statistics.median(times), result


def step(which, kind, size):
    table, size = pd.read_csv("sites.csv"), int(size)
    if which == "--whole":
        harness.headless.start_qgis()
        path = harness.geopackage(table, "sites")
        return median_seconds(lambda: whole_algorithm(kind, path, size))[0]
    # adespatial's steps make no test of all the candidates together, so ours is made before the clock starts.
    overall = (
        forward_selection(prepare_response(table.filter(regex="^sp")), table.filter(regex="^MEM")).overall
        if kind == "forward"
        else None
    )
    seconds, answer = median_seconds(lambda: compute(kind, table, size, overall))
    np.savetxt("ours.csv", answer, delimiter=",")
    return seconds


def agreement(kind, ours, theirs):
    """In words, and whether it is good enough."""
    if kind == "cosimulation":
        r = np.corrcoef(ours.mean(axis=1), theirs.mean(axis=1))[0, 1]
        ratio = ours.var(axis=1).mean() / theirs.var(axis=1).mean()
        return f"means r = {r:.2f}, variances x {ratio:.2f}", r > 0.75 and abs(ratio - 1) < 0.1
    rows = min(len(ours), len(theirs))
    gap = (np.abs(ours[:rows] - theirs[:rows]) / np.abs(theirs[:rows]).max(axis=0)).max()
    return f"{gap:.0e}", gap < 1e-6 and (kind == "forward" or len(ours) == len(theirs))


def against(job, peer, folder, ours, known):
    """The peer's seconds for the job, its peak memory, and the agreement."""
    if (key := (peer, job.kind, job.sites)) not in known:
        cost = harness.in_own_process([*PEERS[peer], job.kind, job.size], folder)
        known[key] = *cost, np.loadtxt(folder / "answer.csv", delimiter=",", ndmin=2)
    seconds, memory, theirs = known[key]
    theirs = theirs[: job.size] if job.kind == "dbmem" else theirs
    return seconds, memory, *agreement(job.kind, ours, theirs)


def main(word=""):
    print(
        "| Job | Peer | Its seconds | Its GB | Our seconds | Our GB | Ratio | Must, aim | Whole algorithm | Answers "
        "differ by |\n" + "|---" * 10 + "|"
    )
    failures, known = [], {}
    for job in (job for job in JOBS if word in job.name):
        if "adespatial" in job.peers and not harness.ADESPATIAL.exists():
            print(f"| {job.name} | Not compared, as adespatial is not installed |")
            continue
        with tempfile.TemporaryDirectory() as temporary:
            folder = Path(temporary)
            data(job).to_csv(folder / "sites.csv", index=False)
            (folder / "model.json").write_text(harness.MODEL_TEXT)
            seconds, memory = harness.in_own_process([sys.executable, __file__, "--engine", job.kind, job.size], folder)
            whole = (
                job.whole
                and harness.in_own_process([sys.executable, __file__, "--whole", job.kind, job.size], folder)[0]
            )
            ours = np.loadtxt(folder / "ours.csv", delimiter=",", ndmin=2)
            for peer in job.peers:
                theirs, their_memory, words, agrees = against(job, peer, folder, ours, known)
                name = job.name + (f", {len(ours)} steps" if job.kind == "forward" else "")
                targets = ", ".join(f"{ratio}x" for ratio in (job.must, job.aim) if ratio)
                felt = f"{whole:.2f} s, {theirs / whole:.0f}x (must: {job.whole}x)" if whole and peer == "gstat" else ""
                print(
                    f"| {name} | {peer} | {theirs:.1f} | {their_memory:.2f} | {seconds:.2f} | {memory:.2f} | "
                    f"{theirs / seconds:,.1f}x | {targets} | {felt} | {words} |",
                    flush=True,
                )
                checks = {
                    "ratio": theirs / seconds >= job.must,
                    "whole": not felt or theirs / whole >= job.whole,
                    "answers": agrees,
                }
                failures += [f"{job.name}, {peer}: {check}" for check, is_met in checks.items() if not is_met]
    harness.finish(failures)


if __name__ == "__main__":
    if sys.argv[1:2] in (["--engine"], ["--whole"]):
        print(json.dumps(step(*sys.argv[1:])))
    else:
        main(*sys.argv[1:])
