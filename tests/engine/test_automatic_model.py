import numpy as np
import pandas as pd
import pytest

from multiscale.engine.geostatistics.fitting.data_fit import fit_to_data
from multiscale.engine.geostatistics.fitting.formula import parse_formula
from multiscale.engine.geostatistics.fitting.suspects import suspects_of
from multiscale.engine.geostatistics.fitting.variograms import choose_classes
from multiscale.engine.geostatistics.kriging.survey import survey
from multiscale.engine.geostatistics.kriging.validation import cross_validate
from multiscale.engine.geostatistics.model.samples import samples_of
from multiscale.engine.geostatistics.model.shapes import Shape
from multiscale.engine.geostatistics.model.waves import Waves
from multiscale.engine.space.sites import Sites
from support.data import JURA_VALIDATION, MEUSE, assert_close, outside_file, text_of
from support.geostatistics import METALS, as_table, jura, three_scales
from support.maps import case, field_of, fitted, kriged, loss, rmse, sites_of, true_model


def r2(model, table):
    return cross_validate(survey(model, sites_of(table), table)).scores()["r2"][0]


def test_sixty_patchy_sites_are_no_pure_nugget():
    table = case("sixty_sites")
    fit = fitted(table, ["a"])
    assert r2(fit.model, table) == pytest.approx(0.35, abs=0.03)
    assert not text_of(fit.notes, True)


def test_the_setting_that_gives_the_choice_of_release_0_1():
    assert str(fitted(case("sixty_sites"), ["a"], fit_to="variograms").model) == "nugget"


@pytest.mark.parametrize("setting", [{"lag": 100}, {"max_distance": 600}, {"method": "ols"}, {"structures": "nugget"}])
def test_any_setting_asks_for_a_fit_to_the_variograms(setting):
    assert fitted(case("sixty_sites"), ["a"], **setting).method == setting.get("method", "gls")


@pytest.mark.parametrize("name", ["coalash", "pcb"])
def test_no_fold_of_a_benchmark_is_a_pure_nugget(name):
    table = pd.read_csv(outside_file(f"data/benchmarks/{name}.csv"))
    assert all(fitted(table[table["fold"] != k], ["z"]).model.shares[0, 0] < 0.9 for k in range(1, 6))


@pytest.mark.parametrize(("count", "structures"), [(240, ""), (80, ""), (240, "nugget + spherical")])
def test_plots_far_apart(count, structures):
    table = case("six_plots")[:count]
    fit = fitted(table, ["a"], structures=structures)
    assert r2(fit.model, table) > 0.42
    assert fit.variograms.classes.limit < 200
    assert "LAG" not in text_of(fit.notes, True)


def test_the_classes_of_an_even_survey_reach_half_way():
    sites, _ = jura()
    assert choose_classes(sites, None, None)[0].limit == pytest.approx(sites.extent / 2, rel=0.05)


def test_anisotropy_is_found():
    table = case("anisotropic")
    known = table[table["fold"] == 0]
    unknown = table[table["fold"] == 1]
    model = fitted(known, ["z"]).model
    assert model.shapes[1].ratio == pytest.approx(1 / 6, abs=0.05)
    assert rmse(model, known, unknown) < 0.92 * rmse(fitted(known, ["z"], fit_to="variograms").model, known, unknown)


def test_maps_are_nearly_as_good_as_those_of_the_true_model():
    assert np.mean([loss(true_model("spherical", 300), 60, seed) for seed in range(12)]) < 1.04
    stretched = [true_model("exponential", 600, azimuth=50 * seed, ratio=1 / 6) for seed in range(3)]
    assert np.mean([loss(model, 250, seed) for seed, model in enumerate(stretched)]) < 1.03


def test_a_smooth_field_gets_a_matern_structure():
    known, _ = field_of(true_model("gaussian", 400, 0.01), 150, 0)
    assert fitted(known, ["z"]).model.shapes[-1].type == "matern"


def test_a_formula_fitted_to_the_data_keeps_its_numbers():
    known, _ = field_of(true_model("spherical", 400, azimuth=30, ratio=0.3), 250, 0)
    shape = fitted(known, ["z"], structures="nugget + spherical(?, 30, ?)", fit_to="data").model.shapes[1]
    assert (shape.azimuth, shape.range, shape.ratio) == (30, pytest.approx(400, rel=0.25), pytest.approx(0.3, abs=0.1))


def test_the_sills_of_several_variables_are_recovered():
    truth = three_scales(80, 300)
    tables = [field_of(truth, 500, seed)[0] for seed in range(4)]
    samples = [samples_of(sites_of(table), table[["a", "b"]], standardize=False) for table in tables]
    sills = [fitted_sills(one, str(truth)) for one in samples]
    np.testing.assert_allclose(np.mean(sills, axis=0), truth.sills, atol=0.1)


def fitted_sills(samples, formula):
    return fit_to_data(samples, parse_formula(formula)).sills


def test_a_sparse_variable_gains_from_dense_ones():
    _, table = jura(heterotopic=True)
    unknown = pd.read_csv(JURA_VALIDATION)
    estimates = kriged(fitted(table, METALS).model, table, unknown)[:, 0]
    assert np.abs(estimates - unknown["Cd"]).mean() < 0.48  # 0.57 from cadmium alone


def test_units_row_order_and_a_repeated_variable_do_not_matter():
    _, table = jura()
    table = table[::2].assign(twice=2 * table["Ni"])
    first = fitted(table, ["Co", "Ni", "twice"]).model
    second = fitted(table[::-1].assign(Co=table["Co"] * 1e6), ["Co", "Ni", "twice"]).model
    assert second.shapes == first.shapes
    assert_close(second.sills, first.sills, 1e-5)
    assert first.correlations(1)[1, 2] == pytest.approx(1)


def test_two_scales_among_50000_sites():
    random = np.random.default_rng(0)
    xy = random.uniform(0, 5000, (50_000, 2))
    short, long = (Waves.draw(Shape("spherical", length), 1, random).at(xy) for length in (150, 900))
    values = 0.6 * short + 0.6 * long + 0.5 * random.standard_normal((len(xy), 1))
    model = fit_to_data(samples_of(Sites.at(xy), as_table(values), standardize=False))
    assert [shape.range for shape in model.shapes] == pytest.approx([0, 150, 900], rel=0.25)
    assert model.sills.ravel() == pytest.approx([0.25, 0.36, 0.36], abs=0.08)


@pytest.mark.parametrize("transform", ["none", "log"])
@pytest.mark.parametrize("row", [0, 30, 100, 140])
def test_a_value_ten_times_too_large_is_named(row, transform):
    table = pd.read_csv(MEUSE)
    table.loc[row, "zinc"] *= 10
    fit = fitted(table, ["zinc"], transform)
    assert f"zinc at site {row + 1} " in text_of(fit.notes)
    assert fit.model.shares[0, 0] < 0.35


def test_nearly_every_such_slip_is_found_and_sound_data_raise_no_warning():
    table = pd.read_csv(MEUSE)
    assert not any(one.is_ruling for one in suspects_of(samples_of(sites_of(table), table[["zinc"]])))
    found = []
    for row in range(0, 155, 2):
        slipped = table[["zinc"]].mul(np.where(table.index == row, 10, 1), axis=0)
        found.append(row in [one.row for one in suspects_of(samples_of(sites_of(table), slipped))])
    assert np.mean(found) > 0.85


@pytest.mark.parametrize("structures", ["", "nugget + spherical"])
def test_a_site_at_the_origin_does_not_spoil_the_fit(structures):
    table = pd.read_csv(MEUSE)
    expected = fitted(table.drop(7), ["zinc"], "log", structures=structures).model
    table.loc[7, ["x", "y"]] = 0
    model = fitted(table, ["zinc"], "log", structures=structures).model
    assert model.shapes[1].range == pytest.approx(expected.shapes[1].range, rel=0.02)


def test_a_sill_far_above_the_variogram_gets_a_warning_whose_advice_helps():
    table = pd.read_csv(MEUSE)
    assert "set FIT_TO to variograms" in text_of(fitted(table, ["zinc"], "log").notes, True)
    advised = fitted(table, ["zinc"], "log", fit_to="variograms")
    assert not text_of(advised.notes, True)
    assert advised.model.shapes[1].range == pytest.approx(897, rel=0.05)  # gstat's fit


def test_a_round_structure_beside_a_stretched_one_gets_no_azimuth():
    _, tracks, patches = fitted(pd.read_csv(outside_file("data/benchmarks/gartner_yield.csv")), ["z"]).model.shapes
    assert tracks.ratio < 0.2
    assert (patches.azimuth, patches.ratio) == (0, 1)
