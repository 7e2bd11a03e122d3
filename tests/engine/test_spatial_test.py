"""The spatial test of the environment: reference values, its definition by brute force, invariants and levels."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from benchmarks.spatial_rates import STUDIES
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import null_space

from multiscale.engine.models.blocks import Blocks
from multiscale.engine.models.design import DesignMatrix
from multiscale.engine.models.ordination import rda
from multiscale.engine.models.partition import partition
from multiscale.engine.models.permutations import Permutations
from multiscale.engine.models.spatial.covariances import OVERLAND_SHAPES
from multiscale.engine.models.spatial.recognition import stands_for_space
from multiscale.engine.models.spatial.relation import spatial_test
from multiscale.engine.models.spatial.watercourses import Watercourses
from multiscale.engine.networks.rivers.river import build_river
from multiscale.engine.networks.rivers.snapping import snap_sites
from multiscale.engine.runtime.errors import CancelledError, InputError
from multiscale.engine.space.sites import Sites
from multiscale.engine.space.surfaces import Ellipsoid, Plane
from support import mites, rivers
from support.data import assert_close, text_of
from support.patchy import Field, data_set, invented_river, layout

FEW = Permutations(99)


def fields(name, field=None, responses=10, effect=0.0, seed=0):
    random = np.random.default_rng(seed)
    sites = layout(name)
    return *data_set(random, lambda count: (field or Field()).draw(random, sites, count), responses, effect), sites


def test_mites():
    result = spatial_test(mites.hellinger(), mites.ENVIRONMENT, None, mites.SITES)
    assert [result.r2, result.chance_r2, result.corrected_r2] == pytest.approx([0.5265, 0.4231, 0.1793], abs=6e-5)
    assert (result.p, result.is_doubtful, result.notes) == (0.001, False, ())


def test_the_definition_with_every_set_of_signs():
    response, x, sites = fields(12, responses=3, effect=0.5)
    z = x[:, 2:]
    result = spatial_test(response, x[:, :2], z, sites, Permutations(40_000))
    assert result.environment.covariance.ratio == result.responses.covariance.ratio == 1
    distances = np.linalg.norm(sites.xy[:, None] - sites.xy, axis=2)

    def correlations(fitted):
        return OVERLAND_SHAPES[fitted.covariance.shape](distances / fitted.length)

    contrasts = null_space(np.column_stack([np.ones(12), z]).T)
    u = contrasts @ np.linalg.eigh(contrasts.T @ correlations(result.environment) @ contrasts)[1]
    signs = {size: np.array(list(product([-1, 1], repeat=size)))[:, :, None] for size in (10, 12)}

    def flipped(q, b):
        return np.square((signs[len(q)] * q).transpose(0, 2, 1) @ b).sum(axis=(1, 2))

    q, b = np.linalg.qr(u.T @ x[:, :2])[0], u.T @ response.values
    assert result.chance_r2 == pytest.approx(flipped(q, b).mean() / np.square(b).sum(), abs=1e-5)
    nugget = max(result.responses.nugget, 0.01)
    spatial = np.diag(u.T @ correlations(result.responses) @ u) / result.responses.scale
    deviations = np.sqrt((1 - nugget) * spatial + nugget)[:, None]
    q, b = np.linalg.qr(u.T @ x[:, :2] / deviations)[0], b / deviations
    observed = np.square(q.T @ b).sum() * (1 - 1e-9)
    by_site = flipped(u @ q / np.linalg.norm(u, axis=1, keepdims=True), u @ b)
    assert result.p == pytest.approx(max(np.mean(flipped(q, b) >= observed), np.mean(by_site >= observed)), abs=0.008)


@settings(max_examples=8)
@given(st.sampled_from(["grid", "transect"]), st.sampled_from([Field(), Field("noise")]), st.integers(0, 99))
def test_units_do_not_matter(name, field, seed):
    response, x, sites = fields(name, field, seed=seed)
    first = spatial_test(response, x[:, :2], x[:, 2], sites, FEW)
    second = spatial_test(1e4 * response.values, x[:, :2] * [1e-3, 7e5] + 3, 40 * x[:, 2] - 1, sites, FEW)
    assert second.p == first.p
    assert second.corrected_r2 == pytest.approx(first.corrected_r2, abs=1e-5)


def test_the_order_of_the_rows_and_the_crs_hardly_matter():
    order = np.random.default_rng(1).permutation(70)
    degrees = Sites.at(mites.SITES.xy[order] / [111_319.5, 110_574.3], Ellipsoid())
    result = spatial_test(mites.hellinger().values[order], mites.ENVIRONMENT.iloc[order], None, degrees, FEW)
    assert result.corrected_r2 == pytest.approx(0.1793, abs=2e-4)


def test_a_removed_trend_is_a_covariable():
    detrended = spatial_test(mites.hellinger("linear"), mites.ENVIRONMENT, None, mites.SITES, FEW)
    partial = spatial_test(mites.hellinger(), mites.ENVIRONMENT, mites.SITES.xy, mites.SITES, FEW)
    assert detrended.corrected_r2 == pytest.approx(partial.corrected_r2, abs=1e-6)
    assert partial.corrected_share < partial.corrected_r2


def test_very_smooth_fields_on_both_sides_are_warned_of():
    smooth, x, sites = fields("mite", Field("Gaussian", 0.6))
    result = spatial_test(smooth, x, None, sites, FEW)
    assert result.is_doubtful
    assert "interpolated maps" in text_of(result.notes, warnings_only=True)
    assert not spatial_test(mites.hellinger(), x, None, sites, FEW).notes


def test_designs_with_little_or_nothing_to_test():
    response, x, sites = fields(6)
    assert "too few" in text_of(spatial_test(response, x[:, :1], None, sites, FEW).notes)
    assert np.isnan(spatial_test(response, None, None, sites, FEW).p)
    assert np.isnan(spatial_test(response, x, x, sites, FEW).p)
    saturated = spatial_test(response, np.hstack([x, x[:, :2] ** 2]), None, sites, FEW)
    assert np.isnan(saturated.p)
    assert "could not be made" in text_of(saturated.notes)
    with pytest.raises(InputError, match="70 places for 6 rows"):
        spatial_test(response, x, None, mites.SITES)
    response, x, _ = fields("grid", Field("noise"), effect=1.0)
    assert spatial_test(response, x, None, Sites.at(np.ones((81, 2))), FEW).p == 0.01


@pytest.mark.parametrize("group_size", [None, 3, 200])
def test_many_sites_show_fine_and_broad_relations(group_size):
    sites = layout(600)
    random = np.random.default_rng(1)
    blocks = group_size and Blocks(np.arange(600) // group_size)
    permutations = Permutations(99, blocks=blocks)
    noise = random.normal(size=(600, 2))
    broad = np.sin(sites.xy[:, :1] / 9) * np.cos(sites.xy[:, 1:] / 11)
    for x in (noise[:, :1], broad / broad.std()):
        result = spatial_test(x / 2 + noise[:, 1:], x, None, sites, permutations)
        assert result.p <= 0.02
        assert 0.1 < result.corrected_r2 < 0.27  # the true share is 0.2


def test_it_can_be_cancelled():
    def cancel(fraction):
        if fraction > 0.2:
            raise CancelledError

    response, x, sites = fields("grid", seed=5)
    with pytest.raises(CancelledError):
        spatial_test(response, x, None, sites, FEW, cancel)
    assert 0 < spatial_test(response, x, None, sites, FEW).p <= 1


def test_tail_up_weights_follow_the_flow():
    river = build_river(rivers.arrays(rivers.STEM, rivers.EAST, rivers.WEST), Plane())
    course = Watercourses(snap_sites(river, Sites.at([[0, 80], [20, 75], [0, 45], [0, 10]])))
    top, east, middle, mouth = 40, 50, 120, 200  # the length of river that drains through each site's reach
    expected = np.sqrt([[1, 0, top / middle, top / mouth], [0, 1, east / middle, east / mouth]])
    assert_close(course.shared_flow(np.arange(4))[:2], expected)
    assert_close(course.distances(np.arange(4))[0], [0, 45, 35, 70])


def test_a_river_covariance_is_chosen_for_fields_that_follow_the_flow():
    placed, roots = invented_river(60)
    values = roots["tail-up"] @ np.random.default_rng(1).normal(size=(60, 8))
    assert "tail-up" in spatial_test(values[:, 3:], values[:, :3], None, placed, FEW).environment.covariance.shape


def test_what_stands_for_space():
    mem = mites.eigenfunctions().iloc[:, :4]
    x, y = mites.SITES.xy.T

    def is_space(frame):
        return stands_for_space(DesignMatrix.of(frame, 70), mites.SITES)

    assert is_space(mem.iloc[:, :1].add_prefix("river_"))
    assert is_space(mem.set_axis(["V1", "V2", "V3", "V4"], axis=1))
    assert is_space(mem.assign(east=x, square=x * y))
    assert not is_space(mem.set_axis(["PC1", "PC2", "PC3", "PC4"], axis=1))
    assert not is_space(mem.assign(water=mites.DATA["WatrCont"]))
    assert not is_space(mites.ENVIRONMENT[["Topo"]])


def test_rda_and_the_partition_give_the_same_test():
    response, environment, mem = mites.hellinger(), mites.ENVIRONMENT[["WatrCont", "Topo"]], mites.eigenfunctions()
    parts = partition(response, {1: mem[mites.SELECTED], 2: environment}, permutations=FEW, where=mites.SITES)
    alone, partial = (rda(response, environment, z, FEW, where=mites.SITES) for z in (None, mem[mites.SELECTED]))
    assert parts.space == (1,)
    assert parts.fractions["p_spatial"].notna().tolist() == [False, True, False, False]
    assert parts.fraction(2)[["p_spatial", "corrected_r2"]].tolist() == [
        partial.spatial.p,
        partial.spatial.corrected_share,
    ]
    assert (parts.environment.p, parts.environment.corrected_r2) == (alone.spatial.p, alone.spatial.corrected_r2)
    water = spatial_test(response, environment[["WatrCont"]], environment[["Topo"]], mites.SITES, FEW)
    assert alone.variable_tests["p_spatial"][0] == water.p
    assert rda(response, mem, None, FEW, where=mites.SITES).spatial is None


def rates(data, runs):
    study = STUDIES["rda", data]
    return pd.DataFrame([study(np.random.default_rng([run, 3]), Permutations(39, run)) for run in range(runs)]).mean()


@pytest.mark.parametrize(
    "data",
    [
        "Other: real environment",
        "Other: uneven variance",
        "Layouts: transect: Gaussian 30%, 10",
        "Given others: clusters, 10",
        "Visits: scatter 5 m, noise",
        "Blocks: unequal, whole, covariables",
        "Blocks: equal, within, covariables",
    ],
)
def test_the_level_holds_where_free_permutation_fails(data):
    found = rates(data, 120)
    assert found.filter(regex="spatial|blocks").max() <= 0.125  # a true 5% exceeds this once in 3,000
    assert found["free"] >= 0.2  # the data are hard ones


def test_power_and_the_corrected_r2():
    found = rates("Power: mite: Exponential 30%, 1, effect 0.4", 120)
    assert found["spatial"] >= 0.5
    assert 0.09 < found["corrected R²"] < 0.16 < found["adjusted R²"]  # the true share is 0.138
