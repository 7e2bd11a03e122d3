"""Rasters and realizations on a local Dask cluster, on the loopback address."""

import os
import signal

import numpy as np
import pytest
from distributed import Client, LocalCluster

from multiscale.engine.geostatistics.kriging.cokriging import Cokriging
from multiscale.engine.geostatistics.kriging.survey import survey
from multiscale.engine.geostatistics.simulation.cosimulation import Cosimulation
from multiscale.engine.space.grid import Grid
from multiscale.engine.space.sites import Sites
from support.data import assert_close, install_in
from support.geostatistics import as_table, three_scales

GRID = Grid.covering((0, 0, 5000, 100), 0.5).near(np.column_stack([np.arange(0, 5000, 50.0), np.full(100, 20.0)]), 4)


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    folder = tmp_path_factory.mktemp("workers")
    install_in(folder)
    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": str(folder / "scratch")}
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        with LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster, Client(cluster) as connected:
            yield connected


def prepared(neighbours):
    random = np.random.default_rng(0)
    sites = Sites.at(random.uniform(0, [5000, 100], (80, 2)))
    return survey(three_scales(), sites, as_table(random.normal(size=(80, 2))), neighbours=neighbours)


@pytest.mark.parametrize("neighbours", [None, 16])
def test_cokriging_on_a_cluster_equals_that_on_threads(client, neighbours):
    cokriging = Cokriging(prepared(neighbours), "components")
    threaded, clustered = (
        np.vstack(
            [np.hstack([found.values, found.variances]) for _, found in cokriging.on_grid(GRID, executor=executor)]
        )
        for executor in (None, client.get_executor())
    )
    assert len(clustered) == GRID.wanted_count
    assert_close(clustered, threaded, 1e-12)


def test_realizations_are_the_same_when_a_worker_is_lost(client):
    simulation, clustered = Cosimulation(prepared(None), count=2), []
    workers = client.run(os.getpid)
    for draws in simulation.on_grid(GRID, executor=client.get_executor()):
        clustered.append(draws.values)
        if len(clustered) == 2:
            os.kill(min(workers.values()), getattr(signal, "SIGKILL", signal.SIGTERM))  # Windows has only that
    assert len(clustered) > 70
    assert min(workers.values()) not in client.run(os.getpid).values()
    assert_close(np.vstack(clustered), np.vstack([draws.values for draws in simulation.on_grid(GRID)]), 1e-6)
