"""Rivers as they are published: ditches, deltas, overlaps, gaps, lakes, fields, barriers and weights."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from multiscale.engine.eigenfunctions.aem import aem
from multiscale.engine.eigenfunctions.dbmem import dbmem
from multiscale.engine.networks.rivers.flow import flow_notes, river_flow
from multiscale.engine.networks.rivers.landmarks import Barriers
from multiscale.engine.networks.rivers.river import Particulars, build_river
from multiscale.engine.networks.rivers.routes import all_routes
from multiscale.engine.networks.rivers.snapping import StreamNames, snap_sites
from multiscale.engine.runtime.choices import FLOWS
from multiscale.engine.space.sites import Sites
from multiscale.engine.space.surfaces import Plane
from support import rivers
from support.data import assert_close, text_of
from support.rivers import EAST, STEM, WEST, arrays

TOP, BOTTOM = [[0, 9000], [0, 5000]], [[0, 5000], [0, 0]]
ALONG = [[0, 8000], [0, 6000], [0, 2000]]
IN_A_ROW = np.triu(np.ones((3, 3)), 1).tolist()


def place(lines, xy, outlets=None, tolerance=None, names=None, **known):
    outlets = None if outlets is None else np.array(outlets, float)
    river = build_river(arrays(*lines), Plane(), outlets, tolerance, particulars=Particulars(**known))
    return snap_sites(river, Sites.at(xy), names=names)


def upstream(placed):
    return all_routes(placed).upstream.tolist()


def test_the_advised_tolerance_closes_only_the_gap_between_pieces():
    forks = [[[side * 40, 9000], [side * 2000, 7000], [0, 5000]] for side in (-1, 1)]
    lines = [*forks, [[0, 5000], [0, 3000]], [[0, 2910], [0, 0]]]
    xy = [[-530, 8500], [530, 8500], [0, 1000]]
    assert "TOLERANCE" not in text_of(place(lines, xy[:2]).notes)
    assert "A TOLERANCE of 90 map units would put the sites on 1 river" in text_of(place(lines, xy).notes)
    placed = place(lines, xy, tolerance=90)
    assert round(all_routes(placed).distance[0, 1]) == 9857
    assert (placed.river.catchment_count, placed.river.loop_count) == (1, 0)


@pytest.mark.parametrize("end", [[20, 5000], [5, 5020], [5, 4980]])
def test_a_ditch_without_a_site_does_not_matter(end):
    placed = place([TOP, BOTTOM, [[0, 5000], end]], ALONG)
    assert (upstream(placed), flow_notes(placed), aem(river_flow(placed)).count) == (IN_A_ROW, (), 2)
    assert placed.to_mouth.tolist() == [8000, 6000, 2000]


@pytest.mark.parametrize("outlets", [None, [[-3000, 0]], [[3000, 0]], [[-3000, 0], [3000, 0]]])
def test_both_arms_of_a_delta_lie_below_the_fork(outlets):
    arms = [[[0, 5000], [x, 0]] for x in (-3000, 3000)]
    placed = place([TOP, *arms], [[0, 7000], [-1500, 2500], [1500, 2500]], outlets)
    assert upstream(placed) == [[0, 1, 1], [0, 0, 0], [0, 0, 0]]
    assert (placed.river.problems, placed.river.reversed_lines, aem(river_flow(placed)).count) == ((), 0, 2)


def test_a_site_on_a_reversed_line_is_named_and_as_drawn_reverses_nothing():
    lines, xy = [STEM, EAST[::-1], WEST], [[0, 100], [20, 75], [0, 10]]
    assert "reversed under 1 site (2)" in text_of(flow_notes(place(lines, xy, [[0, 0]])), warnings_only=True)
    assert upstream(place(lines, xy, [[0, 0]], is_as_drawn=True)) == [[0, 1, 1], [0, 0, 0], [0, 0, 0]]


@pytest.mark.parametrize("step", [1, -1], ids=["tail to tail", "head to head"])
def test_a_site_on_a_detached_scrap_whose_lines_disagree_is_named(step):
    scrap = [[[9000, 5000], [9000, y]][::step] for y in (4800, 5200)]
    placed = place([TOP, BOTTOM, *scrap], [*ALONG, [9000, 5100]], [[0, 0]])
    assert aem(river_flow(placed)).count == 3
    assert "1 site (4)" in text_of(placed.notes, warnings_only=True)


def test_streams_that_are_both_drawn_on_to_the_sea_share_one_reach():
    west = [[-500, 1500], [0, 1000], [210, 300], [300, 0]]
    east = [[500, 1500], [0, 1000], [100, 666.67], [200, 333.33], [300, 0]]
    placed = place([west, east], [[60, 800], [180, 400], [250, 1250]])
    routes = all_routes(placed)
    assert routes.distance[0, 1] == pytest.approx(np.hypot(120, 400), abs=0.01)
    assert (routes.upstream.tolist(), placed.river.loop_count) == ([[0, 1, 0], [0, 0, 0], [1, 1, 0]], 0)


@settings(max_examples=25)
@given(st.integers(0, 2**32 - 1), st.sampled_from([None, [[0, 0]]]))
@example(805, None)  # a short last reach, below doubled lines that tell no direction
@example(300, None)  # a ditch that leaves such lines
def test_ditches_scraps_and_doubled_lines_change_no_distance_and_no_aem(seed, outlets):
    random = np.random.default_rng(seed)
    lines = rivers.branching_river(random, 15)
    xy = rivers.points_on(random, lines, 10)
    ditches = [np.array([at, at + random.uniform(-8, 8, 2)]) for at in rivers.points_on(random, lines, 6)]
    scraps = [np.array([at, at + random.uniform(-30, 30, 2)]) for at in random.uniform(-400, -100, (3, 2))]
    doubled = rivers.split(random, [lines[k] for k in random.choice(len(lines), 4)])
    clutter = rivers.some_reversed(random, [*ditches, *scraps, *doubled])
    before, after = place(lines, xy, outlets), place(rivers.shuffled(random, [*lines, *clutter]), xy, outlets)
    assert_close(all_routes(after).distance, all_routes(before).distance, 1e-5)
    assert upstream(after) == upstream(before)
    for direction in FLOWS:
        first, second = (aem(river_flow(placed, direction)) for placed in (before, after))
        assert_close(second.eigenvalue, first.eigenvalue)
        assert_close(second.vectors, first.vectors, 1e-6)


def test_fields_join_turn_and_part_lines_whatever_the_drawing():
    canal = [[-900, 7000], [0, 7000], [900, 7000]]
    lines = [[[0, 5010], [0, 7000], [0, 9000]], [[0, 5000], [0, 3000]], [[0, 3000], [0, 0]], canal]
    placed = place(lines, ALONG, nodes=[("a", "b"), ("b", "c"), ("b", "c"), ("x", "y")])
    assert (upstream(placed), all_routes(placed).distance[0, 2]) == (IN_A_ROW, 6000)
    assert (placed.river.catchment_count, placed.river.reversed_lines) == (2, 1)


def test_a_lake_joins_its_streams_by_the_shortest_ways_across_its_water():
    shore = np.array([[0, 0], [900, 0], [900, 300], [300, 300], [300, 900], [0, 900], [0, 0]], float)
    lines = [[[300, 1900], [300, 900]], [[-1000, 300], [0, 300]], [[900, 300], [1900, 300]]]
    routes = all_routes(place(lines, [line[0] for line in lines], lakes=[[shore]]))
    assert routes.upstream.tolist() == [[0, 0, 1], [0, 0, 1], [0, 0, 0]]
    assert_close(routes.distance[0], [0, 2000 + np.hypot(300, 600), 2200], 1e-3)


def test_a_lake_joins_a_stream_to_the_line_that_runs_through_it():
    shore = np.array([[-500, 4000], [500, 4000], [500, 5000], [-500, 5000], [-500, 4000]], float)
    placed = place(
        [[[0, 9000], [0, 0]], [[3000, 4600], [500, 4600]]], [[2000, 4600], [0, 8000], [0, 100]], lakes=[[shore]]
    )
    assert (upstream(placed)[0], all_routes(placed).distance[0].tolist()) == ([0, 0, 1], [0, 5400, 6500])


def test_a_site_between_two_streams_goes_to_the_one_that_shares_its_name():
    names = StreamNames(["east", None], ["Stem", "East", "West"])
    assert_close(place([STEM, EAST, WEST], [[2, 80], [2, 80]], names=names).sites.xy, [[10.88, 68.16], [0, 80]])


@pytest.mark.parametrize("share", [0, 0.3, 1])
def test_barriers_and_weights_enter_aem_and_dbmem_as_documented(share):
    xy = [[0, y] for y in (2000, 4000, 6000, 8000)]
    weir = Barriers(np.array([[3.0, 4500]]), np.array([share]), np.array([1]))
    placed = place([TOP, BOTTOM], xy, barriers=weir, weights=np.array([1.0, 3.0]))
    table = np.tri(4) * [3, 3, 1.5, 1]
    table[2:, :2] *= share
    centred, basis = table - table.mean(axis=0), aem(river_flow(placed))
    assert_close(basis.vectors * basis.eigenvalue @ basis.vectors.T / 4, centred @ centred.T / 3)
    assert_close(dbmem(placed).basis.network.matrix.diagonal(1), 15 / 16 * np.array([3, 1.5 * share, 1]))
    assert_close(all_routes(placed).weight[0], [0, 3, 2 * share, 1.5 * share])


def warnings_of(placed):
    return text_of([*placed.river.notes, *flow_notes(placed)], warnings_only=True)


def test_sites_on_the_arms_of_a_fork_are_named_until_every_mouth_is_given():
    lines, xy = [TOP, *([[0, 5000], [x, 0]] for x in (-3000, 3000))], [[0, 7000], [-1500, 2500], [1500, 2500]]
    assert "like a delta, with 2 sites (2, 3)" in warnings_of(place(lines, xy))
    assert "like a delta, with 1 site (3)" in warnings_of(place(lines, xy, [[-3000, 0]]))
    assert warnings_of(place(lines, xy, [[-3000, 0], [3000, 0]])) == ""
    assert warnings_of(place(lines, [[0, 8000], [0, 7000], [0, 6000]])) == ""


def test_a_last_reach_that_is_drawn_backwards_is_named_and_an_outlet_turns_it():
    lines = [TOP, [[3000, 8000], [0, 5000]], BOTTOM[::-1]]
    assert "under 3 sites (1, 2, 3) may be its way out" in warnings_of(place(lines, ALONG))
    assert upstream(place(lines, ALONG, [[0, 0]])) == IN_A_ROW


def test_a_stem_drawn_backwards_does_not_move_the_mouth_to_a_confluence():
    sources = [[[x, 9000], [0, 5000]] for x in (-2000, 2000)]
    lines = [*sources, [[0, 3000], [0, 5000]], [[500, 0], [0, 3000]], [[0, 3000], [-1000, 0]]]
    xy = [[-1000, 7000], [1000, 7000], [0, 4000], [-500, 1500]]
    found = all_routes(place(lines, xy)).upstream
    assert np.isnan(found[:2, 2:]).all()
    assert upstream(place(lines, xy, [[-1000, 0]]))[0] == [0, 0, 1, 1]


def test_sites_in_a_braid_are_named_only_where_other_lines_are_drawn_backwards():
    side_channel, xy = [[0, 25], [-10, 25], [-10, 5], [0, 5]], [[0, 100], [-10, 15], [0, 2]]
    assert warnings_of(place([STEM, EAST, WEST, side_channel], xy, [[0, 0]])) == ""
    assert "check the flow at 1 site (2)" in warnings_of(place([STEM, EAST[::-1], WEST, side_channel], xy, [[0, 0]]))


def test_a_loop_that_rounding_closes_is_warned_of_and_no_tolerance_leaves_it_open():
    lines = [TOP, BOTTOM, [[0, 8000], [900, 5000], [0.05, 2500]]]
    assert "set TOLERANCE to 0" in warnings_of(place(lines, ALONG))
    assert [place(lines, ALONG, tolerance=width).river.loop_count for width in (None, 0)] == [1, 0]


def test_a_lake_that_is_cut_into_several_polygons_is_one_lake():
    halves = [arrays([[-900, y], [900, y], [900, y + 1000], [-900, y + 1000], [-900, y]]) for y in (3000, 4000)]
    routes = all_routes(place([TOP, [[0, 3000], [0, 0]]], ALONG, lakes=halves))
    assert (routes.upstream.tolist(), routes.distance[0].tolist()) == (IN_A_ROW, [0, 2000, 6000])


@pytest.mark.parametrize(
    ("weirs", "expected"),
    [
        ([[10, 80], [0, 45]], "almost as near for 1 barrier (rows 1)"),
        ([[0, 45], [0, 45]], "same place as another (rows 1, 2)"),
        ([[1, 80], [0, 60]], ""),
    ],
)
def test_barriers_between_two_branches_or_listed_twice_are_named(weirs, expected):
    barriers = Barriers(np.array(weirs, float), np.full(2, 0.5), np.array([1, 2]))
    said = warnings_of(place([STEM, EAST, WEST], [[0, 100], [0, 10]], barriers=barriers))
    assert expected in said
    assert bool(said) == bool(expected)


def test_lines_of_no_length_leave_every_reach_some_river_to_drain():
    river = place([TOP, BOTTOM, [[0, 5000], [0, 5000]], [[70, 70], [70, 70]], [[3000, 9000], [0, 5000]]], ALONG).river
    assert sorted(river.drained.tolist()) == [4000, 5000, 14000]
