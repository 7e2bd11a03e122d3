"""Zones against adespatial, brute force and planted regions; and their outlines."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from shapely import geometry, wkb

from multiscale.engine.models.response import prepare_response
from multiscale.engine.models.zones import outlines
from multiscale.engine.models.zones.clustering import constrained_ward
from multiscale.engine.models.zones.zoning import cell_neighbours, find_zones
from multiscale.engine.networks.connect import Rule, connect
from multiscale.engine.runtime.errors import InputError
from multiscale.engine.space.grid import Grid
from multiscale.engine.space.sites import Sites
from support import mites
from support.data import assert_close, grid, reference, text_of

PAIRS = connect(mites.SITES, Rule("gabriel")).pairs


def zones_of(values, pairs, count=None, places=None):
    table = pd.DataFrame(values).rename(columns=str)
    return find_zones(table, prepare_response(table), pairs, count, places)


def same_groups(first, second):
    return np.array_equal(pd.factorize(np.asarray(first))[0], pd.factorize(np.asarray(second))[0])


@pytest.mark.parametrize("transform", ["standardize", "hellinger"])
def test_equals_adespatial(transform):
    expected = reference("zones_mite")[transform]
    response = prepare_response(mites.SPECIES, transform)
    for count, zones in expected["zones"].items():
        result = find_zones(mites.SPECIES, response, PAIRS, int(count))
        assert same_groups(result.zone, zones)
    assert_close(np.sqrt(2 * result.tree.costs), expected["heights"], 1e-9)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(0, 10_000))
def test_each_join_is_the_cheapest_among_neighbours(seed):
    generator = np.random.default_rng(seed)
    values = generator.normal(size=(9, 2))
    pairs = generator.integers(0, 9, (12, 2))
    tree = constrained_ward(values, pairs)

    def squares(rows):
        return np.square(values[rows] - values[rows].mean(axis=0)).sum()

    for step, cost in enumerate(tree.costs):
        labels = tree.cut(9 - step)
        touching = {tuple(sorted(pair)) for pair in labels[pairs].tolist()}
        costs = [
            squares(np.isin(labels, pair)) - squares(labels == pair[0]) - squares(labels == pair[1])
            for pair in combinations(range(9 - step), 2)
            if pair in touching
        ]
        assert cost == pytest.approx(min(costs))


@pytest.mark.parametrize("count", [2, 3, 5, 7])
def test_planted_zones_are_found_and_counted(count):
    generator = np.random.default_rng(count)
    cells = grid(30, 30)
    seeds = generator.uniform(1, 30, (count, 2))
    truth = np.linalg.norm(cells[:, None] - seeds, axis=2).argmin(axis=1)
    values = 4 * np.eye(count)[truth] + generator.normal(size=(900, count))
    result = zones_of(values, cell_neighbours(np.ones((30, 30), bool))[0])
    assert (result.count, result.is_clear) == (count, True)
    assert pd.crosstab(truth, result.zone).max(axis=1).sum() > 0.97 * 900
    assert [result.traits(zone, 1)[0] for zone in range(1, count + 1)] == [
        str(np.bincount(truth[result.zone == zone]).argmax()) for zone in range(1, count + 1)
    ]
    assert not text_of(result.notes, warnings_only=True)


def test_noise_gets_a_warning():
    result = zones_of(np.random.default_rng(1).normal(size=(70, 4)), PAIRS)
    assert "probably noise" in text_of(result.notes, warnings_only=True)


def test_sites_at_one_spot_share_a_zone_and_the_share_explained_counts_them_all():
    sites = Sites.at(np.repeat(grid(4, 3), 2, axis=0))
    values = np.random.default_rng(1).normal(size=(24, 2))
    result = zones_of(values, connect(sites, Rule("gabriel")).pairs, 5, sites.locations.of_site)
    assert (result.zone[::2] == result.zone[1::2]).all()
    means = pd.DataFrame(values).groupby(result.zone).transform("mean")
    assert result.r2 == pytest.approx(means.var().sum() / values.var(axis=0, ddof=1).sum())
    with pytest.raises(InputError, match="only 12 places"):
        zones_of(values, PAIRS[:1], 13, sites.locations.of_site)


def test_large_pieces_stay_apart_and_scraps_join_the_nearest():
    is_used = np.ones((20, 25), bool)
    is_used[:, 10:15] = False
    is_used[3, 11:14] = True
    pairs, notes = cell_neighbours(is_used)
    result = zones_of(np.argwhere(is_used) * 1.0, pairs, 1)
    assert result.sizes.tolist() == [203, 200]
    assert "2 separate pieces" in text_of(result.notes, warnings_only=True)
    assert "scraps" in text_of(notes)


def test_outlines_of_cells_hold_just_their_cells():
    image = np.random.default_rng(3).integers(0, 4, (12, 9))
    cells = Grid(500_000.1, 4_000_000.3, 0.7, 12, 9, image > 0)
    zone = image[image > 0]
    shapes = [wkb.loads(shape) for shape in outlines.around_cells(cells, zone)]
    assert all(shape.is_valid for shape in shapes)
    assert_close([shape.area for shape in shapes], np.bincount(zone)[1:] * 0.49, 1e-6)
    assert all(shapes[own - 1].contains(geometry.Point(*point)) for own, point in zip(zone, cells.points()))


@pytest.mark.parametrize("xy", [mites.SITES.xy, grid(7, 6) + 1e6, grid(15, 1), grid(15, 1) @ [[0.6, 0.8], [0, 0]]])
def test_outlines_of_sites_are_whole_and_do_not_overlap(xy):
    sites = Sites.at(xy)
    result = zones_of(np.random.default_rng(1).normal(size=(len(xy), 2)), connect(sites, Rule("gabriel")).pairs, 5)
    shapes = [wkb.loads(shape) for shape in outlines.around_sites(sites, result.zone)]
    assert all(shape.is_valid for shape in shapes)
    # On a square grid, Gabriel's neighbours may meet only at a corner.
    assert {shape.buffer(1e-4).geom_type for shape in shapes} == {"Polygon"}
    assert all(shapes[own - 1].contains(geometry.Point(*point)) for own, point in zip(result.zone, xy))
    assert all(first.intersection(second).area < 1e-6 for first, second in combinations(shapes, 2))
