"""On a grid many distances are tied, and rounding must not untie them when the grid is moved, turned or reordered."""

from functools import cache

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from support.data import grid, rotated
from support.trials import local_crs, plain_trial

# For each algorithm: its settings, and the outputs whose order, sign or cells a symmetric grid leaves open.
CASES = {
    "network": ({"WEIGHTING": "binary", "METHOD": "delaunay"}, r"OUTPUT\..*"),
    "dbmem": ({}, r"OUTPUT\..*"),
    "trendsurface": ({}, r"RASTER\..*"),
    "mspa": ({}, ""),
    "mso": ({}, ""),
    "variancetest": ({}, ""),
    "correlogram": ({}, ""),
    "modifiedttest": ({}, ""),
    "variogram": ({"LAG": 1.0, "MAX_DISTANCE": 5.0}, ""),
    "fitlmc": ({"LAG": 1.0, "MAX_DISTANCE": 5.0}, ""),
    "crossvalidate": ({}, ""),
    "periodogram": ({}, r"(CROSS_)?SPECTRUM\..*"),
}
CHOOSE_ROUND_LENGTHS = ("fitlmc", "periodogram")


@cache
def on_a_grid(name):
    trial = plain_trial(name)
    sites = trial.sites.take(range(70)).at(grid(10, 7))
    trial = trial.given(INPUT=sites, **CASES[name][0]).in_crs(local_crs([0, 0]))
    return trial, trial.run()


@pytest.mark.parametrize("name", CASES)
@settings(max_examples=4, phases=[Phase.generate])
@given(seed=st.integers(0, 1000))
def test_a_grid_gives_the_same_anywhere_at_any_angle_in_any_unit_and_order(name, seed):
    (trial, plain), random = on_a_grid(name), np.random.default_rng(seed)
    angle, unit, place = random.uniform(0, 360), 10 ** random.uniform(0.2, 2), random.uniform(1e5, 6e6, 2).round()
    unit = 10.0 ** np.ceil(np.log10(unit)) if name in CHOOSE_ROUND_LENGTHS else unit
    trial = trial.given(INPUT=trial.sites.take(random.permutation(70))).enlarged(unit)
    outcome = trial.moved(lambda xy: rotated(xy, angle) + place).in_crs(local_crs(place)).run()
    but = rf".*[._]p(_.*)?|{CASES[name][1]}"
    outcome.without(but).assert_same(plain.without(but), 1e-5, unit)
