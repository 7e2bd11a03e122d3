from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import spatial, stats

from multiscale.engine.geostatistics.fitting.suspects import suspects_of
from multiscale.engine.geostatistics.interpolation.distributions import Smeared, calibrated
from multiscale.engine.geostatistics.interpolation.ground import Ground
from multiscale.engine.geostatistics.kriging.areas import Areas
from multiscale.engine.geostatistics.model.transforms import SampleTransform
from multiscale.engine.runtime.errors import InputError
from multiscale.engine.space.sites import Sites
from support.data import JURA_VALIDATION, MEUSE, grid, outside_file, text_of
from support.geostatistics import METALS, jura
from support.maps import case, field_of, held_out, interpolated, mapped, true_model


def test_a_normal_error_gives_the_lognormal_law():
    law = stats.lognorm(0.8, scale=np.exp(2))
    distribution = Smeared.normal(True, np.array([1.0, 30]))
    estimate, error = np.array([[2.0], [0.8]])
    assert distribution.mean(estimate, error) == pytest.approx(law.mean(), rel=1e-3)
    assert distribution.quantile(estimate, error, 0.95) == pytest.approx(law.ppf(0.95))
    assert distribution.above(estimate, error, 10) == pytest.approx(law.sf(10))


@given(st.sampled_from(["none", "log", "normal-scores"]), st.integers(10, 400), st.integers(0, 99), st.booleans())
def test_means_intervals_and_chances_are_of_one_distribution(name, count, seed, is_rounded):
    random = np.random.default_rng(seed)
    observed = random.lognormal(size=count)
    observed = np.ceil(observed) if is_rounded else observed
    transform = SampleTransform(name).fitted_to(observed[:, None], ["a"], np.arange(count))
    estimate = transform.forward(observed[:, None])[:, 0] + random.normal(0, 0.5, count)
    distribution = calibrated(observed, estimate, np.full(count, 0.5), transform)
    at = estimate[:1], np.array([0.6])
    chances = (np.arange(400) + 0.5) / 400
    quantiles = np.concatenate([distribution.quantile(*at, chance) for chance in chances])
    assert quantiles[0] >= 0
    assert (np.diff(quantiles) >= 0).all()
    assert distribution.mean(*at) == pytest.approx(quantiles.mean(), rel=0.03, abs=0.01)
    assert distribution.above(*at, 2.0) == pytest.approx(np.mean(quantiles > 2), abs=0.005)


@pytest.mark.parametrize("seed", [0, 1])
def test_a_skewed_field_gets_honest_means_intervals_and_chances(seed):
    known, unknown = (table.assign(z=np.exp(table["z"])) for table in field_of(true_model("spherical", 300), 280, seed))
    found = interpolated(known, ["z"], thresholds=[[2]])
    at = mapped(found, unknown)
    assert found.scores()["transform"][0] != "none"
    assert at["z_lower"].min() > 0
    assert at["z_est"].mean() == pytest.approx(unknown["z"].mean(), rel=0.1)
    assert unknown["z"].between(at["z_lower"], at["z_upper"]).mean() == pytest.approx(0.9, abs=0.05)
    assert at["z_above_2"].mean() == pytest.approx((unknown["z"] > 2).mean(), abs=0.04)


@pytest.mark.parametrize("transform", ["none", "log", "normal-scores"])
def test_the_map_passes_through_the_samples(transform):
    table = pd.read_csv(MEUSE)
    at = mapped(interpolated(table, ["zinc"], transform=transform, thresholds=[[table["zinc"][3]]]), table)
    for column in ("zinc_est", "zinc_lower", "zinc_upper"):
        np.testing.assert_allclose(at[column], table["zinc"], rtol=1e-6)
    np.testing.assert_allclose(at.iloc[:, 3], table["zinc"] > table["zinc"][3], atol=1e-9)


def test_many_zeros_keep_their_share():
    table = case("many_zeros")
    found = interpolated(table, ["z"], thresholds=[[0]])
    cells = pd.DataFrame(grid(40, 40) * 25 - 12.5 + [500_000, 5_000_000], columns=["x", "y"])
    at = mapped(found, cells)
    assert at["z_above_0"].mean() == pytest.approx(0.40, abs=0.02)
    assert at["z_est"].mean() == pytest.approx(table["z"].mean(), rel=0.1)
    assert at.min().min() == 0
    assert (mapped(found, table)["z_above_0"] == (table["z"] > 0)).all()


def test_one_presence_among_zeros_is_the_top_of_the_map():
    table = case("many_zeros").assign(z=5.0 * (np.arange(200) == 3))
    beside = mapped(interpolated(table, ["z"]), table.assign(x=table["x"] + 3))
    assert beside["z_est"].idxmax() == 3
    assert beside["z_est"].max() == pytest.approx(5, abs=0.05)


def test_a_smooth_field_stays_near_its_data():
    table = case("smooth")
    cells = pd.DataFrame(grid(40, 40) * 25 - 12.5 + [500_000, 5_000_000], columns=["x", "y"])
    assert mapped(interpolated(table, ["a"]), cells)["a_est"].between(table["a"].min(), table["a"].max()).all()


def test_replicates_that_disagree_leave_an_interval():
    table = pd.read_csv(outside_file("data/benchmarks/pcb.csv"))
    at = held_out(table)
    assert (at["z_upper"] > at["z_lower"]).all()
    assert at["z_lower"].min() >= 0
    assert 0.86 <= at["z"].between(at["z_lower"], at["z_upper"]).mean() <= 0.94


def test_a_useful_covariate_is_used_and_noise_is_not():
    noise = pd.DataFrame(np.random.default_rng(0).random((155, 6))).add_prefix("noise")
    table = pd.read_csv(MEUSE).join(noise).assign(root=lambda t: np.sqrt(t["dist"]))
    found = interpolated(table, ["zinc"], covariates=[*noise, "root"])
    used = found.scores()["covariates"][0].split("; ")
    assert "root" in used
    assert len(used) <= 2  # one in six may help by chance
    assert "do not improve its map: noise" in text_of(found.notes)
    assert found.scores()["rmse"][0] < interpolated(table, ["zinc"]).scores()["rmse"][0]


def test_a_field_gains_from_others_that_were_measured_at_more_sites():
    _, table = jura(heterotopic=True)
    unknown = pd.read_csv(JURA_VALIDATION)
    found = interpolated(table, METALS)
    together = (mapped(found, unknown)["Cd_est"] - unknown["Cd"]).abs().mean()
    alone = (mapped(interpolated(table, ["Cd"]), unknown)["Cd_est"] - unknown["Cd"]).abs().mean()
    assert together < 0.9 * alone
    assert found.scores()["other_fields"].tolist() == ["Zn; Ni", "", ""]
    assert found.joint_model().variables == tuple(METALS)


def test_fields_that_share_no_site_each_get_their_own_ground():
    table = field_of(true_model("spherical", 200), 240, 0)[0]
    table = table.assign(west=table["z"].where(table["x"] < 300), east=table["z"].where(table["x"] > 300))
    found = interpolated(table, ["west", "east"])
    at, notes = found.at(np.array([[100.0, 500], [950, 500]]))
    assert at["west_est"].notna().tolist() == [True, False]
    assert "from every sample of west: 1 target" in text_of(notes, True)
    assert not found.joint_model().sills[:, 0, 1].any()


def test_clustered_samples_do_not_flatter_the_map():
    _, table = jura()
    unknown = pd.read_csv(JURA_VALIDATION)
    found = interpolated(table, ["Ni"])
    true_r2 = 1 - ((mapped(found, unknown)["Ni_est"] - unknown["Ni"]) ** 2).mean() / table["Ni"].var()
    predictor = found.maps[0].predictor
    assert predictor.r2 > true_r2 + 0.15
    assert abs(predictor.r2_between() - true_r2) < (predictor.r2 - true_r2) / 2


def test_noise_is_announced_and_too_few_places_are_refused():
    table = pd.DataFrame(np.random.default_rng(0).random((80, 3)), columns=["x", "y", "a"])
    assert "hardly better than the overall mean" in text_of(interpolated(table, ["a"]).notes, True)
    with pytest.raises(InputError, match="'a' has them at 9 places"):
        interpolated(table[:9], ["a"])


@pytest.mark.parametrize(
    "xy",
    [
        np.random.default_rng(0).uniform(0, 100, (300, 2)),
        np.vstack([grid(9, 9) * 10, grid(9, 9) * 10 + 0.1]),
        grid(200, 9) * [0.5, 10],
    ],
    ids=["random", "twins", "tracks"],
)
def test_the_reach_fills_ordinary_gaps_and_little_more(xy):
    sites = Sites.at(xy)
    widest = sites.tree.query(grid(60, 60) + 20)[0].max()
    assert widest < Ground.of(sites).reach < 3 * widest


@pytest.mark.parametrize("are_alike", [True, False])
def test_the_interval_of_an_area_of_skewed_values_is_as_wide_as_brute_force_finds(are_alike):
    table = pd.read_csv(MEUSE)
    found = interpolated(table, ["zinc"], transform="log", support="area")
    areas = Areas.of_cells(np.array([[179_400.0, 331_600], [181_000, 333_200]]), 800, 24)
    at = found.at(replace(areas, are_alike=are_alike))[0]
    model = found.joint_model()
    for number, nodes in enumerate(np.split(areas.nodes, 2)):
        xy = np.vstack([table[["x", "y"]], nodes])
        covariance = model.sills[1, 0, 0] * model.shapes[1].among(xy) + 1e4  # 1e4 stands for the unknown mean
        covariance[:155, :155] += model.sills[0, 0, 0] * np.eye(155)
        weights = np.linalg.solve(covariance[:155, :155], covariance[:155, 155:]).T
        errors = (covariance[155:, 155:] - weights @ covariance[:155, 155:]) * model.scaling.scale[0] ** 2
        means = np.exp(weights @ np.log(table["zinc"]) + np.diag(errors) / 2)
        spread = np.sqrt(np.log(means @ np.exp(errors) @ means / means.sum() ** 2))
        width = np.log(at["zinc_upper"][number] / at["zinc_lower"][number])
        assert width == pytest.approx(2 * stats.norm.ppf(0.95) * spread, rel=0.04)


def test_a_few_high_values_do_not_decide_against_a_transform():
    random = np.random.default_rng(5)
    xy = random.uniform(0, 1000, (700, 2))
    covariance = 0.9 * np.exp(-3 * spatial.distance.cdist(xy, xy) / 400) + 0.1 * np.eye(700)
    z = np.exp(2 * np.linalg.cholesky(covariance) @ random.normal(size=700))
    table = pd.DataFrame(xy, columns=["x", "y"]).assign(z=z)
    found = interpolated(table[:100], ["z"], thresholds=[[5]])
    assert found.scores()["transform"][0] != "none"
    assert mapped(found, table[100:])["z_above_5"].mean() == pytest.approx(np.mean(z[100:] > 5), abs=0.04)


def test_the_end_of_a_slope_is_no_slip():
    xy = np.random.default_rng(5).uniform(0, 1000, (80, 2))
    table = pd.DataFrame(xy, columns=["x", "y"]).assign(z=xy[:, 0] / 100)
    found = interpolated(table, ["z"])
    assert suspects_of(found.samples)
    assert not found.suspects
    table.loc[10, "z"] += 20
    assert 10 in [one.row for one in interpolated(table, ["z"]).suspects]


@pytest.mark.parametrize("transform", ["none", "log", "normal-scores"])
def test_a_percentage_that_reaches_100_stays_within_it(transform):
    known, unknown = field_of(true_model("spherical", 300), 60, 0)
    known = known.assign(z=np.minimum(100 + 10 * (known["z"] - known["z"].nlargest(2).min()), 100))
    at = mapped(interpolated(known, ["z"], transform=transform, thresholds=[[100]]), unknown)
    assert at["z_upper"].max() == pytest.approx(100)
    assert at["z_above_100"].max() == 0
