"""Multiscale ordination, the variance test and correlograms: the methods by distance class."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

from multiscale.engine.diagnostics.classes import lag_classes, rounded_classes
from multiscale.engine.diagnostics.correlogram import LagWeights, correlogram
from multiscale.engine.diagnostics.mso import mso
from multiscale.engine.diagnostics.ordination import chi_square_ordination, linear_ordination
from multiscale.engine.diagnostics.significance import class_tests, random_signs, shuffled_apart
from multiscale.engine.diagnostics.variancetest import variance_test
from multiscale.engine.models.permutations import Permutations
from multiscale.engine.models.response import Response, prepare_response
from multiscale.engine.networks.network import Network
from multiscale.engine.runtime.errors import InputError, TooLargeError
from multiscale.engine.runtime.progress import silent
from multiscale.engine.space.sites import Sites
from support.data import assert_close, grid, reference, rotated, text_of
from support.mites import DATA, ENVIRONMENT, SITES, SPECIES, hellinger

MSO, MORAN = reference("mso_mite"), reference("moran_mite")
FEW = Permutations(99)
ORDINATIONS = {
    "pca": lambda: linear_ordination(hellinger()),
    "rda": lambda: linear_ordination(hellinger(), ENVIRONMENT),
    "partial_rda": lambda: linear_ordination(hellinger(), ENVIRONMENT, np.transpose(MSO["covariables"])),
    "rda_detrended_y": lambda: linear_ordination(hellinger(), ENVIRONMENT, DATA[["y"]]),
    "ca": lambda: chi_square_ordination(SPECIES),
    "cca": lambda: chi_square_ordination(SPECIES, ENVIRONMENT),
}


def mite_classes():
    return rounded_classes(SITES, 1.0112)


@pytest.mark.parametrize("case", ORDINATIONS)
def test_mso_reference(case):
    result, expected = mso(ORDINATIONS[case](), mite_classes(), FEW), MSO[case]
    table = result.table()
    assert table[["class", "pairs"]].T.to_numpy().tolist() == [MSO["classes"]["class"], MSO["classes"]["pairs"]]
    assert_close(table["distance"], MSO["classes"]["mean_distance"])
    for column in set(expected) & set(table):
        assert_close(table[column], expected[column])
    if "se" in expected:
        assert table["class"][result.is_outside].tolist() == expected["classes_outside_bonferroni"]
    axes = result.axes()
    assert_close(axes.groupby("class")["variance"].sum(), result.explained + result.residual)
    if case != "partial_rda":
        assert axes.groupby("axis")["eigenvalue"].first().sum() == pytest.approx(expected["total_inertia"], rel=1e-7)


def test_axes_reference_and_default_grain():
    axes = mso(ORDINATIONS["pca"](), rounded_classes(SITES), FEW).axes(3)
    assert_close(axes["variance"].to_numpy().reshape(3, -1), MSO["pca"]["axis_variograms_first_3"])
    assert_close(axes["eigenvalue"][::7], MSO["pca"]["eigenvalues_first_3"])


def test_detrending_is_conditioning_on_the_coordinates():
    detrended = mso(linear_ordination(hellinger("linear"), ENVIRONMENT), mite_classes(), FEW).table()
    partial = mso(linear_ordination(hellinger(), ENVIRONMENT, DATA[["x", "y"]]), mite_classes(), FEW).table()
    assert_close(detrended[["total", "explained", "p", "p_scale"]], partial[["total", "explained", "p", "p_scale"]])


def test_partial_cca_splits_the_inertia_of_the_whole_cca():
    partial = chi_square_ordination(SPECIES, ENVIRONMENT.iloc[:, :2], ENVIRONMENT.iloc[:, 2:])
    assert_close(partial.fitted + partial.conditioned, ORDINATIONS["cca"]().fitted)
    assert_close(partial.conditioned, chi_square_ordination(SPECIES, ENVIRONMENT.iloc[:, 2:]).fitted)


@given(st.integers(12, 60), st.integers(1, 70), st.integers(0, 3))
def test_permutation_tests_equal_refitting_every_shuffle(size, width, variables):
    random = np.random.default_rng(size)
    xy, y, x = random.uniform(0, 9, (size, 2)), random.normal(size=(size, width)), random.normal(size=(size, 3))
    design = np.column_stack([np.ones(size), x[:, :variables]])
    label = np.round(pdist(xy) / 1.5)
    label[label > np.round(pdist(xy).max() / 3)] = label.max()

    def variogram(table):
        return np.array([pdist(table, "sqeuclidean")[label == k].mean() / 2 for k in np.unique(label)])

    hat, few = design @ np.linalg.pinv(design), Permutations(39)
    fit, errors = hat @ y, y - hat @ y

    def own(table):
        return variogram(table - hat @ table) / (table - hat @ table).var(axis=0, ddof=1).sum()

    def cross(table):
        return variogram(table) - variogram(hat @ table) - variogram(table - hat @ table)

    result = mso(linear_ordination(Response.of(y), x[:, :variables]), rounded_classes(Sites.at(xy), 1.5), few)
    assert_close(result.total, variogram(y))
    shuffles = [own(errors[order]) for order in next(few.orders(size, 99))]
    assert_close(result.autocorrelation.departure, class_tests(own(y), shuffles).departure, 1e-6)
    if variables:
        errors /= np.sqrt(1 + 1 / size - hat.diagonal())[:, None]
        flips = [cross(fit + signs[:, None] * errors) for signs in next(random_signs(size, few, 99, silent))]
        assert_close(result.dependence.departure, class_tests(cross(y), flips).departure, 1e-6)


def test_planted_autocorrelation_and_scale_dependence_are_told_apart():
    xy, random = grid(14, 14), np.random.default_rng(1)
    classes, broad, (fine, error) = rounded_classes(Sites.at(xy)), np.sin(xy[:, 0] / 2), random.normal(size=(2, 196))

    def verdict(y, x):
        result = mso(linear_ordination(Response.of(y), x), classes, Permutations(199))
        return result.autocorrelation.is_significant[0], result.dependence.is_significant.any()

    assert verdict(broad + fine + error, broad + fine) == (False, False)
    assert verdict(2 * broad + fine + error, fine)[0]
    assert verdict(broad - fine + error, 2 * broad + fine)[1]


@pytest.mark.parametrize("layout", ["shared_in_middle", "shared_at_end"])
def test_wagners_three_quadrats(layout):
    case = reference("wagner_three_quadrats")[layout]
    table, classes = pd.DataFrame({name: case[name] for name in ("x1", "x2")}), rounded_classes(Sites.at(grid(3, 1)))
    result = mso(linear_ordination(prepare_response(table)), classes, FEW)
    matrices = np.array([case["variogram_matrix_h1"], case["variogram_matrix_h2"]])
    assert_close(result.matrices()["total"], matrices[:, [0, 0, 1], [0, 1, 1]].T.ravel(), 1e-9)
    assert_close(result.axes()["variance"], np.ravel([case["eigenvalues_h1"], case["eigenvalues_h2"]], "F"), 1e-9)
    assert_close(result.axes()["eigenvalue"][::2], case["eigenvalues_unbiased"], 1e-9)
    test = variance_test(table, classes, FEW)
    assert_close(test.richness, case["variogram_of_richness"], 1e-9)
    assert_close(test.complementarity, case["variogram_of_complementarity"], 1e-9)
    assert_close([*test.ratio, test.global_ratio], [*case["ratio"], case["global_ratio"]], 1e-9)


def test_variance_test_reference():
    result, expected = variance_test(SPECIES, mite_classes(), FEW), reference("variance_test_mite")
    for column, values in expected["classes"].items():
        assert_close(result.table()[column], values)
    assert result.global_ratio == pytest.approx(expected["global_ratio"], rel=1e-7)
    assert result.global_p == 0.01
    assert result.global_p_patchy < 0.05
    assert result.patchy.is_significant[:-1].all()


def test_variance_test_finds_species_that_exclude_each_other():
    holder = np.arange(70) % 12
    result = variance_test(pd.DataFrame(np.eye(12)[holder]), mite_classes(), FEW)
    assert not result.ratio.any()
    assert result.tests.is_significant.tolist() == [True] * 6 + [False]


def test_columns_are_shuffled_apart_whatever_the_block():
    table = np.tile(np.arange(9.0)[:, None], 2)
    whole, parts = (np.concatenate(list(shuffled_apart(table, FEW, size, silent))) for size in (99, 7))
    assert np.array_equal(whole, parts)
    assert (np.sort(whole, axis=1) == table).all()
    assert (whole[..., 0] != whole[..., 1]).any(axis=1).all()


def test_classes_do_not_depend_on_rounding():
    plain, turned = Sites.at(grid(9, 7)), Sites.at(rotated(grid(9, 7), 31) + [6e5, 5e6])
    assert rounded_classes(turned, 2.0).pairs.tolist() == rounded_classes(plain, 2.0).pairs.tolist()
    assert lag_classes(turned, 1.0, 5.0).pairs.tolist() == lag_classes(plain, 1.0, 5.0).pairs.tolist()
    assert lag_classes(turned).pairs.tolist() == lag_classes(plain).pairs.tolist()


def test_a_site_that_dominates_is_pointed_out():
    raw, tamed = (mso(linear_ordination(y), mite_classes(), FEW) for y in (prepare_response(SPECIES), hellinger()))
    assert "One site holds" in text_of(raw.notes, warnings_only=True)
    assert not text_of(tamed.notes, warnings_only=True)


def test_a_remote_site_does_not_set_the_grain():
    classes = rounded_classes(Sites.at(np.vstack([grid(30, 3), [[60, 2]]])))
    assert classes.width == pytest.approx(np.hypot(59, 1) / 8)
    assert "GRAIN chosen" in text_of(classes.notes)


def test_bad_input(monkeypatch):
    for grain, message in ((0.0, "above 0"), (1e-4, "over 1,000 classes"), (100.0, "one class")):
        with pytest.raises(InputError, match=message):
            rounded_classes(SITES, grain)
    with pytest.raises(InputError, match="smaller LAG"):
        lag_classes(SITES, 100.0)
    with pytest.raises(InputError, match="longer MAX_DISTANCE"):
        lag_classes(SITES, 1.0, 0.01)
    with pytest.raises(InputError, match="go below: Brachy"):
        chi_square_ordination(SPECIES.assign(Brachy=-1))
    with pytest.raises(InputError, match="no residuals are left"):
        mso(linear_ordination(Response.of(DATA["x"].to_numpy()), 2 * DATA[["x"]]), mite_classes(), FEW)
    with pytest.raises(InputError, match="only PHTH is"):
        variance_test(SPECIES[["PHTH"]].assign(everywhere=1), mite_classes(), FEW)
    monkeypatch.setenv("MULTISCALE_MEMORY_GB", "0.0001")
    with pytest.raises(TooLargeError, match="pairs of 70 sites"):
        mite_classes()


def water(lags):
    return correlogram(prepare_response(DATA[["WatrCont"]]), lags, FEW).table()


def assert_moran(table, expected):
    for ours, theirs in (
        ("moran_i", "moran"),
        ("moran_variance", "variance_randomisation"),
        ("moran_z", "z_randomisation"),
    ):
        assert_close(table[ours], np.atleast_1d(expected[theirs]))
    np.testing.assert_allclose(table["moran_p"], expected["p_two_sided"], rtol=1e-6)


def test_correlogram_reference():
    table = water(LagWeights.by_distance(lag_classes(SITES, 1.0112)))
    assert_moran(table[:8], MORAN["correlogram"])
    assert table["pairs"][:8].tolist() == MORAN["correlogram"]["pairs"]
    assert table["pairs"].sum() == 70 * 69 / 2


@pytest.mark.parametrize("style", ["binary", "row"])
def test_moran_on_a_network_reference(style):
    network = Network.of(70, np.array(MORAN["delaunay_edges"]) - 1)
    assert_moran(water(LagWeights.by_steps(network, 1, style == "row")), MORAN[f"delaunay_{style}"])


def test_steps_along_a_chain_are_its_distance_classes():
    by_steps = water(LagWeights.by_steps(Network.of(70, np.c_[0:69, 1:70]), 99))
    by_distance = water(LagWeights.by_distance(lag_classes(Sites.at(grid(70, 1)), 1.0)))
    assert_close(*(table.drop(columns=["field", "distance", "upper"]) for table in (by_steps, by_distance)))


def test_coefficients_and_variances_against_all_permutations():
    z = np.array([0.0, 1, 1, 3, 4, 12])
    lags = LagWeights.by_steps(Network.of(6, [[0, 1], [1, 2], [1, 3], [3, 4]], [1, 2, 0.5, 3]), 1, by_row=True)
    w, every = lags.weights[0].toarray(), np.array(list(itertools.permutations(z - z.mean())))
    moran = np.einsum("bi,ij,bj->b", every, w, every) / w.sum() / z.var()
    geary = (w * (every[:, None] - every[..., None]) ** 2).sum(axis=(1, 2)) / (2 * w.sum() * z.var(ddof=1))
    row = correlogram(Response.of(z), lags, FEW).table().iloc[0]
    assert row[["moran_i", "moran_variance"]].tolist() == pytest.approx([moran[0], moran.var()])
    assert row[["geary_c", "geary_variance"]].tolist() == pytest.approx([geary[0], geary.var()])
