"""What users wait for: whole algorithms, from a GeoPackage to their files, without the report.

Usage: whole_analyses.py [adespatial] [dbmem] [huge] [variogram] [crad] [pairs]. Without arguments it runs them all.
Each job runs in a process of its own, after a small run that loads the libraries. The memory includes QGIS.
"""

import json
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import harness

MOST_GIGABYTES = 2
SPECIES = 20
ENVIRONMENT = ["env0", "env1", "env2"]
SETTINGS = {
    "analyse": {"RESPONSE": "sp*", "EXPLANATORY": "env*", "OUTPUT": "out.gpkg"},
    "dbmem": {"OUTPUT": "out.gpkg"},
    "variogram": {"FIELDS": "sp0;sp1", "LAG": 100, "MAX_DISTANCE": 1500, "VARIOGRAMS": "out.csv"},
    "crad": {"FIELDS": "sp*", "OUTPUT": "out.gpkg"},
    "mso": {"RESPONSE": "sp*", "EXPLANATORY": "env*", "CLASSES": "out.csv"},
    "variancetest": {"FIELDS": "sp*", "CLASSES": "out.csv"},
    "correlogram": {"FIELDS": "sp0", "CLASSES": "out.csv"},
}


def sites_table(count):
    """Responses with patterns at two scales, and three variables of the same kind that are unrelated to them."""
    table = harness.community(count, SPECIES + len(ENVIRONMENT))
    return table.set_axis([*table.columns[: 2 + SPECIES], *ENVIRONMENT], axis=1)


def measure(name, count, changes):
    from support import processing

    def seconds(size):
        table = sites_table(size)
        if name == "variancetest":
            table.iloc[:, 2:] = np.maximum(table.iloc[:, 2:], 0)
        path = harness.save(processing.points(table[["x", "y"]].to_numpy(), "", **table.iloc[:, 2:]), f"sites{size}")
        start = time.perf_counter()
        processing.run(name, INPUT=path, **{**SETTINGS[name], **changes})
        return time.perf_counter() - start

    seconds(60)
    return seconds(count)


def ours(name, count, **changes):
    """Seconds, and peak memory in GB."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, harness.HERE / "whole_analyses.py", "--measure", name, count, json.dumps(changes)]
        return harness.in_own_process(command, folder)


def theirs(command, count):
    with tempfile.TemporaryDirectory() as folder:
        sites_table(count).to_csv(Path(folder) / "sites.csv", index=False)
        return harness.in_own_process(command, folder)[0]


def against_adespatial():
    if not harness.ADESPATIAL.exists():
        yield "analyse, 500 sites", "not compared, as adespatial is not installed", True
        return
    peer = theirs([harness.ADESPATIAL, harness.HERE / "adespatial.R", "analyse"], 500)
    seconds = ours("analyse", 500)[0]
    result = f"{seconds:.2f} s; adespatial {peer:.0f} s, {peer / seconds:.0f} times as long (must: 100; aim: 300)"
    yield "analyse, 500 sites", result, peer / seconds >= 100


def against_dbmem():
    for count in (3000, 5000):
        seconds, alone = (ours(name, count)[0] for name in ("analyse", "dbmem"))
        result = f"{seconds:.1f} s; dbmem {alone:.1f} s: {seconds / alone:.1f} times (must: 5; aim: 2)"
        yield f"analyse, {count:,} sites", result, seconds / alone <= 5


def huge():
    seconds, peak = ours("analyse", 50_000)
    result = f"{seconds:.0f} s, {peak:.2f} GB (must: 600 s; aim: 120 s)"
    yield "analyse, 50,000 sites", result, seconds < 600 and peak < MOST_GIGABYTES


def against_gstat():
    peer = theirs(["Rscript", harness.HERE / "peers.R", "two-variograms"], 10_000)
    seconds = ours("variogram", 10_000)[0]
    result = f"{seconds:.2f} s; gstat {peer:.1f} s, {peer / seconds:.0f} times as long (must: 12; aim: 30)"
    yield "variogram, 2 variables, 10,000 sites", result, peer / seconds >= 12


def many_variables():
    many, two = (ours("crad", 300, FIELDS=fields)[0] for fields in ("sp*", "sp0;sp1"))
    result = f"{many:.1f} s; 2 variables {two:.1f} s: {many / two:.1f} times (must: 10; aim: 5)"
    yield "crad, 20 variables, 300 sites", result, many / two <= 10


def sampled_pairs():
    for name in ("mso", "variancetest", "correlogram"):
        seconds, peak = ours(name, 50_000)
        yield f"{name}, 50,000 sites", f"{seconds:.0f} s, {peak:.2f} GB", peak < MOST_GIGABYTES


STUDIES = {
    "adespatial": against_adespatial,
    "dbmem": against_dbmem,
    "huge": huge,
    "variogram": against_gstat,
    "crad": many_variables,
    "pairs": sampled_pairs,
}


def main(names):
    print("| Job | Result |\n|---|---|")
    failures = []
    for name in names or STUDIES:
        for job, result, is_met in STUDIES[name]():
            print(f"| {job} | {result} |", flush=True)
            failures += [] if is_met else [job]
    harness.finish(failures)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        harness.headless.start_qgis()
        print(json.dumps(measure(sys.argv[2], int(sys.argv[3]), json.loads(sys.argv[4]))))
    else:
        main(sys.argv[1:])
