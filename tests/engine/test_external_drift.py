"""Covariates and errors of measurement, in cokriging, cross-validation and simulation."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from multiscale.engine.geostatistics.kriging.cokriging import Cokriging
from multiscale.engine.geostatistics.kriging.survey import survey
from multiscale.engine.geostatistics.kriging.validation import cross_validate
from multiscale.engine.geostatistics.model.covariates import Covariate, CovariateData
from multiscale.engine.geostatistics.model.file import model_text, parse_model
from multiscale.engine.geostatistics.simulation.cosimulation import Cosimulation
from multiscale.engine.runtime.errors import InputError
from multiscale.engine.space.grid import Grid
from multiscale.engine.space.sites import Sites
from support.data import assert_close, outside_file, text_of
from support.geostatistics import as_table, model_of, three_scales, true_components
from support.meuse import GSTAT, POINTS, SITES, TABLE, TARGETS, meuse_survey


def assert_as_gstat(case, estimate, variance):
    np.testing.assert_allclose(estimate, GSTAT[case]["estimate"], rtol=0, atol=1e-9)
    np.testing.assert_allclose(variance, GSTAT[case]["variance"], rtol=0, atol=1e-9)


@pytest.mark.parametrize(
    ("case", "covariates", "with_errors"),
    [
        ("number", ["dist"], False),
        ("number and classes", ["dist", "ffreq"], False),
        ("errors", [], True),
        ("errors and number", ["dist"], True),
    ],
)
def test_kriging_agrees_with_gstat(case, covariates, with_errors):
    found = Cokriging(meuse_survey(covariates, with_errors)).at(POINTS, fields=TARGETS)
    assert_as_gstat(case, found.values[:, 0], found.variances[:, 0])


def test_cokriging_and_cross_validation_agree_with_gstat():
    found = Cokriging(meuse_survey(["dist", "ffreq"], count=2)).at(POINTS, fields=TARGETS)
    for column, name in enumerate(("zinc", "copper")):
        assert_as_gstat(f"cokriging {name}", found.values[:, column], found.variances[:, column])
    left_out = cross_validate(meuse_survey(["dist", "ffreq"]))
    assert_as_gstat("leave-one-out", left_out.estimate[::14, 0], left_out.variance[::14, 0])


def test_errors_in_own_units_pass_through_the_logarithm():
    plain = meuse_survey(with_errors=True)
    model = replace(plain.model, scaling=replace(plain.model.scaling, variables=("zinc",)))
    model = parse_model(model_text(model).replace('"none"', '"log"'))
    errors = pd.DataFrame({"zinc": TABLE["sd"] * TABLE["zinc"]})
    found = Cokriging(survey(model, SITES, TABLE, errors=errors)).at(POINTS)
    assert_as_gstat("errors", found.transformed[:, 0], found.variances[:, 0])


@pytest.mark.parametrize("neighbours", [None, 40])
def test_components_and_the_drift_add_up_to_the_total(neighbours):
    prepared = meuse_survey(["dist", "ffreq"], neighbours=neighbours)
    components = Cokriging(prepared, "components")
    assert components.names == ["a_s1", "a_s2", "a_drift"]
    total = Cokriging(prepared).at(POINTS, fields=TARGETS).values[:, 0]
    assert_close(components.at(POINTS, fields=TARGETS).values.sum(axis=1), total, 0.01 if neighbours else 1e-12)
    from_all = GSTAT["number and classes"]
    assert (np.abs(total - from_all["estimate"]) < 0.3 * np.sqrt(from_all["variance"]) + 1e-9).all()


def test_the_log_gives_the_equation_of_a_planted_mean():
    table = pd.DataFrame({"a": 3 - 2 * TABLE["dist"] + 0.5 * (TABLE["ffreq"] == "3")})
    covariates = CovariateData(TABLE[["dist", "ffreq"]].assign(twice=2 * TABLE["dist"]))
    notes = Cokriging(survey(meuse_survey().model, SITES, table, covariates=covariates)).notes
    assert "a = 3 - 2 * [dist]" in text_of(notes)
    assert "+ 0.5 * [ffreq = 3]" in text_of(notes)
    assert "repeating other covariates: twice" in text_of(notes, True)


def test_a_grid_takes_its_covariates_from_rasters_and_is_empty_where_they_are():
    def sample(points):
        return pd.DataFrame({"east": np.where(points[:, 1] < 333_700, points[:, 0], np.nan)})

    covariates = CovariateData(sample(SITES.xy), sample, ("east",))
    prepared = survey(meuse_survey().model, SITES, pd.DataFrame({"a": SITES.xy[:, 0] / 1000}), covariates=covariates)
    ((window, found),) = Cokriging(prepared).on_grid(Grid.covering((179_000, 333_000, 181_000, 334_000), 100))
    expected = sample(window.points())["east"] / 1000
    np.testing.assert_allclose(found.values[:, 0], expected)
    assert (np.isnan(found.variances[:, 0]) == expected.isna()).all()
    assert "left empty" in text_of(found.notes, True)


def test_a_class_in_which_a_variable_was_never_measured_gives_no_estimate_of_it():
    table = TABLE.assign(b=TABLE["b"].where(TABLE["ffreq"] != "3"))
    prepared = survey(meuse_survey(count=2).model, SITES, table, covariates=CovariateData(TABLE[["ffreq"]]))
    found = Cokriging(prepared).at(POINTS, fields=TARGETS.assign(ffreq=[2.0, 1, 3, 4, 1]))
    assert np.isnan(found.values).tolist() == [[0, 0], [0, 0], [0, 1], [1, 1], [0, 0]]


@pytest.mark.parametrize("neighbours", [None, 40])
def test_the_only_sample_of_a_class_is_not_cross_validated(neighbours):
    covariates = CovariateData(pd.DataFrame({"use": ["rare", *TABLE["ffreq"][1:]]}))
    found = cross_validate(survey(meuse_survey().model, SITES, TABLE, neighbours=neighbours, covariates=covariates))
    assert np.flatnonzero(np.isnan(found.estimate)).tolist() == [0]
    assert found.scores()["n"][0] == 154


@pytest.mark.parametrize("neighbours", [None, 60])
def test_realizations_have_the_mean_and_variance_of_gstat(neighbours):
    prepared = meuse_survey(["dist"], with_errors=True, neighbours=neighbours)
    values = Cosimulation(prepared, "total", 600).gathered(POINTS, fields=TARGETS)[0][:, 0]
    expected = GSTAT["errors and number"]
    assert (
        np.abs(values.mean(axis=1) - expected["estimate"]) < 4 * np.sqrt(np.divide(expected["variance"], 600))
    ).all()
    np.testing.assert_allclose(values.var(axis=1), expected["variance"], rtol=0.2)


def test_a_model_file_is_version_2_only_with_covariates_and_then_needs_them():
    plain = three_scales()
    model = replace(plain, covariates=(Covariate("dist"), Covariate("soil", is_factor=True)))
    assert [json.loads(model_text(one))["version"] for one in (plain, model)] == [1, 2]
    assert parse_model(model_text(model)).covariates == model.covariates
    with pytest.raises(InputError, match="fitted with the covariates dist, soil"):
        survey(model, SITES, TABLE)
    with pytest.raises(InputError, match="the 'type' of covariate 2"):
        parse_model(model_text(model).replace("classes", "text"))


def test_refusals():
    with pytest.raises(InputError, match="dist is known only at the sites"):
        Cokriging(meuse_survey(["dist"])).at(POINTS)
    with pytest.raises(InputError, match="negative at sites 1, 2"):
        survey(meuse_survey().model, SITES, TABLE, errors=pd.DataFrame({"a": -TABLE["sd"]}))
    with pytest.raises(InputError, match="too many for 155 sites"):
        survey(meuse_survey().model, SITES, TABLE, covariates=CovariateData(TABLE[["id"]].astype(str)))


def replicated(random, places=12):
    """A model, and records of which the first 8 places have three each. Part of the nugget is their error."""
    model = three_scales()
    xy = random.uniform(0, 900, (places, 2))
    place = np.r_[np.arange(places), np.tile(np.arange(8), 2)]
    values = true_components(model, xy, random).sum(axis=0)[place] + random.normal(0, 0.1, (len(place), 2))
    return model, xy, place, values


@given(st.integers(0, 10**6))
def test_replicates_against_cokriging_of_every_record(seed):
    model, xy, place, values = replicated(np.random.default_rng(seed))
    deviations = values - pd.DataFrame(values).groupby(place).transform("mean").to_numpy()
    error = deviations.T @ deviations / 16
    # The last two are targets: a place with replicates, and a new one.
    everywhere = np.vstack([xy[place], xy[0], [450, 450]])
    covariance = sum(np.kron(s.between(everywhere, everywhere), b) for s, b in zip(model.shapes, model.sills))
    covariance -= np.kron(model.shapes[0].between(everywhere, everywhere) - np.eye(len(everywhere)), error)
    weights = np.linalg.solve(covariance[:-4, :-4], covariance[:-4, -4:])
    found = Cokriging(survey(model, Sites.at(xy[place]), as_table(values), "simple")).at(everywhere[-2:])
    assert_close(found.values.ravel(), values.ravel() @ weights)
    assert_close(found.variances.ravel(), np.diag(covariance[-4:, -4:] - weights.T @ covariance[:-4, -4:]))


def test_realizations_vary_at_replicated_places_as_cokriging_says():
    model, xy, place, values = replicated(np.random.default_rng(0))
    prepared = survey(model, Sites.at(xy[place]), as_table(values), "simple")
    drawn = Cosimulation(prepared, "total", 400).gathered(xy)[0]
    assert (drawn.var(axis=2) / Cokriging(prepared).at(xy).variances).mean() == pytest.approx(1, abs=0.06)


def test_the_spread_of_the_north_sea_replicates_is_measurement_error():
    table = pd.read_csv(outside_file("data/benchmarks/pcb.csv"))
    structures = [{"type": "nugget", "sills": [[0.3]]}, {"type": "exponential", "range": 60_000, "sills": [[0.7]]}]
    prepared = survey(model_of(structures, ["z"], [0.7], transform="log"), Sites.at(table[["x", "y"]]), table)
    repeated = table[table.duplicated(["x", "y"])][["x", "y"]].to_numpy()
    spread = np.log(table["z"]).groupby([table["x"], table["y"]]).var().mean()
    variances = Cokriging(prepared).at(repeated).variances
    assert min(spread, 0.3) / 2 < variances.min() <= variances.max() < 2 * spread
    assert "measurement error" in text_of(prepared.notes)
