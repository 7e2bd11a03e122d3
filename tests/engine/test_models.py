"""RDA, scalograms, scales, partitioning and trend surfaces."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from multiscale.engine.models.interpolation import interpolator
from multiscale.engine.models.linear import fit_linear
from multiscale.engine.models.ordination import rda, triplot_table
from multiscale.engine.models.partition import partition
from multiscale.engine.models.permutations import Permutations
from multiscale.engine.models.response import Response
from multiscale.engine.models.scales import submodels
from multiscale.engine.models.scalogram import scalogram
from multiscale.engine.models.trends import moving_trend, polynomial_trend
from multiscale.engine.runtime.errors import InputError
from multiscale.engine.space.sites import Sites
from support import mites
from support.data import assert_close, grid, reference, rotated, text_of

FEW = Permutations(99)
MEM, XY, WATER = mites.eigenfunctions(), mites.DATA[["x", "y"]], mites.DATA["WatrCont"].to_numpy()
BROAD, FINE = MEM[["MEM1", "MEM3", "MEM4"]], MEM[["MEM6", "MEM7", "MEM10", "MEM11"]]


def noise(seed, *shape):
    return np.random.default_rng(seed).normal(size=shape)


RDA_CASES = {
    "hellinger_on_environment": ("none", mites.ENVIRONMENT, None),
    "hellinger_on_environment_given_xy": ("none", mites.ENVIRONMENT, XY),
    "hellinger_on_environment_given_selected_dbmem": ("none", mites.ENVIRONMENT, MEM[mites.SELECTED]),
    "hellinger_on_xy": ("none", XY, None),
    "detrended_on_positive_dbmem": ("linear", MEM, None),
    "detrended_on_selected_dbmem": ("linear", MEM[mites.SELECTED], None),
}


@pytest.mark.parametrize("name", RDA_CASES)
def test_rda_matches_vegan(name):
    (detrend, explanatory, covariables), case = RDA_CASES[name], reference("rda_mite")[name]
    result = rda(mites.hellinger(detrend), explanatory, covariables, FEW)
    fit, axes = result.fit, result.axes
    assert [fit.df, fit.residual_df] == case["df"]
    assert (fit.r2, fit.adj_r2, fit.f) == pytest.approx((case["r2"], case["adj_r2"], case["F"]), rel=1e-7)
    variances = np.array([fit.total, fit.covariable_r2 * fit.total, fit.explained, fit.unexplained]) / 69
    assert_close(variances, [case[f"{part}_variance"] for part in ("total", "conditioned", "explained", "residual")])
    assert_close(axes.eigenvalues, case["eigenvalues"])
    assert_close(np.linalg.svd(fit.residuals)[1][:5] ** 2 / 69, case["residual_eigenvalues_first_5"])
    for ours, key in ((axes.loadings, "loadings"), (axes.fitted, "fitted_scores"), (axes.observed, "observed_scores")):
        assert_close(ours[:, 0], case["axis1"][key])


def test_axis_and_variable_tests_find_what_was_planted():
    x = noise(1, 80, 5)
    result = rda(x[:, :2] @ noise(2, 2, 8) + noise(3, 80, 8), x, None, Permutations(499))
    assert result.axis_tests["p"][:2].tolist() == [0.002, 0.002]
    assert result.axis_tests["p"][2] > 0.05
    assert result.axis_tests["p"][3:].isna().all()
    assert (result.variable_tests["p"] < 0.01).tolist() == [True, True, False, False, False]


def test_one_response_is_a_regression():
    result, line = rda(mites.DATA["LRUG"].to_numpy(), WATER), stats.linregress(WATER, mites.DATA["LRUG"])
    assert result.overall.f == pytest.approx((line.slope / line.stderr) ** 2)
    assert result.axis_tests["p"].tolist() == [result.overall.p]


def test_the_triplot_has_correlations_and_every_class():
    result = rda(mites.hellinger(), mites.ENVIRONMENT, None, FEW)
    table, first = (
        triplot_table(result, mites.hellinger(), mites.ENVIRONMENT).set_index("name"),
        result.axes.fitted[:, 0],
    )
    assert table["kind"].value_counts().to_dict() == {"response": 35, "class": 12, "variable": 2}
    assert table.loc["WatrCont", "RDA1"] == pytest.approx(np.corrcoef(WATER, first)[0, 1])
    assert table.loc["Topo: Blanket", "RDA1"] == pytest.approx(first[mites.DATA["Topo"] == "Blanket"].mean())


def test_scalograms_match_adespatial():
    responses = {"variable": WATER, "hellinger": mites.hellinger(), "detrended": mites.hellinger("linear")}
    for name, response in responses.items():
        result = scalogram(response, mites.eigenfunctions("all"), None, FEW)
        assert_close(result.table["r2"], reference("scalogram_mite")[name])
        assert result.table["chance_r2"].sum() == pytest.approx(1)
        assert "tested alone" in text_of(result.notes)


@pytest.mark.parametrize("rows", [slice(None), slice(12, None)], ids=["orthogonal", "sites left out"])
def test_scalogram_t_is_that_of_the_multiple_regression(rows):
    x, y = np.column_stack([np.ones(70), MEM.iloc[:, :12]])[rows], WATER[rows]
    slopes, (left,) = np.linalg.lstsq(x, y, rcond=None)[:2]
    t = (slopes / np.sqrt(left / (len(y) - 13) * np.diag(np.linalg.inv(x.T @ x))))[1:]
    result = scalogram(y, MEM.iloc[rows, :12], None, Permutations(4999))
    assert_close(result.table["t"], t)
    assert_close(result.table["p"], 2 * stats.t.sf(np.abs(t), len(y) - 13), 0.05)
    assert_close(result.table["r2"], np.corrcoef(y, x[:, 1:].T)[0, 1:] ** 2)
    assert ("correlated" in text_of(result.notes, True)) == (len(y) < 70)


def test_blocks_pool_consecutive_eigenfunctions():
    table = scalogram(mites.hellinger(), MEM, 3, FEW).table
    assert table["name"].tolist() == ["MEM1:MEM8", "MEM9:MEM15", "MEM16:MEM22"]
    assert table["r2"][0] == pytest.approx(sum(reference("scalogram_mite")["hellinger"][:8]))
    assert table["f"][0] == pytest.approx(fit_linear(mites.hellinger(), MEM.iloc[:, :8], MEM.iloc[:, 8:]).f)
    with pytest.raises(InputError, match="no residual degrees"):
        scalogram(WATER, mites.eigenfunctions("all"), 1)


def test_scales_recover_planted_components_and_their_drivers():
    broad, fine = (2 * MEM["MEM1"] - MEM["MEM2"]).to_numpy(), (MEM["MEM15"] + MEM["MEM16"]).to_numpy()
    drivers = np.column_stack([-broad, fine]) + noise(1, 70, 2) / 10
    result = submodels(5 + broad + fine, MEM[["MEM16", "MEM1", "MEM15", "MEM2"]], (), drivers, FEW)
    assert_close(result.scores(2)[["scale1", "scale2"]], np.column_stack([broad, fine]))
    correlation = result.relations.set_index(["scale", "variable"])["r"]
    assert_close(correlation.dropna(), [-1, 0, 0, 1], 0.02)


def test_mite_scales_by_gaps_and_by_breaks():
    found, chosen = (submodels(mites.hellinger("linear"), MEM[mites.SELECTED], b) for b in ((), (7, 2, 8)))
    assert found.table["eigenfunctions"].tolist() == ["MEM1;MEM3;MEM4", "MEM6;MEM7;MEM10;MEM11", "MEM20"]
    assert found.table["added_adj_r2"].sum() == pytest.approx(0.2418069349)
    assert list(found.scores(2)) == ["scale1_1", "scale1_2", "scale2_1", "scale2_2", "scale3_1"]
    assert chosen.table["df"].tolist() == [1, 4, 3]
    assert "enclose no eigenfunction" in text_of(chosen.notes, True)


def test_without_missing_ranks_the_gaps_are_the_stretches_of_low_r2():
    y = MEM[["MEM1", "MEM2", "MEM14", "MEM15"]].sum(axis=1).to_numpy() + noise(1, 70) / 5
    assert submodels(y, MEM).table["df"].tolist() == [2, 20]


@pytest.mark.parametrize("name", ["two", "three", "four"])
def test_partitions_match_vegan(name):
    case, data = reference("varpart_mite")[name], mites.DATA.join(MEM)
    number = {table: index + 1 for index, table in enumerate(case["tables"])}
    result = partition(mites.hellinger(), {number[t]: data[f] for t, f in case["tables"].items()}, permutations=FEW)

    def numbers(label):
        return sorted(number[table] for table in label.split("+"))

    fractions = [result.fraction(*numbers(label))["adj_r2"] for label in case["fractions"]["inside_only"]]
    assert_close([*fractions, result.fractions["adj_r2"].iloc[-1]], [*case["fractions"]["adj_r2"], case["residual"]])
    for column in ("df", "r2", "adj_r2"):
        assert_close(
            [result.union(*numbers(label))[column] for label in case["unions"]["tables"]], case["unions"][column]
        )
    assert result.fractions.dropna(subset=["p"])["sets"].tolist() == [str(k) for k in number.values()]


def test_sharing_removes_the_overlap_of_scales_and_keeps_that_with_the_environment():
    sets = {1: mites.ENVIRONMENT, 2: BROAD, 3: FINE}
    kept, ranked, split = (
        partition(mites.hellinger(), sets, how, (), FEW) for how in ("keep", "hierarchical", "proportional")
    )
    for result in (ranked, split):
        assert (result.fraction(2, 3)["adj_r2"], result.fraction(1, 2, 3)["adj_r2"]) == (0, 0)
        assert result.fraction(1)["adj_r2"] == kept.fraction(1)["adj_r2"]
        assert result.fractions["adj_r2"].sum() == pytest.approx(1)
        assert not text_of(result.notes, True)
    served_first = fit_linear(mites.hellinger(), BROAD, mites.ENVIRONMENT)
    assert ranked.fraction(2)[["adj_r2", "f"]].tolist() == pytest.approx([served_first.adj_r2, served_first.f])
    assert ranked.fraction(2)["adj_r2"] + ranked.fraction(1, 2)["adj_r2"] == pytest.approx(kept.union(2)["adj_r2"])
    gains = [split.fraction(k)["adj_r2"] - kept.fraction(k)["adj_r2"] for k in (2, 3)]
    assert gains[0] / gains[1] == pytest.approx(kept.union(2)["adj_r2"] / kept.union(3)["adj_r2"])


def test_sharing_a_real_overlap_is_flagged_and_follows_the_given_order():
    result = partition(mites.hellinger(), {1: mites.ENVIRONMENT, 2: XY}, "hierarchical", (2, 1), FEW)
    assert result.fraction(2)["adj_r2"] == pytest.approx(0.2625023406)
    assert "not orthogonal" in text_of(result.notes, True)
    with pytest.raises(InputError, match="SHARED_AMONG"):
        partition(WATER, {1: BROAD, 2: FINE}, "hierarchical", (1, 3), FEW)


def test_an_empty_set_explains_nothing():
    result = partition(mites.hellinger(), {1: mites.ENVIRONMENT, 2: None}, permutations=FEW)
    assert_close(result.fractions["adj_r2"], [0.4367038347, 0, 0, 1 - 0.4367038347])


def test_a_planted_polynomial_is_recovered_between_the_sites():
    def truth(xy):
        x, y = (xy - [500_000, 5_000_000]).T / 100
        return 3 + x - 2 * x * y + y**3

    xy, elsewhere = (100 * noise(seed, 60, 2) + [500_000, 5_000_000] for seed in (1, 2))
    surface = polynomial_trend(Response.of(truth(xy)), Sites.at(xy), 3, FEW)
    assert_close(surface.at(elsewhere)[:, 0], truth(elsewhere))


def test_a_trend_surface_is_the_rda_on_the_coordinates():
    surface, case = polynomial_trend(mites.hellinger(), mites.SITES, 1, FEW), reference("rda_mite")["hellinger_on_xy"]
    assert (surface.overall.adj_r2, surface.overall.f) == pytest.approx((case["adj_r2"], case["F"]))
    fits = [fit_linear(column, XY) for column in mites.hellinger().values.T]
    assert_close(surface.tests[["f", "p"]], [[fit.f, fit.test(FEW)] for fit in fits])


def test_a_layout_that_cannot_hold_the_degree_is_flagged_or_refused():
    assert "only 4 of the 5 terms" in text_of(
        polynomial_trend(Response.of(noise(1, 20)), Sites.at(grid(10, 2)), 2, FEW).notes
    )
    with pytest.raises(InputError, match="Lower DEGREE"):
        polynomial_trend(Response.of(noise(1, 8)), Sites.at(noise(2, 8, 2)), 3, FEW)


def test_the_moving_window_is_weighted_least_squares_at_each_site():
    rows = []
    for point in mites.SITES.xy:
        offset = mites.SITES.xy - point
        root = np.clip(1 - (np.hypot(*offset.T) / 3) ** 3, 0, None) ** 1.5
        rows.append(np.linalg.pinv(np.column_stack([np.ones(70), offset]) * root[:, None])[0] * root)
    smoother, surface = np.array(rows), moving_trend(Response.of(WATER), mites.SITES, 3, FEW)
    assert_close(surface.fitted[:, 0], smoother @ WATER)
    assert_close(surface.at(mites.SITES.xy), surface.fitted)
    assert surface.overall.df == pytest.approx(2 * np.trace(smoother) - np.square(smoother).sum() - 1)
    assert surface.overall.p == 0.01
    assert moving_trend(Response.of(noise(1, 70)), mites.SITES, 3, FEW).overall.p > 0.05
    assert np.isnan(surface.at(np.array([[5.0, 5.0], [50, 50]]))).all()
    with pytest.raises(InputError, match="larger WINDOW"):
        moving_trend(Response.of(WATER), mites.SITES, 0.01, FEW)


@given(st.integers(0, 10**6), st.integers(2, 40), st.booleans())
def test_interpolation_is_exact_at_the_sites_and_averages_copies(seed, count, is_transect):
    xy, values = rotated(noise(seed, count, 2) * [1, not is_transect], 30), noise(seed + 1, count, 2)
    at = interpolator(Sites.at(np.vstack([xy, xy])), np.vstack([values + 1, values - 1]))
    assert_close(at(xy), values, 1e-6)


def test_a_peak_can_pass_the_correction_among_more_eigenfunctions_than_permutations():
    waves = np.cos(np.pi * np.outer(np.arange(300) + 0.5, np.arange(1, 151)) / 300)
    response = waves[:, 40] + np.random.default_rng(1).normal(size=300)
    table = scalogram(response, waves, None, Permutations(99)).table
    assert table["name"][table["p_corrected"] <= 0.05].tolist() == ["X41"]
    assert (table["p_corrected"] >= table["p"]).all()
