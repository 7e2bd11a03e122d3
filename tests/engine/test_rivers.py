import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from multiscale.engine.eigenfunctions.aem import aem
from multiscale.engine.eigenfunctions.basis import Selection
from multiscale.engine.eigenfunctions.dbmem import dbmem
from multiscale.engine.networks.rivers.flow import river_flow
from multiscale.engine.networks.rivers.river import build_river
from multiscale.engine.networks.rivers.routes import all_routes
from multiscale.engine.networks.rivers.snapping import snap_sites
from multiscale.engine.networks.weighting import Weighting
from multiscale.engine.runtime.choices import FLOWS
from multiscale.engine.runtime.errors import InputError
from multiscale.engine.space.sites import Sites
from multiscale.engine.space.surfaces import Ellipsoid, Plane
from support import rivers
from support.data import assert_close, assert_matches_reference, grid, reference, text_of
from support.rivers import EAST, STEM, WEST, arrays

SITES = [[0, 100], [40, 90], [-40, 60], [0, 10]]
DISTANCES = [[0, 90, 120, 90], [90, 0, 130, 100], [120, 130, 0, 70], [90, 100, 70, 0]]
UPSTREAM = [[0, 0, 0, 1]] * 3 + [[0, 0, 0, 0]]
MOUTH = [[0, 0]]
seeds = st.integers(0, 2**32 - 1)


def place(lines, xy=SITES, outlets=None, tolerance=None, max_snap=None, surface=None):
    outlets = None if outlets is None else np.array(outlets, float)
    river = build_river(arrays(*lines), surface or Plane(), outlets, tolerance)
    return snap_sites(river, Sites.at(xy, surface), max_snap)


def kinds(placed):
    return [problem.kind for problem in placed.river.problems]


@pytest.mark.parametrize(
    ("lines", "repairs"),
    [
        ([STEM[:2], STEM[1:3], STEM[2:], EAST, WEST], (0, 0, 0)),
        ([STEM, EAST, WEST], (2, 0, 0)),
        ([[[0, 100], [0, 0]], EAST, WEST], (2, 0, 0)),
        ([[[0, 100], [0, 81]], [[0, 79], [0, 0]], EAST, WEST], (2, 1, 0)),
        ([[[0, 100], [0, 0]], [[40, 90], [-2, 58.5]], WEST], (1, 0, 1)),
        ([STEM, [*EAST, [-2, 58.5]], WEST], (1, 0, 0)),
        ([STEM, STEM, EAST, [WEST[0], *WEST], [[7, 7]]], (2, 0, 0)),
        ([[[0, 100], [0, 70]], [[0, 80], [0, 0]], EAST, WEST], (4, 0, 0)),
    ],
    ids=[
        "clean",
        "ends on vertices",
        "unsplit stem",
        "gap",
        "overshoot",
        "overshoot at a vertex",
        "repeats",
        "overlap",
    ],
)
def test_repairs_restore_the_true_routes_and_are_counted(lines, repairs):
    placed = place(lines, tolerance=3)
    routes, made = all_routes(placed), placed.river.repairs
    assert_close(routes.distance, DISTANCES)
    assert routes.upstream.tolist() == UPSTREAM
    assert (made.junctions, made.gaps, made.overshoots) == repairs
    assert kinds(placed) == []


def test_a_gap_is_closed_within_the_tolerance_and_shown_beyond_it():
    lines = [STEM, [[40, 90], [40, 70], [2, 70]], WEST]
    assert all_routes(place(lines, tolerance=2)).distance[0, 1] == pytest.approx(90)
    placed = place(lines, tolerance=1)
    assert [(p.kind, p.x, p.y, p.gap) for p in placed.river.problems] == [("gap", 2, 70, 2)]
    assert np.isnan(all_routes(placed).distance[1, [0, 2, 3]]).all()
    assert "A TOLERANCE of 2 map units" in text_of(placed.notes, warnings_only=True)


def test_tributaries_that_meet_each_other_short_of_the_stem_are_joined():
    placed = place([STEM, [[40, 90], [2, 70]], [[40, 50], [2, 70]]], [[0, 100], [40, 90], [0, 0]], tolerance=3)
    assert placed.river.catchment_count == 1
    assert all_routes(placed).upstream[1].tolist() == [0, 0, 1]


def test_a_wide_tolerance_leaves_short_reaches_alone():
    lines = [STEM, EAST, WEST, [[3, 32], [0, 30]], [[-20, 80], [0, 58]]]
    assert place(lines, tolerance=8).river.reaches.length.sum() == place(lines, tolerance=0).river.reaches.length.sum()


def test_a_tributary_drawn_backwards_costs_only_its_own_site_and_an_outlet_turns_it():
    lines = [STEM, EAST[::-1], WEST]
    lost = place(lines)
    assert_close(all_routes(lost).distance, DISTANCES)
    np.testing.assert_array_equal(all_routes(lost).upstream[:2], [[0, np.nan, 0, 1], [0, 0, 0, np.nan]])
    assert lost.has_direction.tolist() == [True, False, True, True]
    assert {(p.kind, p.x, p.y) for p in lost.river.problems} == {("dead-end", 40, 90)}
    with pytest.raises(InputError, match=r"conflicting directions, at .*\(40, 90\).*OUTLETS"):
        river_flow(lost)
    found = place(lines, outlets=MOUTH)
    assert all_routes(found).upstream.tolist() == UPSTREAM
    assert found.river.reversed_lines == 1


def test_an_outlet_in_midstream_is_announced():
    assert kinds(place([STEM, EAST, WEST], outlets=[[1, 20]])) == ["outlet-midstream"]


SIDE_CHANNEL = [[0, 90], [-10, 90], [-10, 70], [0, 70]]
BRAID_SITES = [[0, 100], [-10, 80], [0, 80], [0, 0]]
BRAID_UPSTREAM = [[0, 1, 1, 1], [0, 0, 0, 1], [0, 0, 0, 1], [0, 0, 0, 0]]


@pytest.mark.parametrize(
    ("lines", "outlets"),
    [([STEM, SIDE_CHANNEL], None), ([STEM, SIDE_CHANNEL[::-1]], MOUTH), ([STEM[::-1], SIDE_CHANNEL[::-1]], MOUTH)],
)
def test_both_channels_of_a_braid_carry_water_and_distance_takes_the_shorter(lines, outlets):
    placed = place(lines, BRAID_SITES, outlets)
    assert all_routes(placed).distance[0].tolist() == [0, 30, 20, 100]
    assert all_routes(placed).upstream.tolist() == BRAID_UPSTREAM
    assert (placed.river.loop_count, kinds(placed), aem(river_flow(placed)).count) == (1, [], 3)


def test_a_gap_on_a_loop_is_closed_only_if_it_is_rounding():
    placed = place([STEM, [*SIDE_CHANNEL[:3], [-1, 70]]], BRAID_SITES, tolerance=2)
    assert (placed.river.loop_count, kinds(placed)) == (0, ["open-loop"])
    placed = place([STEM, [*SIDE_CHANNEL[:3], [-0.005, 70]]], BRAID_SITES, tolerance=2)
    assert all_routes(placed).upstream.tolist() == BRAID_UPSTREAM
    assert kinds(placed) == ["closed-loop"]


def test_aem_stops_at_a_loop_that_the_outlet_cannot_settle():
    lines = [STEM, SIDE_CHANNEL[::-1], [[-30, 80], [-10, 80]]]
    assert "guessed-direction" in kinds(place(lines, BRAID_SITES))
    placed = place(lines, BRAID_SITES, MOUTH)
    assert "guessed-direction" in kinds(placed)
    with pytest.raises(InputError, match="loops of the river do not drain"):
        river_flow(placed)
    assert aem(river_flow(place(placed.river.reach_lines(), BRAID_SITES))).count == 3


def test_the_flow_between_sites_on_a_ring_is_unknown():
    ring, xy = [[0, 100], [-20, 120], [20, 120], [0, 100]], [[-10, 110], [10, 110], [0, 50], [0, 10]]
    placed = place([STEM, ring], xy, MOUTH)
    assert kinds(placed) == ["ring"]
    np.testing.assert_array_equal(all_routes(placed).upstream[:2], [[0, np.nan, 1, 1], [np.nan, 0, 1, 1]])
    with pytest.raises(InputError, match=r"ring at \(0, 100\)"):
        river_flow(placed)
    assert aem(river_flow(place([STEM, ring], [[0, 90], *xy[2:]], MOUTH))).count == 2
    halves = [[[0, 120], [side, 120], [0, 100]] for side in (-20, 20)]
    assert aem(river_flow(place([STEM, *halves], xy, MOUTH))).count == 3


@pytest.mark.parametrize("direction", FLOWS)
def test_an_outlet_that_drains_to_another_does_not_change_aem(direction):
    xy = [[0, 90], [0, 70], [0, 40], [0, 10]]
    one, two = (aem(river_flow(place([STEM], xy, outlets), direction)) for outlets in (MOUTH, [*MOUTH, [0, 50]]))
    assert_close(two.vectors, one.vectors)
    assert_close(two.eigenvalue, one.eigenvalue)


def test_sites_that_could_be_on_either_branch_are_announced():
    at_junction, rounded_off, between, clear = [0, 60], [0.01, 60.01], [10, 80], [1, 45]
    placed = place([STEM, EAST, WEST], [at_junction, rounded_off, between, clear])
    assert "almost as near for 2 sites (2, 3)" in text_of(placed.notes, warnings_only=True)


@pytest.mark.parametrize("direction", FLOWS)
def test_branches_and_braids_without_sites_do_not_change_aem(direction):
    plain, rich = (place(lines) for lines in ([STEM, EAST, WEST], [STEM, EAST, WEST, SIDE_CHANNEL, [[9, 50], [0, 45]]]))
    first, second = (aem(river_flow(placed, direction, Weighting("inverse-distance"))) for placed in (plain, rich))
    assert_close(second.vectors, first.vectors)
    assert_close(second.eigenvalue, first.eigenvalue)


BOOK_NODES = np.array([[0, 0], [-2, 1], [2, 1], [-4, 2], [-1, 2], [3, 2], [-1, 3], [2, 3], [4, 3]]) * 100.0


@pytest.mark.parametrize("key", ["river", "river_lakes_only"])
def test_the_river_of_the_book_from_its_lines(key):
    case = reference("aem_small")[key]
    lines = [BOOK_NODES[edge[::-1]] for edge in case["edges"]]
    basis = aem(river_flow(place(lines, BOOK_NODES[case.get("rows", slice(1, None))])))
    assert_matches_reference(case, basis.eigenvalue, basis.vectors, basis.moran if "moran" in case else None)


def assert_aem_of_table(basis, table):
    centred = table - np.mean(table, axis=0)
    assert_close(
        basis.vectors * basis.eigenvalue @ basis.vectors.T / len(table), centred @ centred.T / (len(table) - 1)
    )


def test_drift_from_the_sources():
    # For each topmost site its link from the origin and its link to a junction; then the two stretches of the stem.
    table = [[1, 0, 0, 0, 0, 0, 0, 0], [0, 0, 1, 0, 0, 0, 0, 0], [0, 0, 0, 0, 1, 0, 0, 0], [1] * 8]
    assert_aem_of_table(aem(river_flow(place([STEM, EAST, WEST]), "downstream")), table)


def test_separate_rivers_share_the_origin_and_get_staggered_dbmem():
    lines = [[[0, 90], [0, 0]], [[500, 70], [500, 0]]]
    placed = place(lines, [[0, 10], [0, 20], [0, 30], [0, 40], [500, 0], [500, 20], [500, 40], [500, 60]])
    assert kinds(placed) == []
    assert_aem_of_table(aem(river_flow(placed)), np.kron(np.eye(2), np.tri(4)))
    result = dbmem(placed)
    assert result.thresholds == {"river 1": 10, "river 2": 20}
    assert (result.basis.vectors != 0).T.tolist() == [[True] * 4 + [False] * 4, [False] * 4 + [True] * 4]


def test_dbmem_along_a_winding_river_are_those_of_a_straight_transect():
    hairpin = [[0, 0], [0, 24], [1, 24], [1, 0]]
    xy = [[0, y] for y in range(25)] + [[1, y] for y in range(24, -1, -1)]
    basis = dbmem(place([hairpin], xy), selection=Selection("all")).basis
    assert_matches_reference(reference("dbmem_regular")["transect50"], basis.eigenvalue, basis.vectors, basis.moran)
    assert_close(basis.scale, dbmem(Sites.at(grid(50, 1)), selection=Selection("all")).basis.scale)


@given(seeds)
def test_watercourse_dbmem_against_the_full_table_of_distances(seed):
    random = np.random.default_rng(seed)
    lines = rivers.branching_river(random, 15)
    xy = rivers.points_on(random, lines, 12)
    placed = place(lines, np.vstack([xy, xy[:1]]))
    distance, result = all_routes(placed).distance, dbmem(placed)
    t = result.threshold
    weights = np.where((distance > 0) & (distance <= t * (1 + 1e-9)), 1 - (distance / (4 * t)) ** 2, 0)
    assert_close(result.basis.network.matrix.toarray(), weights)
    assert result.basis.network.piece_count == 1
    assert dbmem(placed, t * (1 - 1e-6)).basis.network.piece_count > 1


def test_sites_snap_to_the_nearest_point_and_far_ones_are_listed():
    xy = [[1, 80], [-1, 45], [1, 15], [30, 20]]
    placed = place([STEM], xy)
    assert placed.sites.xy.tolist() == [[0, 80], [0, 45], [0, 15], [0, 20]]
    assert placed.moved.tolist() == [1, 1, 1, 30]
    assert "1 site moved unusually far to reach the river: 4 (30 map units)" in text_of(placed.notes, True)
    assert place([STEM], xy, max_snap=5).is_kept.tolist() == [True, True, True, False]
    with pytest.raises(InputError, match=r"not on the river.*CRS"):
        place([STEM], np.array(xy) + 5000)


def test_a_river_across_the_date_line():
    lines = [[[179.5, 0], [-179.5, 0]], [[180, 1], [180, 0.00001]]]
    placed = place(lines, [[179.5, 0], [-180, 1], [-179.75, 0.001]], tolerance=5, surface=Ellipsoid())
    assert_close(all_routes(placed).distance[2], [83489.618, 110574.389 + 27829.873, 0])


REDRAWINGS = [rivers.split, rivers.merged, rivers.shuffled, rivers.some_reversed]


@given(seeds, st.lists(st.sampled_from(REDRAWINGS), min_size=1, max_size=4), st.sampled_from([None, 0, 3]))
@example(2129, [rivers.some_reversed], None)  # a backward tributary that forks like an arm, but gathers streams
def test_redrawing_the_lines_changes_neither_distances_nor_aem(seed, redrawings, tolerance):
    random = np.random.default_rng(seed)
    lines = rivers.branching_river(random, 21)
    xy = rivers.points_on(random, lines, 12)
    before = place(lines, xy, MOUTH, tolerance)
    for redraw in redrawings:
        lines = redraw(random, lines)
    after = place(lines, xy, MOUTH, tolerance)
    assert_close(all_routes(after).distance, all_routes(before).distance, 1e-10)
    assert all_routes(after).upstream.tolist() == all_routes(before).upstream.tolist()
    for direction in FLOWS:
        for weighting in (Weighting(), Weighting("inverse-distance")):
            first, second = (aem(river_flow(placed, direction, weighting)) for placed in (before, after))
            assert_close(second.eigenvalue, first.eigenvalue)
            assert_close(second.vectors, first.vectors, 1e-6)
            assert_close(second.moran, first.moran, 1e-6)


@given(seeds)
@example(51659)  # a repair leaves a few centimetres of line that point upstream
def test_a_river_whose_lines_all_miss_each_other_is_mended_without_an_outlet(seed):
    random = np.random.default_rng(seed)
    lines = rivers.branching_river(random, 21)
    xy = rivers.points_on(random, lines, 12)
    true, mended = place(lines, xy), place(rivers.with_loose_ends(random, lines, 0.2), xy, tolerance=1)
    assert kinds(mended) == []
    assert all_routes(mended).upstream.tolist() == all_routes(true).upstream.tolist()
    assert_close(all_routes(mended).distance, all_routes(true).distance, 0.01)
