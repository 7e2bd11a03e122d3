from dataclasses import replace

import numpy as np
import pytest

from multiscale.engine.geostatistics.crad.analysis import crad
from multiscale.engine.geostatistics.crad.drifts import DriftChoice
from multiscale.engine.geostatistics.fitting.fit import fit_lmc
from multiscale.engine.geostatistics.kriging.cokriging import Cokriging
from multiscale.engine.geostatistics.kriging.drift import Smoother
from multiscale.engine.geostatistics.kriging.survey import survey
from multiscale.engine.geostatistics.kriging.validation import cross_validate
from multiscale.engine.geostatistics.model.file import model_text, parse_model
from multiscale.engine.geostatistics.model.lmc import DriftRule
from multiscale.engine.geostatistics.model.samples import samples_of
from multiscale.engine.geostatistics.model.shapes import Shape
from multiscale.engine.runtime.errors import InputError
from multiscale.engine.space.grid import Grid
from multiscale.engine.space.sites import Sites
from support import crad_study
from support.data import assert_close, grid, text_of
from support.geostatistics import as_table, jura

XY = crad_study.layout("A")
PATCHES = crad_study.simulated(XY, "patches", 101)
WORKING = Shape("spherical", 35)


def on_layout(values=PATCHES, **options):
    plan = crad_study.design("A")
    return crad(samples_of(plan.sites, as_table(values)), design=plan, **options)


def test_the_worked_example():
    plan, result = crad_study.design("A"), on_layout()
    assert (round(plan.diameter, 2), len(plan.lags.pairs), plan.lags.counts[0], len(plan.shapes)) == (
        444.07,
        17,
        56,
        34,
    )
    assert [round(rule.window, 1) for rule in result.model.drift.rules] == [66.6, 66.6]
    assert round(result.range, 2) == 33.24
    expected = [[[0.121, 0.233], [0.233, 0.450]], [[0.591, -0.189], [-0.189, 0.289]]]
    np.testing.assert_allclose(crad_study.own_sills(result.model), expected, atol=0.002)
    assert_close(result.drift + result.spatial + result.nugget, PATCHES, 1e-10)


@pytest.mark.parametrize(("kind", "agreement"), [("none", None), ("linear", 0.96), ("patches", 0.8)])
def test_a_seeded_part_of_the_monte_carlo_study(kind, agreement):
    table = crad_study.runs("A", kind, range(101, 113))
    assert table["drift_share"].mean() <= 0.04 if agreement is None else table["drift_agreement"].mean() >= agreement
    assert 31 <= table["range"].median() <= 39
    assert ((table["nugget_r"] > 0) & (table["spatial_r"] < 0)).sum() >= 11
    assert all(abs(crad_study.bias_and_rmse(table, column)[0]) <= 0.2 for column in ("nugget_r", "spatial_r"))
    assert table["least_eigenvalue"].min() > -1e-9


def test_the_jura_metals():
    sites, table = jura()
    model = crad(samples_of(sites, table[["Cd", "Co", "Cr", "Cu", "Ni", "Pb", "Zn"]], "log")).model
    assert model.shapes[1].range == pytest.approx(275, rel=0.02)
    np.testing.assert_allclose(np.diag(model.drift.covariance), [0.22, 0.44, 0.12, 0, 0.39, 0.14, 0.22], atol=0.006)
    found = (
        model.drift.correlations(False)[1, 4],
        model.correlations(0)[3, 5],
        model.correlations(1)[3, 5],
        model.correlations(1)[2, 4],
    )
    np.testing.assert_allclose(found, [0.90, 0.87, 0.75, 0.88], atol=0.006)
    assert np.isnan(model.drift.correlations()[3]).all()


def test_the_corrected_basis_is_the_expected_variogram_of_the_residuals():
    plan, rules = crad_study.design("A"), [DriftRule(1, 70.0, WORKING, 0.5), DriftRule(0, 120.0, WORKING, 0.2)]
    first, second = (np.eye(len(XY)) - plan.smoother(rule)[1] for rule in rules)
    for column, shape in enumerate((Shape(), plan.shapes[10])):
        expected = [np.trace(second.T @ (form @ first) @ shape.among(XY)) for form in plan.lags.forms]
        assert_close(plan.residual_bases(plan.lags, rules)[10, 0, 1, :, column], expected, 1e-5)


@pytest.mark.parametrize(("order", "window"), [(0, 60.0), (1, 60.0), (2, 90.0), (1, None), (4, None)])
def test_a_drift_reproduces_polynomials_of_its_order(order, window):
    def polynomial(points):
        return (3 + points @ [0.01, -0.004]) ** order

    points = np.random.default_rng(0).uniform(-20, 300, (50, 2))
    drift = Smoother(XY + 5e6, DriftRule(order, window, WORKING, 0.5)).fit(polynomial(XY))
    assert_close(drift.at(points + 5e6), polynomial(points))


def test_the_maps_agree_with_the_sites_and_with_cokriging_of_the_saved_model():
    result, lattice = on_layout(), Grid.covering((-5, -5, 275, 365), 10)
    ((window, maps),) = result.maps(lattice)
    cell = [np.flatnonzero((window.points() == site).all(axis=1))[0] for site in XY[:266]]
    assert_close(maps["drift"][cell], result.drift[:266], 1e-10)
    assert_close(maps["spatial"][cell], result.spatial[:266], 1e-10)
    prepared = survey(parse_model(model_text(result.model)), Sites.at(XY[::-1]), as_table(PATCHES[::-1]))
    assert_close(Cokriging(prepared, "without-nugget").at(window.points()).values, maps["total"], 1e-9)
    assert_close(Cokriging(prepared).at(XY).values, PATCHES)


@pytest.mark.parametrize("withhold", ["site", "value"])
def test_cross_validation_fits_the_drift_without_what_is_withheld(withhold):
    # Windows so wide that none is widened, and sites inside the box, so that leaving one out changes no window.
    model, rules = on_layout().model, (DriftRule(1, 4000.0, WORKING, 0.5), DriftRule(2, None, WORKING, 0.2))
    model = replace(model, drift=replace(model.drift, rules=rules))
    sites, values = Sites.at(np.vstack([XY, XY[100]])), np.vstack([PATCHES, [3, -2]])
    found = cross_validate(survey(model, sites, as_table(values)), withhold)
    for rows in ([100, 324], [150]):
        rest = values.copy()
        rest[rows, : 2 if withhold == "site" else 1] = np.nan
        expected = Cokriging(survey(model, sites, as_table(rest))).at(sites.xy[rows])
        assert found.estimate[rows, 0] == pytest.approx(expected.values[:, 0], abs=1e-6)


@pytest.mark.parametrize(
    ("choice", "orders", "agreement"),
    [
        (DriftChoice("local-constant"), {0}, 0.7),
        (DriftChoice("local-quadratic"), {2}, 0.8),
        (DriftChoice("local-linear", window=80.0), {1}, 0.8),
        (DriftChoice("global-polynomial", degree=4), {4}, 0.55),
    ],
)
def test_each_kind_of_drift_finds_the_patches(choice, orders, agreement):
    result = on_layout(choice=choice)
    assert {rule.order for rule in result.model.drift.rules} == orders
    assert crad_study.measures(result, XY, "patches", PATCHES)["drift_agreement"] > agreement


def test_the_global_polynomial_finds_a_plane():
    result = on_layout(crad_study.simulated(XY, "linear", 101), choice=DriftChoice("global-polynomial"))
    assert [(rule.order, rule.window) for rule in result.model.drift.rules] == [(1, None), (1, None)]


@pytest.mark.parametrize("structure", ["exponential", "gaussian"])
def test_other_structures(structure):
    result = crad(samples_of(Sites.at(XY), as_table(crad_study.simulated(XY, "linear", 102))), structure=structure)
    assert result.model.shapes[1].type == structure
    assert result.model.correlations(0)[0, 1] > 0 > result.model.correlations(1)[0, 1]


def test_a_variable_that_is_all_drift_and_one_that_repeats_another():
    values = np.column_stack([PATCHES[:, 0], crad_study.true_drift(XY, "patches")[:, 0], -3 * PATCHES[:, 0]])
    result = on_layout(values)
    assert not result.model.sills[:, 1].any()
    assert "b varies only at the large scale" in text_of(result.notes, True)
    assert_close(result.spatial[:, 2], -3 * result.spatial[:, 0], 1e-5)
    assert_close(result.spatial[:, 0], on_layout(values[:, :1]).spatial[:, 0], 0.02)
    scores = cross_validate(survey(parse_model(model_text(result.model)), Sites.at(XY), as_table(values))).scores()
    assert 0.98 < scores["r2"][1] < 1


def test_a_transect_with_repeated_sites():
    xy = np.vstack([grid(200, 1) * 5, [[50, 5]] * 2])
    random = np.random.default_rng(0)
    values = np.sin(xy[:, :1] / 160) + random.normal(0, 0.4, (202, 1))
    result = crad(samples_of(Sites.at(xy), as_table(values)))
    assert np.corrcoef(result.drift[:, 0], np.sin(xy[:, 0] / 160))[0, 1] > 0.97
    assert len({*result.spatial[[9, 200, 201], 0].round(9)}) == 1 < len({*result.nugget[[9, 200, 201], 0]})
    assert "along a line" in text_of(result.notes, True)


def test_more_sites_than_the_support_against_a_fit_that_knows_the_drift():
    sites = Sites.at(np.random.default_rng(1).uniform(0, 550, (1500, 2)))
    values = crad_study.simulated(sites.xy, "patches", 1)
    found = crad_study.measures(crad(samples_of(sites, as_table(values))), sites.xy, "patches", values)
    residuals = samples_of(sites, as_table(values - crad_study.true_drift(sites.xy, "patches")))
    oracle = fit_lmc(residuals, "nugget + spherical", "gls", 5, 80).model
    assert found["drift_agreement"] > 0.8
    assert found["range"] == pytest.approx(oracle.shapes[1].range, rel=0.1)
    assert [found["nugget_r"], found["spatial_r"]] == pytest.approx(
        [oracle.correlations(s)[0, 1] for s in (0, 1)], abs=0.06
    )


def test_refusals():
    with pytest.raises(InputError, match="50 or more different places"):
        crad(samples_of(Sites.at(XY[:49]), as_table(PATCHES[:49])))
    with pytest.raises(InputError, match="too small for an area 360 across"):
        on_layout(choice=DriftChoice(window=0.1))
