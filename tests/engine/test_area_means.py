"""Means over cells and polygons."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from shapely import wkt
from shapely.geometry import MultiPoint

from multiscale.engine.geostatistics.kriging.areas import Areas, nodes_across_cell
from multiscale.engine.geostatistics.kriging.cokriging import Cokriging
from multiscale.engine.geostatistics.kriging.survey import survey
from multiscale.engine.geostatistics.model.shapes import Shape
from multiscale.engine.geostatistics.simulation.cosimulation import NODES_PER_POLYGON, Cosimulation
from multiscale.engine.space.grid import Grid
from support.data import assert_close
from support.geostatistics import model_of
from support.meuse import GSTAT, POINTS, SETTINGS, SITES, TABLE, TARGETS, meuse_survey, structures

MODEL = meuse_survey().model


def areas_of(geometries, **more):
    polygons = [
        [[np.array(ring.coords) for ring in (part.exterior, *part.interiors)] for part in getattr(one, "geoms", [one])]
        for one in geometries
    ]
    return Areas.of_polygons(polygons, MODEL, SITES, **more)


def polygons(**more):
    return areas_of(map(wkt.loads, SETTINGS["polygons"]), **more)


def assert_as_gstat(case, found, tolerance=0.015):
    np.testing.assert_allclose(found.values[:, 0], GSTAT[case]["estimate"], rtol=0, atol=0.003)
    np.testing.assert_allclose(found.variances[:, 0], GSTAT[case]["variance"], rtol=tolerance)


@pytest.mark.parametrize(
    ("case", "side", "covariates"),
    [("squares of 40", 40, []), ("squares of 600", 600, []), ("squares of 600, number", 600, ["dist"])],
)
def test_cells_agree_with_gstat(case, side, covariates):
    cells = Areas.of_cells(POINTS, side, nodes_across_cell(MODEL, side))
    assert_as_gstat(case, Cokriging(meuse_survey(covariates)).at(cells, fields=TARGETS))


def test_polygons_agree_with_gstat():
    assert_as_gstat("polygons", Cokriging(meuse_survey()).at(polygons()))


def test_polygons_that_span_many_neighbourhoods_have_nearly_the_variance_from_all_the_data():
    whole, local = (Cokriging(meuse_survey(count=2, neighbours=n)).at(polygons()) for n in (None, 30))
    assert (np.abs(local.values - whole.values) < 0.5 * np.sqrt(whole.variances)).all()
    assert (whole.variances <= local.variances).all()
    assert (local.variances < 1.2 * whole.variances).all()


@given(st.integers(0, 10**6), st.floats(0.001, 1))
def test_nodes_have_the_centroid_of_any_polygon(seed, thinness):
    corners = np.random.default_rng(seed).uniform(0, 500, (7, 2)) * [1, thinness] @ [[0.6, 0.8], [-0.8, 0.6]]
    polygon = MultiPoint(corners + 3e5).convex_hull
    areas = areas_of([polygon])
    assert polygon.buffer(1e-6).contains(MultiPoint(areas.nodes))
    assert np.hypot(*(areas.centres[0] - polygon.centroid.coords[0])) < 0.005 * polygon.length


def test_a_range_far_shorter_than_the_area_averages_out():
    # The variance of the mean tends to the integral of the correlation, 0.2 pi a², over the area.
    within = Areas.of_cells(np.zeros((1, 2)), 16_000, 16).correlation_within(Shape("spherical", 100))
    assert within[0] == pytest.approx(0.2 * np.pi * 100**2 / 16_000**2, rel=0.1)


@pytest.mark.parametrize("neighbours", [None, 40])
def test_a_grid_of_means_equals_its_cells(neighbours):
    prepared = meuse_survey(count=2, neighbours=neighbours)
    grid = Grid.covering((179_000, 330_000, 180_000, 331_000), 100).near(SITES.xy, 120)
    cokriging = Cokriging(prepared, "components")
    simulation = Cosimulation(prepared, "total", 2)
    for (window, found), draws in zip(
        cokriging.on_grid(grid, support="area"), simulation.on_grid(grid, support="area")
    ):
        cells = Areas.of_cells(window.points(), 100, 4)
        assert_close(found.values, cokriging.at(cells).values)
        assert_close(found.variances, cokriging.at(cells).variances)
        assert not found.variances[:, ::2].any()
        assert_close(draws.values, simulation.gathered(cells)[0], 1e-5)


def test_simulated_means_of_polygons_have_the_law_that_gstat_gives():
    values = Cosimulation(meuse_survey(), "total", 400).gathered(polygons(usual_nodes=NODES_PER_POLYGON))[0][:, 0]
    expected = GSTAT["polygons"]
    assert (
        np.abs(values.mean(axis=1) - expected["estimate"]) < 4 * np.sqrt(np.divide(expected["variance"], 400))
    ).all()
    np.testing.assert_allclose(values.var(axis=1), expected["variance"], rtol=0.2)


@pytest.mark.parametrize(("transform", "center", "scale"), [("log", 5.9, 1.0), ("normal-scores", 0.0, 1.9)])
def test_the_mean_of_a_transformed_variable_is_in_its_own_units(transform, center, scale):
    prepared = survey(model_of(structures(), ["zinc"], [center], [scale], transform=transform), SITES, TABLE, "simple")
    areas = polygons(usual_nodes=100)
    simulation = Cosimulation(prepared, "total", 150)
    expected = areas.mean(simulation.gathered(areas.nodes)[0].mean(axis=2))
    np.testing.assert_allclose(Cokriging(prepared).at(areas).values, expected, rtol=0.02)
    np.testing.assert_allclose(simulation.gathered(areas)[0].mean(axis=2), expected, rtol=0.01)
    assert (areas.mean(Cokriging(prepared).at(areas.nodes).values) < 0.97 * expected).all()
