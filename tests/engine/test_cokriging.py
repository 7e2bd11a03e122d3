from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from multiscale.engine.geostatistics.kriging.cokriging import Cokriging
from multiscale.engine.geostatistics.kriging.survey import survey
from multiscale.engine.geostatistics.kriging.validation import cross_validate
from multiscale.engine.runtime.errors import InputError, TooLargeError
from multiscale.engine.space.grid import Grid
from multiscale.engine.space.sites import Sites
from multiscale.engine.space.surfaces import Plane
from support.data import assert_close, reference, text_of
from support.geostatistics import (
    as_table,
    jura,
    model_of,
    reference_model,
    three_scales,
    true_components,
    validation_points,
)

CASES = reference("cokriging")["cases"]


def assert_within(actual, expected):
    np.testing.assert_allclose(np.transpose(actual), expected, rtol=0, atol=1e-8)


@pytest.mark.parametrize("kind", ["simple", "ordinary"])
@pytest.mark.parametrize("key", CASES)
def test_reference_totals(key, kind):
    model = reference_model(CASES[key]["settings"])
    found = Cokriging(survey(model, *jura(key == "heterotopic"), kind)).at(validation_points())
    assert_within(model.scaling.forward(found.values), CASES[key][kind]["estimate"])
    assert_within(found.variances / model.scaling.scale**2, CASES[key][kind]["variance"])


@pytest.mark.parametrize("kind", ["simple", "ordinary"])
def test_reference_components_and_factors(kind):
    file = reference("components")
    model, points = reference_model(file["settings"]), np.array(file["settings"]["targets"])
    prepared, scale = survey(model, *jura(), kind), model.scaling.scale
    total, smooth, components, factors = (
        Cokriging(prepared, e).at(points) for e in ("total", "without-nugget", "components", "factors")
    )
    assert_within(model.scaling.forward(total.values), file[kind]["total_estimate"])
    assert_close(smooth.values, total.values - components.values[:, ::3])
    for s, expected in enumerate(file[kind]["structures"]):
        assert_within(components.values[:, s::3] / scale, expected["component_estimate"])
        assert_within(components.variances[:, s::3] / scale**2, expected["component_variance"])
        assert_within(model.loadings[s].T, expected["loadings"])
    assert_within(factors.values, np.vstack([one["factor_estimate"] for one in file[kind]["structures"]]))
    assert_within(factors.variances, np.vstack([one["factor_variance"] for one in file[kind]["structures"]]))


@pytest.mark.parametrize("withhold", ["site", "value"])
def test_reference_cross_validation(withhold):
    file = reference("cross_validation")
    model, expected = reference_model(file["settings"]), file[f"{withhold}_removed"]
    found = cross_validate(survey(model, *jura()), withhold)
    assert_within(model.scaling.forward(found.estimate), expected["estimate"])
    assert_within(found.variance / model.scaling.scale**2, expected["variance"])
    assert_within(found.scores()["rmse"] / model.scaling.scale, expected["root_mean_squared_error"])
    assert_within(found.scores()["mean_error"] / model.scaling.scale, expected["mean_error"])
    assert_within(found.scores()["msdr"], expected["mean_squared_error_over_variance"])


@given(st.integers(0, 10**6), st.sampled_from(["simple", "ordinary"]), st.sampled_from(["site", "value"]))
def test_cross_validation_with_gaps_against_leaving_out(seed, kind, withhold):
    random, model = np.random.default_rng(seed), three_scales(azimuth=30, ratio=0.5)
    sites, values = Sites.at(random.uniform(0, 900, (15, 2))), random.normal(size=(15, 2))
    values[random.choice(range(1, 15), 6, replace=False), [0, 1] * 3] = np.nan
    found = cross_validate(survey(model, sites, as_table(values), kind), withhold)
    values[0, : 2 if withhold == "site" else 1] = np.nan
    expected = Cokriging(survey(model, sites, as_table(values), kind)).at(sites.xy[:1])
    assert (found.estimate[0, 0], found.variance[0, 0]) == pytest.approx(
        (expected.values[0, 0], expected.variances[0, 0])
    )


@pytest.fixture(scope="module")
def dense():
    random, model = np.random.default_rng(0), three_scales()
    xy = random.uniform(0, 5000, (3400, 2))
    truth = true_components(model, xy, random)
    return model, Sites.at(xy[:3000]), as_table(truth.sum(axis=0)[:3000] + 10), xy[3000:], truth[:, 3000:]


def test_local_components_are_nearly_as_good_as_those_from_all_the_data(dense):
    model, sites, table, points, truth = dense
    assert survey(model, sites, table).neighbours == 64
    local, whole = (
        Cokriging(survey(model, sites, table, neighbours=n), "components", False).at(points).values
        for n in (None, 3000)
    )
    for structure in (1, 2):
        skill = [np.corrcoef(found[:, structure], truth[structure, :, 0])[0, 1] for found in (local, whole)]
        assert skill[0] > skill[1] - 0.02
    assert skill[0] > 0.85
    assert abs(local[:, 2].mean() - whole[:, 2].mean()) < 0.05


@pytest.mark.parametrize("estimate", ["total", "components"])
def test_a_local_map_has_no_seams(dense, estimate):
    model, sites, table, *_ = dense
    line = np.column_stack([np.linspace(-200, 1300, 15_001), np.linspace(2000, 2400, 15_001)])
    values = Cokriging(survey(model, sites, table, neighbours=16), estimate, False).at(line).values
    # The steps are 0.1 m, over which a map as steep as the sill within 50 m changes by 0.002.
    assert np.abs(np.diff(values, axis=0)).max() < 0.004


def test_a_local_map_passes_through_the_data_and_validates_like_the_whole():
    model, (sites, table) = reference_model(CASES["heterotopic"]["settings"]), jura(heterotopic=True)
    local, known = survey(model, sites, table, neighbours=32), table[list(model.variables)].to_numpy()
    found = Cokriging(local).at(sites.xy)
    assert_close(found.values[np.isfinite(known)], known[np.isfinite(known)])
    assert found.variances[np.isfinite(known)].max() < 1e-9 < found.variances[np.isnan(known)].min()
    np.testing.assert_allclose(
        cross_validate(local).scores()["rmse"], cross_validate(survey(model, sites, table)).scores()["rmse"], rtol=0.03
    )


@pytest.mark.parametrize("neighbours", [None, 20])
def test_a_grid_equals_its_points_on_any_executor(neighbours):
    cokriging = Cokriging(survey(reference_model(CASES["anisotropic"]["settings"]), *jura(), neighbours=neighbours))
    grid = Grid.covering((553_000, 218_000, 559_000, 219_000), 40).near(jura()[0].xy, 500)
    with ThreadPoolExecutor(1) as executor:
        for window, found in cokriging.on_grid(grid, executor=executor):
            expected = cokriging.at(window.points()[::7])
            assert_close(found.values[::7], expected.values, 1e-10)
            assert_close(found.variances[::7], expected.variances, 1e-10)


def test_repeated_sites_are_averaged():
    xy, model = [[0, 0], [0, 0], [90, 0], [0, 70]], three_scales()
    prepared = survey(model, Sites.at(xy), as_table(np.array([[1, 5], [3, np.nan], [0, 0], [1, 1]])))
    found = Cokriging(prepared).at(np.zeros((1, 2)))
    assert_close(found.values, [[2, 5]])
    assert_close(found.variances, [[1, 0]])  # that of the mean of 1 and 3
    assert "were averaged there: 1, 2" in text_of(prepared.notes)
    assert len(set(cross_validate(prepared).estimate[:2, 0])) == 1


def test_variables_that_repeat_each_other_give_the_kriging_of_one():
    sites, table = jura()
    shapes = [{"type": "nugget"}, {"type": "spherical", "range": 900}]
    single = model_of([{**shape, "sills": [[0.5]]} for shape in shapes], ["Cd"])
    double = model_of([{**shape, "sills": [[0.5, 1], [1, 2]]} for shape in shapes], ["Cd", "twice"])
    one, two = (
        Cokriging(survey(m, sites, table.assign(twice=2 * table["Cd"]))).at(validation_points())
        for m in (single, double)
    )
    assert_close(two.values, one.values * [1, 2], 1e-5)
    assert_close(two.variances, one.variances * [1, 4], 1e-5)
    assert "stabilized" in text_of(two.notes, True)
    assert one.notes == ()


def test_a_gaussian_model_without_a_nugget_is_stabilized():
    model = model_of([{"type": "gaussian", "range": 1500, "sills": [[1]]}], ["Cd"])
    found = Cokriging(survey(model, *jura())).at(np.vstack([jura()[0].xy, validation_points()]))
    assert np.isfinite(found.values).all()
    assert found.variances.min() >= 0
    assert "add a nugget" in text_of(found.notes, True)


@pytest.mark.parametrize("transform", ["log", "normal-scores"])
def test_totals_come_back_in_their_own_units_and_components_do_not(transform):
    sites, table = jura()
    model = model_of(
        [{"type": "nugget", "sills": [[0.3]]}, {"type": "spherical", "range": 900, "sills": [[0.7]]}],
        ["Cd"],
        transform=transform,
    )
    prepared = survey(model, sites, table, "simple")
    assert_close(Cokriging(prepared).at(sites.xy).values[:, 0], table["Cd"])
    assert_close(Cokriging(prepared, "components").at(sites.xy).values.sum(axis=1), prepared.records.values[:, 0])


def test_refusals(monkeypatch):
    sites, table = jura()
    structures = [{"type": "nugget", "sills": [[1]]}]
    with pytest.raises(InputError, match="ranges are in metres, but the sites are measured in feet"):
        survey(model_of(structures, ["Cd"], unit="metres"), Sites.at(sites.xy, Plane("feet")), table)
    with pytest.raises(InputError, match="no site has a value"):
        survey(model_of(structures), sites, pd.DataFrame({"a": table["Cd"] * np.nan}))
    monkeypatch.setenv("MULTISCALE_MEMORY_GB", "0.001")
    with pytest.raises(TooLargeError, match="Lower NEIGHBOURS"):
        Cokriging(survey(model_of(structures, ["Cd"]), sites, table))
