import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import minimum_spanning_tree
from shapely.geometry import Polygon, box

from multiscale.engine.networks.connect import Rule, connect
from multiscale.engine.networks.proximity import connecting_distance, safer_threshold
from multiscale.engine.networks.weighting import Weighting
from multiscale.engine.runtime.errors import InputError, TooLargeError
from multiscale.engine.space.sites import Sites
from multiscale.engine.space.surfaces import Ellipsoid
from support.data import assert_close, grid, mite_xy, pair_set, reference, rotated, text_of

METHODS = {
    "delaunay": "delaunay",
    "gabriel": "gabriel",
    "relative": "relative-neighbourhood",
    "mst": "spanning-tree",
    "band": "distance-band",
    "knn4": "nearest-neighbours",
}
LAYOUTS = {"networks_mite": mite_xy(), "networks_grid5x5": grid(5, 5)}
seeds = st.integers(0, 2**32 - 1)


def links(xy, method, surface=None, **options):
    return pair_set(connect(Sites.at(xy, surface), Rule(method, **options)).pairs)


@pytest.mark.parametrize("key", METHODS)
@pytest.mark.parametrize("name", LAYOUTS)
def test_reference_networks(name, key):
    case = reference(name)[key]
    network = connect(Sites.at(LAYOUTS[name]), Rule(METHODS[key]))
    tied = pair_set(case["tied"])
    assert pair_set(network.pairs + 1) - tied == pair_set(case["edges"]) - tied
    if key in ("delaunay", "mst"):
        assert len(network.pairs) == case["n_edges"]
    if key == "mst":
        assert_close(network.distance.sum(), case["total_length"])
    if key in ("gabriel", "relative", "knn4"):
        assert tied <= pair_set(network.pairs + 1)


@pytest.mark.parametrize("name", LAYOUTS)
def test_reference_threshold(name):
    assert_close(connecting_distance(Sites.at(LAYOUTS[name])), reference(name)["threshold"], 1e-9)


def assert_follows_the_definitions(sites):
    n = len(sites)
    d = sites.distance(*np.indices((n, n)).reshape(2, -1)).reshape(n, n)
    short, tree = d * (1 - 1e-9), minimum_spanning_tree(d * 1e6) / 1e6
    near = d <= np.sort(d, axis=1)[:, [3]] * (1 + 1e-9)
    expected = {
        "gabriel": ~(np.hypot(d[:, None], d[None]) < short[..., None]).any(axis=2),
        "relative-neighbourhood": ~(np.maximum(d[:, None], d[None]) < short[..., None]).any(axis=2),
        "distance-band": short <= tree.max(),
        "nearest-neighbours": near | near.T,
    }
    for method, matrix in expected.items():
        assert pair_set(connect(sites, Rule(method, neighbours=3)).pairs) == pair_set(np.argwhere(np.triu(matrix, 1)))
    assert_close(connect(sites, Rule("spanning-tree")).distance.sum(), tree.sum())
    assert connect(sites, Rule("delaunay")).piece_count == 1


@given(seeds, st.integers(4, 50), st.sampled_from([1.0, 0.05, 1e-4]))
def test_scattered_sites_against_brute_force(seed, count, width):
    assert_follows_the_definitions(Sites.at(np.random.default_rng(seed).random((count, 2)) * [1, width]))


@given(st.sets(st.tuples(st.integers(0, 7), st.integers(0, 7)), min_size=4, max_size=40), st.floats(0, 90))
def test_sites_full_of_ties_against_brute_force(points, angle):
    assert_follows_the_definitions(Sites.at(rotated(np.array(sorted(points), float), angle)))


@given(seeds, st.sampled_from([(0.001, 0.001), (5, 5), (60, 30), (180, 44)]), st.sampled_from([(180, 45), (10, -20)]))
def test_longitude_and_latitude_against_brute_force(seed, reach, centre):
    xy = np.random.default_rng(seed).uniform(-1, 1, (30, 2)) * reach + centre
    xy[:, 0] = (xy[:, 0] + 180) % 360 - 180
    assert_follows_the_definitions(Sites.at(xy, Ellipsoid()))


def test_tight_plots_very_far_apart():
    random = np.random.default_rng(3)
    xy = np.vstack([centre + random.random((12, 2)) * 0.1 for centre in ([0, 0], [3e6, 1e5], [1e6, 2e6])])
    sites, d = Sites.at(xy), np.linalg.norm(xy[:, None] - xy, axis=2)
    assert pair_set(connect(sites, Rule("spanning-tree")).pairs) == pair_set(np.argwhere(minimum_spanning_tree(d)))
    assert connect(sites, Rule("delaunay")).piece_count == 1


@pytest.mark.parametrize("method", ["gabriel", "delaunay", "relative-neighbourhood", "spanning-tree", "distance-band"])
@pytest.mark.parametrize("angle", [0, 33, 90])
def test_a_transect_is_a_chain(method, angle):
    order = np.random.default_rng(0).permutation(20)
    xy = rotated(np.column_stack([order * 0.1, np.zeros(20)]), angle) + [500_000, 5_000_000]
    assert links(xy, method) == pair_set(np.column_stack([np.argsort(order)[:-1], np.argsort(order)[1:]]))


@pytest.mark.parametrize(("method", "count"), [("gabriel", 110), ("delaunay", 85), ("distance-band", 60)])
def test_a_fine_tilted_grid_at_large_coordinates_keeps_its_ties(method, count):
    assert len(links(rotated(grid(6, 6) * 0.1, 17) + [500_000, 5_000_000], method)) == count


@given(seeds, st.sampled_from(list(METHODS.values())))
def test_row_order_does_not_break_ties(seed, method):
    xy, order = mite_xy(), np.random.default_rng(seed).permutation(70)
    assert pair_set(order[list(links(xy[order], method))]) == links(xy, method)


@pytest.mark.parametrize("method", [*METHODS.values(), "chain", "loop"])
def test_copies_get_the_same_neighbours(method):
    xy = np.insert(mite_xy(), 10, mite_xy()[10], axis=0)
    network = connect(Sites.at(xy), Rule(method), Weighting("inverse-distance"))
    weights, alone = network.matrix.toarray(), connect(Sites.at(mite_xy()), Rule(method), Weighting("inverse-distance"))
    np.testing.assert_array_equal(weights[10], weights[11])
    np.testing.assert_array_equal(np.delete(np.delete(weights, 10, 0), 10, 1), alone.matrix.toarray())
    assert "2 sites share their spot with another (11, 12)" in text_of(network.notes)


def test_chain_and_loop_follow_the_order():
    sites, order = Sites.at([[0, 0], [5, 5], [1, 0], [0, 3]]), np.array([10, 30, 20, 40])
    assert connect(sites, Rule("chain", order=order)).pairs.tolist() == [[0, 2], [2, 1], [1, 3]]
    assert connect(sites, Rule("loop", order=order)).pairs.tolist() == [[0, 2], [2, 1], [1, 3], [3, 0]]
    with pytest.raises(InputError, match="Sites 1, 3 have the same value"):
        connect(sites, Rule("chain", order=np.array([1, 2, 1, 3])))


def contiguity(shapes, method):
    return links([shape.centroid.coords[0] for shape in shapes], method, polygons=[shape.wkb for shape in shapes])


def test_queen_and_rook_on_cells_that_miss_by_rounding():
    cells = [box(x, y, x + 1 - 1e-9, y + 1 - 1e-9) for x, y in grid(4, 3)]
    assert contiguity(cells, "rook") == links(grid(4, 3), "distance-band")
    assert contiguity(cells, "queen") == links(grid(4, 3), "gabriel")


def test_polygons_need_not_share_vertices():
    shapes = [box(0, 0, 100, 1), box(2, 1, 3, 2), Polygon([(50, 1), (51, 2), (49, 2)]), box(70, 5, 71, 6)]
    assert contiguity(shapes, "rook") == {(0, 1)}
    assert contiguity(shapes, "queen") == {(0, 1), (0, 2)}


def test_pieces_are_reported_with_the_distance_that_joins_them():
    network = connect(Sites.at([[0, 0], [1, 0], [2, 0], [7, 0], [8, 0], [8, 3]]), Rule("distance-band", 1.0))
    text = text_of(network.notes, warnings_only=True)
    assert "3 separate pieces: 3 sites (1, 2, 3); 2 sites (4, 5); 1 site (6)" in text
    assert "without neighbours: 6" in text
    assert "up to 5 map units" in text


@pytest.mark.parametrize("name", ["linear", "concave-down"])
@pytest.mark.parametrize("jitter", [0, 0.001])
def test_weights_that_would_be_noise_are_refused(name, jitter):
    xy = grid(5, 5) + np.random.default_rng(0).uniform(-jitter, jitter, (25, 2))
    with pytest.raises(InputError, match="same length"):
        connect(Sites.at(xy), Rule("distance-band"), Weighting(name))


@pytest.mark.parametrize("jitter", [0.001, 0.01])
def test_a_jittered_grid_gets_a_threshold_that_restores_its_links(jitter):
    sites = Sites.at(grid(10, 10) + np.random.default_rng(0).uniform(-jitter, jitter, (100, 2)))
    network = connect(sites, Rule("distance-band"))
    safer = safer_threshold(sites, connecting_distance(sites))
    assert len(network.pairs) < 150
    assert f"threshold of {safer:g} map units takes them in" in text_of(network.notes, warnings_only=True)
    assert links(sites.xy, "distance-band", distance=safer) == links(grid(10, 10), "distance-band")


def test_scattered_and_exact_designs_get_no_such_warning():
    layouts = [mite_xy(), grid(10, 10), *(np.random.default_rng(seed).random((60, 2)) for seed in range(40))]
    assert not any(safer_threshold(Sites.at(xy), connecting_distance(Sites.at(xy))) for xy in layouts)


@pytest.mark.parametrize(
    ("xy", "rule", "message"),
    [
        ([[1, 1]] * 4, Rule("gabriel"), "2 or more different places, but has 4 sites at 1 place"),
        (grid(2, 2), Rule("nearest-neighbours", neighbours=4), "between 1 and 3"),
        (grid(2, 2), Rule("distance-band", 0.5), "No two sites are within 0.5"),
        (grid(2, 2), Rule("queen"), "the sites are points"),
    ],
)
def test_impossible_requests(xy, rule, message):
    with pytest.raises(InputError, match=message):
        connect(Sites.at(xy), rule)


def test_a_band_too_large_for_memory_is_refused(monkeypatch):
    monkeypatch.setenv("MULTISCALE_MEMORY_GB", "0.01")
    with pytest.raises(TooLargeError, match="79,800 links"):
        connect(Sites.at(grid(20, 20)), Rule("distance-band", 100.0))
