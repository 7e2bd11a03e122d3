"""CRAD on real soils, where the scales are not as neatly apart as in a simulation."""

import functools

import numpy as np
import pandas as pd
import pytest

from multiscale.engine.geostatistics.crad.analysis import crad
from multiscale.engine.geostatistics.crad.drifts import DriftChoice
from multiscale.engine.geostatistics.kriging.cokriging import Cokriging
from multiscale.engine.geostatistics.kriging.survey import survey
from multiscale.engine.geostatistics.model.file import model_text, parse_model
from multiscale.engine.geostatistics.model.samples import samples_of
from multiscale.engine.geostatistics.model.shapes import Shape
from multiscale.engine.geostatistics.model.tables import sill_table
from multiscale.engine.geostatistics.model.waves import Waves
from multiscale.engine.reports.geostatistics.crad import crad_report
from multiscale.engine.runtime.progress import silent
from multiscale.engine.space.grid import Grid, box_around
from multiscale.engine.space.sites import Sites
from support import crad_study
from support.data import JURA, MEUSE, assert_close, text_of

METALS = ("cadmium", "copper", "lead", "zinc")


@functools.cache
def analysed(path, fields, transform, choice=None):
    table = pd.read_csv(path)
    sites = Sites.at(table[["x", "y"]])
    return table[list(fields)], sites, crad(samples_of(sites, table[list(fields)], transform), choice)


def findings(sites, result):
    return crad_report(result, Grid.covering(box_around(sites.xy), 200), silent).findings


@pytest.mark.parametrize(
    ("fields", "choice"),
    [(METALS, None), (("lead",), None), (("cadmium",), DriftChoice("local-quadratic"))],
)
def test_the_drift_does_not_run_away_anywhere_in_the_box_around_the_meuse_samples(fields, choice):
    table, sites, result = analysed(MEUSE, fields, "log", choice)
    ((window, maps),) = result.maps(Grid.covering(box_around(sites.xy), 50))
    assert (maps["total"].max(axis=0) < 2 * table.max()).all()
    assert (maps["total"].min(axis=0) > table.min() / 2).all()
    saved = survey(parse_model(model_text(result.model)), sites, table)
    assert_close(Cokriging(saved, "without-nugget", False).at(window.points()).values, maps["total"], 1e-9)
    assert_close(np.exp(result.drift + result.spatial + result.nugget), table, 1e-10)


def test_even_a_global_quartic_stays_within_the_data():
    table, sites, result = analysed(MEUSE, ("cadmium",), "log", DriftChoice("global-polynomial", degree=4))
    ((_, maps),) = result.maps(Grid.covering(box_around(sites.xy), 50))
    assert table["cadmium"].min() < np.exp(maps["drift"].min()) < np.exp(maps["drift"].max()) < table["cadmium"].max()


def test_the_meuse_scales_cannot_be_told_apart_and_that_is_said_first():
    _, sites, result = analysed(MEUSE, METALS, "log", None)
    assert result.range <= min(rule.window for rule in result.model.drift.rules)
    assert result.notes[0].is_warning
    assert "cannot be told apart" in result.notes[0].text
    first, second, _ = findings(sites, result)
    assert "cannot be told apart" in first
    assert "'Fit a coregionalization model'" in second


def test_the_jura_scales_can():
    _, sites, result = analysed(JURA, ("Co", "Ni"), "none")
    assert "told apart" not in text_of(result.notes)
    assert (result.model.variances.sum(axis=0) + np.diag(result.model.drift.covariance)).tolist() == pytest.approx(
        [1, 1], abs=0.1
    )
    assert len(findings(sites, result)) in (3, 4)


def test_a_range_just_beyond_the_window_stands_if_the_data_fix_it():
    (found,) = crad_study.runs("B", "patches", [10]).itertuples()
    assert found.range == pytest.approx(crad_study.RANGE, abs=1)
    assert not found.is_confounded


@pytest.mark.parametrize("job", [(MEUSE, METALS, "log", None), (JURA, ("Co", "Ni"), "none")])
def test_the_shares_of_a_variable_add_up_to_1(job):
    shares = sill_table(analysed(*job)[2].model).dropna(subset=["share"])
    assert shares["share"].between(0, 1).all()
    assert_close(shares.groupby("field1")["share"].sum(), np.ones(len(job[1])))


def test_a_slip_is_named():
    table = pd.read_csv(MEUSE)
    table.loc[50, "zinc"] *= 10
    result = crad(samples_of(Sites.at(table[["x", "y"]]), table[["zinc"]]))
    assert "zinc at site 51" in text_of(result.notes, True)


def test_smooth_patches_get_a_warning_whose_advice_helps():
    random = np.random.default_rng(0)
    xy = random.uniform(0, 1000, (600, 2))
    values = Waves.draw(Shape("gaussian", 130), 1, random).at(xy)[:, 0] + random.normal(0, 0.3, 600)
    samples = samples_of(Sites.at(xy), pd.DataFrame({"a": values}))
    choice = DriftChoice("global-polynomial", degree=1)
    assert "STRUCTURE = gaussian fits better" in text_of(crad(samples, choice).notes, True)
    advised = crad(samples, choice, "gaussian")
    assert not text_of(advised.notes, True)
    assert advised.range == pytest.approx(130, rel=0.15)
