"""Transforms, detrending, the linear fit and its permutation test."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from multiscale.engine.geostatistics.model.transforms import SampleTransform
from multiscale.engine.models.design import orthonormal
from multiscale.engine.models.linear import fit_linear
from multiscale.engine.models.permutations import Permutations, sidak
from multiscale.engine.models.polynomials import trend_terms
from multiscale.engine.models.response import Response, detrended, prepare_response
from multiscale.engine.models.transforms import fitting_transform, transform
from multiscale.engine.runtime.errors import InputError
from multiscale.engine.space.sites import Sites
from support import mites
from support.data import assert_close, reference, rotated, text_of


def residuals(table, *columns):
    design = np.column_stack([np.ones(len(table)), *columns])
    return table - design @ np.linalg.lstsq(design, table, rcond=None)[0]


@pytest.mark.parametrize("name", ["hellinger", "chord", "chi-square"])
def test_transforms_match_vegan(name):
    assert_close(transform(mites.SPECIES, name).table[:3], reference("transforms_mite")[name.replace("-", "_")])


def test_transforms_of_one_field_match_scipy_and_keep_gaps():
    values = mites.DATA["WatrCont"].to_numpy()
    table = pd.DataFrame({"w": np.r_[values, np.nan]})
    expected = {
        "box-cox": stats.boxcox(values)[0],
        "normal-scores": stats.norm.ppf((stats.rankdata(values) - 0.5) / 70),
        "standardize": stats.zscore(values, ddof=1),
        "log1p": np.log(1 + values),
        "square-root": values**0.5,
        "presence-absence": np.ones(70),
    }
    for name, wanted in expected.items():
        result = transform(table, name).table["w"].to_numpy()
        assert_close(result[:-1], wanted, 1e-6)
        assert np.isnan(result[-1])


@pytest.mark.parametrize(
    ("name", "columns", "message"),
    [
        ("hellinger", {"a": [1, -9, 2], "b": [1, 1, 1]}, "'a' is -9 at site 2"),
        ("box-cox", {"a": [1, 0, 2]}, "above 0"),
        ("chord", {"a": [1, 3, 2]}, "two or more"),
        ("none", {"a": [1, np.inf, 2]}, "finite"),
        ("none", {"a": [1, 1, 1]}, "No field varies"),
        ("none", {"a": [1, 2]}, "3 or more sites"),
    ],
)
def test_unusable_responses_are_refused(name, columns, message):
    with pytest.raises(InputError, match=message):
        prepare_response(pd.DataFrame(columns), name)


def test_unseen_species_and_empty_sites_are_reported():
    response = prepare_response(pd.DataFrame({"a": [1, 0, 3], "b": [2, 0, 1], "unseen": 0}), "chi-square")
    assert response.names == ("a", "b")
    assert not response.values[1].any()
    assert "1 site (2)" in text_of(response.notes, True)
    assert "unseen" in text_of(response.notes, True)


def test_the_transform_is_chosen_by_the_kind_of_table():
    tables = mites.SPECIES, np.sign(mites.SPECIES), mites.DATA[["SubsDens", "WatrCont"]], mites.SPECIES[["LRUG"]]
    assert [fitting_transform(table)[0] for table in tables] == ["hellinger", "hellinger", "standardize", "none"]
    assert fitting_transform(mites.SPECIES + 1)[0] == "hellinger"
    assert fitting_transform(mites.DATA[["SubsDens", "WatrCont"]].round())[0] == "standardize"


def test_detrending_is_exact_far_from_the_origin():
    x, y = mites.SITES.xy.T
    terms = [x**i * y**j for i in range(4) for j in range(4 - i)]
    far = Sites.at(mites.SITES.xy + [500_000, 5_000_000])
    assert_close(detrended(mites.hellinger(), "cubic", far).values, residuals(mites.hellinger().values, *terms))


def test_a_slanted_transect_with_rounded_coordinates_has_one_direction():
    xy = rotated(np.column_stack([np.arange(50.0), np.zeros(50)]), 33).round(3)
    assert trend_terms(Sites.at(xy), 3).width == 3


@given(st.integers(0, 10**6), st.integers(1, 4), st.integers(0, 3), st.integers(1, 25), st.booleans())
def test_fit_and_test_match_refitting_every_shuffle(seed, width, given_width, depth, is_detrended):
    random = np.random.default_rng(seed)
    x, z, y, xy = (random.normal(size=(16, count)) for count in (width, given_width, depth, 2))
    trend = xy if is_detrended else xy[:, :0]

    def f_of(table):
        reduced, full = (np.square(residuals(residuals(table, trend), *parts)).sum() for parts in ([z], [z, x]))
        return (reduced - full) / width / (full / (15 - width - given_width))

    fit = fit_linear(detrended(Response.of(y), "linear" if is_detrended else "none", Sites.at(xy)), x, z)
    assert fit.f == pytest.approx(f_of(y))
    left, (orders,) = residuals(residuals(y, trend), z), Permutations(39, seed).orders(16, 39)
    assert fit.test(Permutations(39, seed)) == (1 + sum(f_of(left[order]) >= f_of(y) for order in orders)) / 40


def test_shuffles_do_not_depend_on_the_block_size():
    assert np.array_equal(*(np.vstack(list(Permutations(20).orders(9, at_once))) for at_once in (3, 20)))


@pytest.mark.parametrize("depth", [1, 3])
def test_products_of_a_large_design_use_the_same_shuffles(depth):
    basis, table = (np.random.default_rng(count).normal(size=(30_000, count)) for count in (2, depth))
    expected = [basis.T @ table[order] for (order,) in Permutations(99).orders(30_000, 1)]
    assert_close(np.concatenate(list(Permutations(99).products(basis, table))), expected)


def test_shuffles_that_tie_with_the_data_count():
    # Two of the 20 ways to split six sites separate the groups as well as the data do.
    p = fit_linear(np.array([0.1, 0.2, 0.3, 1.1, 1.2, 1.7]), np.repeat([0.0, 1], 3)).test(Permutations(9999))
    assert p == pytest.approx(0.1, abs=0.01)


def test_collinear_columns_are_named_and_not_counted():
    more = mites.ENVIRONMENT.assign(twice=2 * mites.DATA["WatrCont"] + 1, flat=0.1, lone="a")
    fit = fit_linear(mites.hellinger(), more)
    assert (fit.df, fit.adj_r2) == (11, pytest.approx(0.4367038347))
    assert "twice, flat, lone" in text_of(fit.notes, True)


@given(st.integers(0, 10**6), st.integers(1, 45))
def test_the_basis_is_orthonormal_and_as_wide_as_the_rank(seed, rank):
    random = np.random.default_rng(seed)
    basis, is_kept = orthonormal(random.normal(size=(60, rank)) @ random.normal(size=(rank, 70)))
    assert is_kept.sum() == rank
    assert_close(basis.T @ basis, np.eye(rank), 1e-10)


def test_a_saturated_model_is_refused_with_the_counts():
    with pytest.raises(InputError, match="70 sites for 69 columns"):
        fit_linear(mites.hellinger(), mites.eigenfunctions("all"))
    with pytest.raises(InputError, match="'name' alone has 70 classes"):
        fit_linear(mites.hellinger(), pd.DataFrame({"name": [f"s{k}" for k in range(70)]}))


def test_an_exact_fit_is_flagged():
    fit = fit_linear(np.arange(20.0), 3 * np.arange(20.0))
    assert (fit.f, fit.test(Permutations(99))) == (np.inf, 0.01)
    assert "exact" in text_of(fit.notes, True)


def test_sidak_matches_adespatial():
    case = reference("mem_select_mite")["sidak"]
    assert_close(sidak(np.array(case["p"]), case["n_tests"]), case["corrected"])


def test_normal_scores_are_those_of_the_geostatistics():
    values = mites.SPECIES[["Brachy"]].to_numpy(float)
    theirs = SampleTransform("normal-scores").fitted_to(values, ["Brachy"], np.arange(70)).forward(values)
    assert_close(transform(mites.SPECIES[["Brachy"]], "normal-scores").table, theirs)


@pytest.mark.parametrize(
    ("table", "name", "advice"),
    [
        (mites.SPECIES, "none", "Set TRANSFORM to hellinger"),
        (mites.DATA[["WatrCont", "SubsDens"]], "none", "'WatrCont' holds 99.3%"),
        (mites.SPECIES, None, ""),
        (mites.SPECIES, "log1p", ""),
        (np.log1p(mites.SPECIES), "none", ""),
        (np.sign(mites.SPECIES), "none", ""),
        (mites.DATA[["WatrCont"]], "none", ""),
    ],
)
def test_pooling_fields_that_need_a_transform_gets_a_warning(table, name, advice):
    warnings = text_of(prepare_response(table, name).notes, warnings_only=True)
    assert advice in warnings if advice else not warnings
