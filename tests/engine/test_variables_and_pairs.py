import fnmatch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from multiscale.engine.runtime.errors import InputError
from multiscale.engine.runtime.parallel import in_order
from multiscale.engine.space.grid import Grid
from multiscale.engine.space.pairs import DistanceClasses, all_pairs
from multiscale.engine.space.sites import Sites
from multiscale.engine.space.surfaces import Ellipsoid, Plane
from multiscale.engine.text.variables import match_fields, read_variable
from support.data import pair_set


def test_an_exact_name_wins_over_a_pattern_or_a_range():
    names = ["a", "a*", "ab", "b", "a:b"]
    assert match_fields(["a*"], names, "F") == ["a*"]
    assert match_fields(["a:b"], names, "F") == ["a:b"]
    assert match_fields(["b:ab", "a?"], names, "F") == ["ab", "b", "a*"]
    with pytest.raises(InputError, match=r"F names 'a,b'.*';'"):
        match_fields(["a,b"], names, "F")


@given(st.text("ab*?", min_size=1, max_size=6), st.text("ab", min_size=1, max_size=6))
def test_patterns_mean_what_they_do_for_file_names(pattern, name):
    if fnmatch.fnmatchcase(name, pattern):
        assert match_fields([pattern], [name], "F") == [name]
    else:
        with pytest.raises(InputError, match="no such field"):
            match_fields([pattern], [name], "F")


def test_numbers_factors_and_strays():
    assert read_variable(["1", "2,5"], "f").tolist() == [1, 2.5]
    assert read_variable([10, 9.0, None], "f", is_factor=True).cat.codes.tolist() == [1, 0, -1]
    assert read_variable(["None", "Few", "3"], "f").nunique() == 3
    with pytest.raises(InputError, match=r"'<0\.5' in row 3.*FACTORS"):
        read_variable(["1", "2", "<0.5"], "f")


@pytest.mark.parametrize(("surface", "reach"), [(Plane(), 0.3), (Plane(), np.inf), (Ellipsoid(), 30_000)])
def test_blocks_hold_each_pair_once(surface, reach):
    sites = Sites.at(np.random.default_rng(0).random((300, 2)), surface)
    everything = np.column_stack(np.triu_indices(300, 1))
    expected = everything[sites.distance(*everything.T) <= reach]
    pairs, distances = all_pairs(sites, reach)
    assert (len(pairs), pair_set(pairs)) == (len(expected), pair_set(expected))
    np.testing.assert_allclose(distances, sites.distance(*pairs.T))


def test_rounding_does_not_move_a_distance_over_an_edge():
    assert DistanceClasses(0.1, 0.5).of(np.array([0.1 + 0.2, 0.5 + 1e-12, np.inf])).tolist() == [2, 4, 5]


def test_rounding_does_not_refuse_the_most_classes():
    assert {DistanceClasses(extent / 1000, extent).count for extent in range(1, 40)} == {1000}


def test_windows_cover_the_wanted_cells_once():
    grid = Grid.covering((0, 0, 50, 30), 1).near(np.array([[5.0, 5.0]]), 12)
    points = np.vstack([window.points() for window in grid.windows(8)])
    assert sorted(points.tolist()) == sorted(grid.points().tolist())
    assert np.hypot(*(points - 5).T).max() <= 12


def test_tasks_come_back_in_order():
    assert list(in_order(lambda k: k * k, range(50), 50)) == [k * k for k in range(50)]
