import itertools

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse import csgraph

from multiscale.engine.networks.connect import Rule, connect
from multiscale.engine.networks.costs.landscape import Landscape, require_room_for_cells
from multiscale.engine.networks.costs.paths import least_cost_paths
from multiscale.engine.networks.weighting import Weighting
from multiscale.engine.runtime.errors import CancelledError, InputError, TooLargeError
from multiscale.engine.space.sites import Sites
from support.landscapes import all_costs, hills

WIDTH, HEIGHT = 3.0, 2.0


def landscape_of(resistance, cell=(1, 1), **more):
    resistance = np.array(resistance, float)
    return Landscape(resistance, (0, 0, resistance.shape[1] * cell[0], resistance.shape[0] * cell[1]), **more)


def paths_on(landscape, xy, pairs=None, **more):
    pairs = None if pairs is None else np.array(pairs)
    return least_cost_paths(landscape, np.array(xy, float), np.arange(1, len(xy) + 1), pairs, **more)


def said(paths):
    return " ".join(note.text for note in paths.network.notes)


@st.composite
def small_jobs(draw):
    random = np.random.default_rng(draw(st.integers(0, 10**6)))
    shape = draw(st.integers(1, 8)), draw(st.integers(2, 8))
    resistance = 10 ** random.uniform(-2, 3, shape) if draw(st.booleans()) else np.ones(shape)
    resistance[random.random(shape) < draw(st.sampled_from([0, 0.2, 0.4]))] = np.nan
    cells = random.permutation(np.flatnonzero(np.isfinite(resistance)))[: draw(st.integers(2, 9))]
    assume(len(cells) > 1)
    corners = draw(st.booleans())
    truth = all_costs(resistance, lambda a, b: np.hypot((a[0] - b[0]) * HEIGHT, (a[1] - b[1]) * WIDTH), corners)
    assume(np.isfinite(truth[np.ix_(cells, cells)]).sum() > len(cells))
    return landscape_of(resistance, (WIDTH, HEIGHT), crosses_corners=corners), cells, truth


def walked(landscape, line):
    """The cost and the length of a line, cell by cell."""
    counts = np.abs(np.diff(line, axis=0) / landscape.cell_size).max(axis=1).round().astype(int)
    points = np.vstack([*(np.linspace(a, b, n, endpoint=False) for a, b, n in zip(line, line[1:], counts)), line[-1]])
    values, steps = landscape.resistance.ravel()[landscape.cells_at(points)], np.hypot(*np.diff(points, axis=0).T)
    return steps @ (values[1:] + values[:-1]) / 2, steps.sum()


@given(small_jobs())
def test_costs_and_lines_agree_with_brute_force(job):
    landscape, cells, truth = job
    pairs, xy = list(itertools.permutations(range(len(cells)), 2)), landscape.centres(cells)
    paths = paths_on(landscape, xy, pairs)
    found = paths.network.pairs
    assert found.tolist() == [[i, j] for i, j in pairs if np.isfinite(truth[cells[i], cells[j]])]
    assert paths.network.distance == pytest.approx(truth[tuple(cells[found].T)], rel=1e-12)
    for pair, line, cost, length in zip(found, paths.lines, paths.network.distance, paths.length):
        assert (line[[0, -1]] == xy[pair]).all()
        assert walked(landscape, line) == pytest.approx((cost, length), rel=1e-9)


@given(small_jobs())
def test_the_default_links_follow_their_definition(job):
    landscape, cells, truth = job
    reach, cost = truth[cells], truth[np.ix_(cells, cells)]
    zones = np.isfinite(reach) & (reach <= reach.min(axis=0) * (1 + 1e-9))
    row, column = np.divmod(np.arange(len(truth)), landscape.resistance.shape[1])
    is_step = np.maximum(np.abs(row - row[:, None]), np.abs(column - column[:, None])) <= 1
    if not landscape.crosses_corners:
        beside = landscape.is_open[row[:, None], column]
        is_step &= beside | beside.T
    touch = (zones @ is_step @ zones.T) & ~np.eye(len(cells), dtype=bool)
    expected = [
        [i, j]
        for i, j in np.argwhere(np.triu(touch)).tolist()
        if (np.hypot(cost[i], cost[j])[touch[i] & touch[j]] >= cost[i, j] * (1 - 1e-9)).all()
    ]
    network = paths_on(landscape, landscape.centres(cells)).network
    assert network.pairs.tolist() == expected
    assert network.distance == pytest.approx(cost[tuple(network.pairs.T)], rel=1e-12)
    assert ((network.piece == network.piece[:, None]) == np.isfinite(cost)).all()


def test_a_wide_front_agrees_with_scipy():
    random = np.random.default_rng(1)
    resistance = hills(200) * 10 ** random.uniform(-1, 1, (200, 200))
    number, values, edges = np.arange(200 * 200).reshape(200, 200), resistance.ravel(), []
    for a, b, length in (
        (number[:, :-1], number[:, 1:], 1),
        (number[:-1], number[1:], 1),
        (number[:-1, :-1], number[1:, 1:], 2**0.5),
        (number[:-1, 1:], number[1:, :-1], 2**0.5),
    ):
        edges.append(np.column_stack([a.ravel(), b.ravel(), (length * (values[a] + values[b]) / 2).ravel()]))
    start, end, cost = (edges := np.vstack(edges))[np.isfinite(edges[:, 2])].T
    graph = sparse.csr_matrix((cost, (start.astype(np.int32), end.astype(np.int32))), (number.size,) * 2)
    cells = random.choice(np.flatnonzero(np.isfinite(values)), 6, replace=False)
    landscape = landscape_of(resistance, crosses_corners=True)
    network = paths_on(landscape, landscape.centres(cells), list(itertools.combinations(range(6), 2))).network
    truth = csgraph.dijkstra(graph, False, cells)[:, cells]
    assert network.distance == pytest.approx(truth[np.triu_indices(6, 1)], rel=1e-12)


@pytest.mark.parametrize("spacing", [4, 5])
def test_a_grid_on_even_ground_gets_the_gabriel_links_in_any_order(spacing):
    xy = np.random.default_rng(1).permutation(np.argwhere(np.ones((4, 4))) * spacing + 2.5)
    network = paths_on(landscape_of(np.ones((22, 22))), xy).network
    assert network.pairs.tolist() == connect(Sites.at(xy), Rule("gabriel")).pairs.tolist()


def test_a_slanting_fence_holds_unless_corners_may_be_crossed():
    fence, xy = np.where(np.eye(4), np.nan, 1), [[0.5, 0.5], [0.5, 1.5], [3.5, 3.5]]
    paths = paths_on(landscape_of(fence), xy)
    assert paths.network.pairs.tolist() == [[0, 1]]
    assert "2 groups that cannot reach each other: 2 sites (1, 2); 1 site (3). Some are parted" in said(paths)
    assert paths_on(landscape_of(fence, crosses_corners=True), xy).network.piece_count == 1


def test_sites_that_cannot_start_are_named_and_keep_their_place():
    paths = paths_on(landscape_of([[1, 1, np.inf]]), [[9, 9], [0.5, 0.5], [2.5, 0.5], [1.5, 0.5]], [[1, 3], [0, 2]])
    assert (paths.network.size, paths.network.pairs.tolist()) == (4, [[1, 3]])
    for text in ("Outside the raster: 1 site (1)", "On no-data: 1 site (3)", "no path: 1 link (1 to 3)"):
        assert text in said(paths)


def test_sites_in_one_cell():
    paths = paths_on(landscape_of([[2, 4]]), [[0.1, 0.1], [0.4, 0.5], [1.5, 0.5], [0.1, 0.1]])
    costs = dict(zip(map(tuple, paths.network.pairs.tolist()), paths.network.distance))
    assert costs == pytest.approx({(0, 1): 1, (1, 3): 1, (0, 2): 3, (1, 2): 3, (2, 3): 3})
    assert "3 sites share a cell with another (1, 2, 4)" in said(paths)
    assert paths_on(landscape_of([[2]]), [[0.1, 0.1], [0.4, 0.5]]).network.distance == pytest.approx([1])


def test_weights_follow_the_costs():
    paths = paths_on(
        landscape_of([[1, 3, 5]]), [[x, 0.5] for x in (0.5, 1.5, 2.5)], weighting=Weighting("inverse-distance")
    )
    assert paths.network.weight.tolist() == [1 / 2, 1 / 4]


@pytest.mark.parametrize(
    ("resistance", "message"),
    [
        ([[1, -9999, 1]], "0 or less in 1 cell, down to -9999"),
        ([[1, 0, 1]], "0 or less in 1 cell"),
        ([[1, 3.4e38, 1, np.inf]], "up to 3.4e.38, which looks like a mark"),
        ([[np.nan] * 3], "Every cell"),
        ([[1, 1]], r"two or more sites.*Outside the raster: 1 site \(2\)"),
        ([[1, np.nan, 1]], "No path joins any two sites"),
    ],
)
def test_refusals(resistance, message):
    with pytest.raises(InputError, match=message):
        paths_on(landscape_of(resistance), [[0.5, 0.5], [2.5, 0.5]])


def test_a_vast_raster_is_refused_with_a_way_out():
    with pytest.raises(TooLargeError, match=r"30,000 x 20,000 cells.*resample"):
        require_room_for_cells(20_000, 30_000)


def test_a_single_search_can_be_cancelled():
    calls = itertools.count()

    def progress(fraction):
        if next(calls) == 50:
            raise CancelledError

    with pytest.raises(CancelledError):
        paths_on(landscape_of(np.ones((1, 100))), [[0.5, 0.5], [99.5, 0.5]], [[0, 1]], progress=progress)


def test_crowded_cells_are_refused_before_their_paths_fill_the_memory(monkeypatch):
    monkeypatch.setenv("MULTISCALE_MEMORY_GB", "0.02")
    xy = np.random.default_rng(0).uniform(0, [2, 1], (300, 2))
    with pytest.raises(TooLargeError, match=r"Drawing 44,850 paths.*smaller cells"):
        least_cost_paths(Landscape(np.ones((1, 2)), (0, 0, 2, 1)), xy, np.arange(300))
