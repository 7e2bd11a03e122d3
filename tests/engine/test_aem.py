import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from multiscale.engine.eigenfunctions import solvers
from multiscale.engine.eigenfunctions.aem import aem
from multiscale.engine.eigenfunctions.basis import Selection
from multiscale.engine.networks.connect import Rule, connect
from multiscale.engine.networks.directed import Flow, direct, flow_ranks, flow_through, series_flow
from multiscale.engine.networks.network import Network
from multiscale.engine.runtime.errors import InputError
from multiscale.engine.space.sites import Sites
from multiscale.engine.space.surfaces import Ellipsoid
from support.data import assert_close, assert_matches_reference, grid, mite_xy, reference, rotated, text_of

CASES = {key: case for name in ("aem_small", "aem_mite") for key, case in reference(name).items() if key != "settings"}


def network_of(case):
    edges = np.array(case["edges"]) - 1
    return Network(edges.max() + 1, edges, np.ones(len(edges)), np.array(case["weights"], float))


@pytest.mark.parametrize("key", CASES)
def test_reference_aem(key):
    case, network = CASES[key], network_of(CASES[key])
    flow = Flow(network, np.array(case.get("rows", range(1, network.size + 1))) - 1)
    basis = aem(flow)
    assert_matches_reference(case, basis.eigenvalue, basis.vectors, basis.moran if "moran" in case else None)
    if "above_expected" in case and not case["tied_groups"]:
        assert aem(flow, Selection("above-expected")).rank.tolist() == case["above_expected"]


@pytest.mark.parametrize("key", ["series_regular", "series_irregular"])
def test_reference_series(key):
    basis = aem(series_flow(np.array(CASES[key]["dates"], float)))
    assert_matches_reference(CASES[key], basis.eigenvalue, basis.vectors, basis.moran)


@pytest.mark.parametrize("key", [key for key in CASES if "flow_azimuth" in CASES[key] and key != "north_weighted"])
def test_reference_directions(key):
    case = CASES[key]
    sites = Sites.at(grid(4, 5) if key.startswith("grid") else mite_xy())
    if key.startswith("grid"):
        network = connect(sites, Rule("distance-band", 1.0 if key == "grid_rook" else 1.5))
    else:
        edges = reference("networks_mite")["band" if key == "north_band" else "delaunay"]["edges"]
        network = Network.of(70, np.array(edges) - 1)
    directed = direct(network, flow_ranks(sites, case["flow_azimuth"]), sites.ids, not case["drop_perpendicular"])
    assert sorted((directed.pairs + 1).tolist()) == sorted(case["edges"])
    assert ("No link flows into 1 site (5)" in text_of(directed.notes)) == (case["sites_without_inflow"] == [5])


def test_level_sites_stay_level_on_a_tilted_grid_and_across_the_date_line():
    tilted = Sites.at(rotated(grid(4, 3), -30) + [500_000, 5_000_000])
    assert flow_ranks(tilted, 30).tolist() == np.repeat([0, 1, 2], 4).tolist()
    pacific = Sites.at([[179, 10], [-179, 10], [179, 11], [-179, 11]], Ellipsoid())
    assert flow_ranks(pacific, 90).tolist() == [0, 1, 0, 1]
    assert flow_ranks(pacific, 0).tolist() == [0, 0, 1, 1]


@given(st.integers(0, 10**6))
def test_any_acyclic_network_against_the_full_table(seed):
    random = np.random.default_rng(seed)
    adjacent = np.triu(random.random((14, 14)) < 0.25, 1) | np.eye(14, k=13, dtype=bool)
    order = random.permutation(14)
    adjacent = adjacent[np.ix_(order, order)]
    pairs = np.argwhere(adjacent)
    weights = random.uniform(0.1, 2, len(pairs))
    table = (np.linalg.matrix_power(np.eye(14) + adjacent, 14) > 0)[pairs[:, 1]].T * weights
    table -= table.mean(axis=0)
    basis = aem(flow_through(Network.of(14, pairs, weights), order, feed_sources=False))
    assert basis.count == np.linalg.matrix_rank(table)
    assert_close(basis.vectors * basis.eigenvalue @ basis.vectors.T / 14, table @ table.T / 13)


@pytest.mark.parametrize("keep", ["all", "positive"])
@pytest.mark.parametrize("distance", [1.0, 1.5], ids=["rook", "queen"])
def test_the_sparse_solver_agrees_with_the_dense(monkeypatch, distance, keep):
    sites = Sites.at(grid(20, 35))
    directed = direct(connect(sites, Rule("distance-band", distance)), flow_ranks(sites, 0), sites.ids)
    sparse = aem(flow_through(directed, sites.ids), Selection(keep, 25), sites)
    monkeypatch.setattr(solvers, "_ALWAYS_DENSE", 10**6)
    dense = aem(flow_through(directed, sites.ids), Selection(keep, 25), sites)
    assert sparse.rank.tolist() == dense.rank.tolist()
    assert_close(sparse.eigenvalue, dense.eigenvalue)
    assert_close(sparse.vectors, dense.vectors, 1e-6)


def test_sources_are_told_apart_unless_asked_not_to():
    fork, ids = Network.of(4, [[0, 2], [1, 2], [2, 3]]), np.arange(1, 5)
    assert aem(flow_through(fork, ids)).count == 3
    assert aem(flow_through(fork, ids, feed_sources=False)).count == 2


def test_a_cycle_is_refused_by_its_sites():
    with pytest.raises(InputError, match="loop through sites b, c, d"):
        flow_through(Network.of(4, [[0, 1], [1, 2], [2, 3], [3, 1]]), np.array(list("abcd")))


def test_records_of_one_time_get_equal_values():
    basis = aem(series_flow(np.array([3.0, 1, 2, 1, 7])))
    assert basis.count == 3
    assert_close(basis.vectors[1], basis.vectors[3])
