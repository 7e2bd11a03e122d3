"""The spatial regression against R's glm, brute force and planted truth; and the data that it must not fit."""

import numpy as np
import pandas as pd
import pytest
from scipy import spatial

from multiscale.engine.models.permutations import Permutations
from multiscale.engine.models.regression import mixed
from multiscale.engine.models.regression.analysis import spatial_regression
from multiscale.engine.reports.models.regression import regression_report
from multiscale.engine.runtime.errors import InputError, TooLargeError
from support import mites
from support.data import assert_close, grid, mite_xy, reference, text_of
from support.regression_study import INTERCEPTS, SLOPE, Landscape

DATA = mites.DATA.assign(richness=(mites.SPECIES > 0).sum(axis=1), present=np.sign(mites.DATA["PWIL"]))
MEM = ["MEM1", "MEM3", "MEM4"]
FEW = Permutations(99)


def regress(response, explanatory=("WatrCont",), distribution="automatic", **settings):
    response = DATA[response] if isinstance(response, str) else pd.Series(response, name="y")
    table = explanatory if isinstance(explanatory, pd.DataFrame) else DATA[list(explanatory)]
    sites = settings.pop("sites", mites.SITES)
    return spatial_regression(response, table, sites, distribution, permutations=FEW, **settings)


@pytest.mark.parametrize(
    ("case", "response"),
    [
        ("normal", "SubsDens"),
        ("poisson", "richness"),
        ("negative-binomial", "LRUG"),
        ("binomial", "present"),
        ("offset", "LRUG"),
    ],
)
def test_with_eigenfunctions_it_equals_glm(case, response):
    expected = reference("glm_mite")[case]
    settings = {"distribution": "poisson", "offset": np.log(mites.SPECIES.sum(axis=1).to_numpy())}
    result = regress(
        response,
        ["WatrCont", "Topo"],
        eigenfunctions=mites.eigenfunctions()[MEM],
        **settings if case == "offset" else {},
    )
    assert result.fit.distribution.name == case.replace("offset", "poisson")
    assert list(result.coefficients["term"]) == expected["term"]
    for name in ("estimate", "se"):
        np.testing.assert_allclose(result.coefficients[name], expected[name], rtol=1e-6)
    np.testing.assert_allclose(result.coefficients["p"], expected["p"], rtol=1e-4)
    assert_close(result.columns["fitted"], expected["fitted"], 1e-6)
    assert_close(result.spatial, mites.eigenfunctions()[MEM] @ expected["estimate"][3:], 1e-6)
    assert result.fit.distribution.clumping == pytest.approx(1 / expected.get("theta", np.inf), rel=1e-6)
    assert "too narrow" in text_of(result.notes, warnings_only=True)


def test_for_measurements_it_is_generalized_least_squares_and_kriging():
    result = regress("SubsDens")
    covariance = result.term.covariance.at(spatial.distance.cdist(mite_xy(), mite_xy()))
    inverse = np.linalg.inv(covariance + result.fit.dispersion * np.eye(70))
    columns = np.column_stack([np.ones(70), DATA["WatrCont"]])
    errors = np.linalg.inv(columns.T @ inverse @ columns)
    to_units = np.linalg.inv([[1, columns[:, 1].mean()], [0, columns[:, 1].std()]])
    coefficients = errors @ columns.T @ inverse @ result.y
    assert_close(result.coefficients["estimate"], coefficients)
    assert_close(
        result.coefficients["se"],
        np.sqrt(np.diag(errors + to_units @ result.term.covariance.disagreement @ to_units.T)),
    )
    assert_close(result.spatial, covariance @ inverse @ (result.y - columns @ coefficients), 1e-5)


@pytest.mark.parametrize("distribution", list(INTERCEPTS))
def test_intervals_cover_a_planted_slope_where_both_sides_are_patchy(distribution):
    landscape = Landscape(grid(7, 7), reach=0.5)
    generator = np.random.default_rng(7)
    covered = []
    for _ in range(200 if distribution == "normal" else 60):  # tests/benchmarks has the full study
        x, y = landscape.survey(distribution, generator)
        slope = regress(y, pd.DataFrame({"x": x}), distribution, sites=landscape.sites).coefficients.iloc[1]
        covered.append(slope["lower"] < SLOPE < slope["upper"])
    assert np.mean(covered) >= (0.9 if distribution == "normal" else 0.85)


@pytest.mark.parametrize("response", ["SubsDens", "richness", "LRUG", "present"])
def test_units_and_row_order_do_not_matter_and_predictions_at_the_sites_are_the_fit(response):
    result = regress(response, ["WatrCont", "Topo"])
    order = np.random.default_rng(1).permutation(70)
    table = DATA.assign(WatrCont=DATA["WatrCont"] * 1e6 + 1e12).iloc[order]
    other = regress(table[response].to_numpy(), table[["WatrCont", "Topo"]], sites=mites.SITES.take(order))
    assert_close(other.coefficients["p"][1:], result.coefficients["p"][1:], 1e-4)
    assert_close(result.predict(mite_xy(), DATA), result.columns[["fitted", "spatial"]], 1e-5)


def test_the_spatial_term_takes_the_patches_out_of_the_residuals():
    result = regress("LRUG")
    assert result.plain_autocorrelation.p <= 0.05 < result.autocorrelation.p
    assert abs(result.autocorrelation.moran_i) < result.plain_autocorrelation.moran_i


def test_an_offset_shifts_only_the_intercept():
    shifted = regress("richness", offset=np.full(70, np.log(2))).coefficients["estimate"]
    assert_close(shifted + [np.log(2), 0], regress("richness").coefficients["estimate"], 1e-6)


def test_blocks_give_nearly_the_undivided_fit(monkeypatch):
    landscape = Landscape(grid(14, 14), reach=0.2)
    x, y = landscape.survey("poisson", np.random.default_rng(1))
    whole = regress(y, pd.DataFrame({"x": x}), "poisson", sites=landscape.sites)
    monkeypatch.setattr(mixed, "MOST_UNDIVIDED", 100)
    monkeypatch.setattr(mixed, "_BLOCK_SITES", 50)
    divided = regress(y, pd.DataFrame({"x": x}), "poisson", sites=landscape.sites)
    assert len(divided.term.parts) == 4
    expected, found = whole.coefficients.iloc[1], divided.coefficients.iloc[1]
    assert abs(found["estimate"] - expected["estimate"]) < 0.3 * expected["se"]
    assert found["se"] == pytest.approx(expected["se"], rel=0.1)
    assert_close(divided.predict(landscape.xy, pd.DataFrame({"x": x}))[:, 0], divided.fit.fitted, 1e-5)


def test_a_class_without_the_species_is_left_out_and_the_rest_is_fitted():
    result = regress("TVEL", ["WatrCont", "Substrate"], "poisson")
    absent = DATA.groupby("Substrate")["TVEL"].transform("max") == 0
    assert absent.any()
    assert (result.columns["fitted"].isna() == absent).all()
    assert result.coefficients["se"].max() < 5
    assert "no finite coefficient" in text_of(result.notes, warnings_only=True)
    assert (np.isnan(result.predict(mite_xy(), DATA)[:, 0]) == absent).all()


@pytest.mark.parametrize(
    ("response", "explanatory", "distribution", "message"),
    [
        (DATA["WatrCont"] > 400, ["SubsDens", "WatrCont"], "automatic", r"by WatrCont \(separation"),
        (DATA["WatrCont"] > 10 * DATA["SubsDens"], ["SubsDens", "WatrCont"], "automatic", "a combination of"),
        (DATA["Topo"] == "Hummock", ["Topo"], "automatic", "decides every site"),
        (np.arange(70) < 2, ["WatrCont"], "automatic", "present at only 2 of 70"),
        (np.arange(70) > 1, [], "automatic", "absent from only 2 of 70"),
        (np.arange(70) % 30 == 0, ["x", "y", "WatrCont"], "automatic", "too few for 3 coefficients"),
        (DATA["SubsDens"], ["WatrCont"], "poisson", "39.18 at site 1"),
        (DATA["SubsDens"] / 100, ["WatrCont"], "binomial", "0.3918 at site 1"),
        (np.ones(70), ["WatrCont"], "automatic", "1 at every site"),
        (DATA["WatrCont"] / 3, ["WatrCont"], "automatic", "exact"),
    ],
)
def test_what_cannot_be_fitted_gets_a_message(response, explanatory, distribution, message):
    with pytest.raises(InputError, match=message):
        regress(np.asarray(response, float), explanatory, distribution)


def test_few_presences_are_fitted_with_a_warning():
    result = regress(1.0 * (np.arange(70) % 20 == 3))
    assert "only 4 of 70" in text_of(result.notes, warnings_only=True)
    assert abs(result.coefficients["estimate"][1]) * DATA["WatrCont"].std() < 3


def test_near_separation_gets_a_warning():
    present = 1.0 * (DATA["WatrCont"] > 400)
    present[DATA["WatrCont"].where(present > 0).nsmallest(2).index[-1]] = 0
    assert "near separation" in text_of(regress(present.to_numpy()).notes, warnings_only=True)
    assert "near separation" not in text_of(regress("present").notes)


def test_memory_is_estimated_first(monkeypatch):
    monkeypatch.setenv("MULTISCALE_MEMORY_GB", "0.00004")
    with pytest.raises(TooLargeError, match="spatial term of 70 sites"):
        regress("SubsDens")


def test_whole_numbers_that_are_never_low_may_be_measurements():
    water = regress((DATA["WatrCont"] / 10).round().to_numpy(), ["SubsDens"])
    assert water.fit.distribution.name == "negative-binomial"
    assert "may be measurements" in text_of(water.notes)
    assert "may be measurements" not in text_of(regress("LRUG").notes)


def test_impossible_fitted_values_get_advice_that_removes_them():
    slope = pd.DataFrame({"slope": np.random.default_rng(1).uniform(0, 3, 70)})
    amount = np.exp(slope["slope"].to_numpy() + np.random.default_rng(2).normal(0, 0.05, 70))
    assert "fitted value is below 0" in text_of(regress(amount, slope).notes)
    assert "TRANSFORM" not in text_of(regress(np.log(amount), slope).notes)
    assert "TRANSFORM" not in text_of(regress(amount, slope, is_logged=True).notes)


def test_the_methods_paragraph_names_the_intervals_that_were_used():
    assert "Student's t" in repr(regression_report(regress("LRUG")))
    assert "Wald" in repr(regression_report(regress("LRUG", eigenfunctions=DATA[["SubsDens"]])))
