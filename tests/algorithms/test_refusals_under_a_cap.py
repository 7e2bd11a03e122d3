"""Jobs whose memory would run away are refused, in a process that has too little to survive them otherwise."""

import json
import os
import resource
import subprocess
import sys

import numpy as np
import pytest

pytestmark = pytest.mark.xdist_group("under a cap")  # so that the one slow process runs once

GIGABYTES, PROCESSOR_SECONDS = 3, 120
SITES = 30_000
JOBS = {
    "network": {"METHOD": "distance-band", "DISTANCE": 1e4},
    "rivernetwork": {"RIVERS": None, "DISTANCES": "TEMPORARY_OUTPUT"},
    "mem": {"NETWORK": None, "KEEP": "all", "MAX_COUNT": SITES},
    "dbmem": {"MAX_COUNT": SITES},
    "aem": {"ORDER_FIELD": "a", "MAX_COUNT": SITES},
    "selectnetwork": {"RESPONSE": "a", "CRITERION": "aicc"},
    "mspa": {"FIELDS": "a;b"},
    "mso": {"RESPONSE": "a;b", "PERMUTATIONS": 30_000},
    "variogram": {"FIELDS": "a;b", "LAG": 3, "MAX_DISTANCE": 3000, "AZIMUTHS": "; ".join(map(str, range(0, 180, 10)))},
    "modifiedttest": {"INPUT": "wide", "FIELDS": "v0:v899", "CLASS_COUNT": 1000},
    "cokriging": {"MODEL": None, "NEIGHBOURS": SITES},
    "cosimulation": {"MODEL": None, "REALIZATIONS": 10_000},
    "lmcuncertainty": {"MODEL": None},
    "analyse": {"INPUT": "many", "RESPONSE": "a"},
    "spacetime": {"RESPONSE": "a", "SITE_FIELD": "plot", "TIME_FIELD": "visit"},
    "fitlmc": {"INPUT": "few", "FIELDS": "a;b", "LAG": 5, "MAX_DISTANCE": 2500, "AZIMUTHS": "0; 45; 90; 135"},
    "crad": {"INPUT": "wide", "FIELDS": "v0:v899"},
    "lmcuncertainty, many classes": {"INPUT": "few", "MODEL": None, "LAG": 2.5, "MAX_DISTANCE": 2500},
    "correlogram, many shuffles": {"INPUT": "few", "FIELDS": "a", "LAG": 25, "PERMUTATIONS": 3_000_000},
    "variancetest, many shuffles": {"INPUT": "few", "FIELDS": "c;d", "GRAIN": 25, "PERMUTATIONS": 3_000_000},
}


def messages():
    import headless

    headless.register_package()
    headless.start_qgis()
    from qgis.core import QgsProcessingException

    from support import processing
    from support.jobs.geostatistics import with_model

    def sites_of(count):
        random, rows = np.random.default_rng(0), np.arange(count)
        values = dict(zip("abcd", [*random.random((2, count)), *random.integers(2, size=(2, count))]))
        return processing.points(random.uniform(0, 5000, (count, 2)), "", **values, plot=rows // 2, visit=rows % 2)

    sites = sites_of(SITES)
    x, y, *columns = np.random.default_rng(0).uniform(0, 5000, (902, 200))
    wide = processing.points(np.c_[x, y], "", **{f"v{number}": column for number, column in enumerate(columns)})
    layers = {"usual": sites, "few": sites_of(700), "many": sites_of(260_000), "wide": wide}
    inputs = {
        "RIVERS": processing.lines([[[2500, 5000], [2500, 0]]], ""),
        "NETWORK": processing.run("network", INPUT=sites)["OUTPUT"],
        "MODEL": with_model()["MODEL"],
    }
    found = {}
    for name, parameters in JOBS.items():
        given = {key: inputs.get(key, value) for key, value in parameters.items()}
        given["INPUT"] = layers[given.get("INPUT", "usual")]
        try:
            processing.run(name.partition(",")[0], **given)
        except QgsProcessingException as error:
            found[name] = str(error)
    return found


@pytest.fixture(scope="module")
def refusals():
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path), "MULTISCALE_MEMORY_GB": ""}
    done = subprocess.run([sys.executable, __file__], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout.splitlines()[-1])


@pytest.mark.parametrize("name", JOBS)
def test_the_refusal_gives_the_figure_and_a_way_out(refusals, name):
    if "Lower MAX_COUNT" in refusals[name]:
        assert "MAX_COUNT" in JOBS[name]
    assert "GB of memory, over the limit of 4 GB. " in refusals[name]
    assert "GB. If this computer" not in refusals[name]


if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_DATA, (GIGABYTES * 10**9,) * 2)
    resource.setrlimit(resource.RLIMIT_CPU, (PROCESSOR_SECONDS,) * 2)
    print(json.dumps(messages()), flush=True)
    os._exit(0)
