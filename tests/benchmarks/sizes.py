"""Time and peak memory of whole algorithms on large invented inputs. Usage: sizes.py [WORD IN A JOB'S NAME]

Each job runs in a process of its own, from a GeoPackage to a GeoPackage, without the report. The memory includes QGIS.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

TESTS = Path(__file__).resolve().parents[1]
sys.path[:0] = [str(TESTS), str(TESTS.parent / "scripts")]

import headless  # noqa: E402
from support import processing, rivers  # noqa: E402

ORIGIN = np.array([500_000, 5_000_000])


def scattered(count):
    return {"INPUT": processing.points(np.random.default_rng(1).uniform(0, 5000, (count, 2)) + ORIGIN)}


def on_a_river(count):
    random = np.random.default_rng(1)
    lines = rivers.lattice_river(random, 20 * count)
    return {
        "INPUT": processing.points(rivers.points_on(random, lines, count), ""),
        "RIVERS": processing.lines(lines, ""),
    }


FIRST_200 = {"MAX_COUNT": 200, "OUTPUT": "out.gpkg"}
# name: algorithm, the maker of its layers, their size, other parameters, the limit in GB
JOBS = {
    "First 200 dbMEM, 10,000 sites": ("dbmem", scattered, 10_000, FIRST_200, 2),
    "First 200 dbMEM, 100,000 sites": ("dbmem", scattered, 100_000, FIRST_200, 2),
    "First 200 AEM, 1,000 sites on 20,000 reaches": ("aem", on_a_river, 1000, FIRST_200, 2),
    "First 200 AEM, 10,000 sites on 200,000 reaches": ("aem", on_a_river, 10_000, FIRST_200, 2),
    "First 200 watercourse dbMEM, 1,000 sites on 20,000 reaches": ("dbmem", on_a_river, 1000, FIRST_200, 2),
    "First 200 watercourse dbMEM, 10,000 sites on 200,000 reaches": ("dbmem", on_a_river, 10_000, FIRST_200, 2),
}


def write_inputs(name):
    import processing as qgis_processing

    _, make, size, _, _ = JOBS[name]
    for parameter, layer in make(size).items():
        qgis_processing.run("native:savefeatures", {"INPUT": layer, "OUTPUT": str(Path(f"{parameter}.gpkg").resolve())})


def measure(name):
    algorithm, _, _, parameters, _ = JOBS[name]
    inputs = {path.stem: str(path.resolve()) for path in Path().glob("[A-Z]*.gpkg")}
    start = time.perf_counter()
    processing.run(algorithm, **inputs, **parameters)
    print(json.dumps([time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9]))


def main(word=""):
    print("| Job | Seconds | Peak GB |\n|---|---|---|")
    over = []
    for name in filter(lambda name: word in name, JOBS):
        with tempfile.TemporaryDirectory() as folder:
            for step in ("--write", "--measure"):
                done = subprocess.run(
                    [sys.executable, __file__, step, name], cwd=folder, capture_output=True, text=True
                )
                if done.returncode:
                    sys.exit(done.stderr)
        seconds, gigabytes = json.loads(done.stdout)
        print(f"| {name} | {seconds:.1f} | {gigabytes:.2f} |", flush=True)
        over += [name] if gigabytes > JOBS[name][-1] else []
    if over:
        sys.exit(f"Over the limit of memory: {'; '.join(over)}")


if __name__ == "__main__":
    steps = {"--write": write_inputs, "--measure": measure}
    if sys.argv[1:] and sys.argv[1] in steps:
        headless.register_package()
        headless.start_qgis()
        steps[sys.argv[1]](sys.argv[2])
    else:
        main(*sys.argv[1:])
