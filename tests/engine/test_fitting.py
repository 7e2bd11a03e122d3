import numpy as np
import pytest

from multiscale.engine.geostatistics.fitting.fit import fit_lmc
from multiscale.engine.geostatistics.fitting.lags import exact_traces, variogram_covariances, weight_traces
from multiscale.engine.geostatistics.fitting.variogram_fit import lags_of
from multiscale.engine.geostatistics.fitting.variograms import Directions
from multiscale.engine.geostatistics.model.samples import samples_of
from multiscale.engine.geostatistics.model.shapes import Shape
from multiscale.engine.runtime.errors import InputError
from multiscale.engine.space.pairs import DistanceClasses
from multiscale.engine.space.sites import Sites
from support.data import assert_close, reference, rotated, text_of
from support.geostatistics import METALS, as_table, case_table, jura, model_of, three_scales, true_components

CASES = reference("lmc")["cases"]
FIXED = "nugget + spherical(200) + spherical(1300)"


@pytest.mark.parametrize(
    ("method", "weights"), [("ols", "ols"), ("wls-pairs", "pairs"), ("wls-distance", "pairs_over_h2")]
)
@pytest.mark.parametrize("key", CASES)
def test_reference_sills(key, method, weights):
    best = CASES[key]["fits"][weights]["best"]
    fit = fit_lmc(samples_of(*case_table(CASES[key]["settings"])), FIXED, method, 100, 2000)
    assert fit.misfit == pytest.approx(best["wss"], rel=1e-6)
    assert np.linalg.eigvalsh(fit.model.sills).min() >= -1e-9
    assert_close(fit.model.sills, best["sills"], 1e-6)
    assert [loadings.shape[1] for loadings in fit.model.loadings] == best["ranks"]


def drawn(model, count, side, seed):
    random = np.random.default_rng(seed)
    xy = random.uniform(0, side, (count, 2))
    return samples_of(Sites.at(xy), as_table(true_components(model, xy, random).sum(axis=0)), standardize=False)


def two_scales(kind="spherical", **more):
    spatial = {"type": kind, "range": 100, "sills": [[0.8, -0.5], [-0.5, 0.8]], **more}
    return model_of([{"type": "nugget", "sills": [[0.2, 0.1], [0.1, 0.2]]}, spatial])


@pytest.mark.parametrize(
    ("kind", "method"),
    [("spherical", "gls"), ("exponential", "wls-distance"), ("gaussian", "gls"), ("spherical", "ols")],
)
def test_a_planted_range_and_sills_are_recovered(kind, method):
    truth = two_scales(kind)
    model = fit_lmc(drawn(truth, 1200, 1000, 1), f"nugget + {kind}", method, 15, 225).model
    assert model.shapes[1].range == pytest.approx(100, rel=0.2)
    np.testing.assert_allclose(model.sills, truth.sills, atol=0.15)


def test_a_planted_anisotropy_is_recovered():
    samples = drawn(two_scales(range=200, azimuth=60, ratio=0.4), 1200, 1000, 2)
    shape = fit_lmc(samples, "nugget + spherical", "wls-distance", 25, 300, Directions((0, 45, 90, 135))).model.shapes[
        1
    ]
    assert (shape.azimuth, shape.range, shape.ratio) == (
        pytest.approx(60, abs=10),
        pytest.approx(200, rel=0.25),
        pytest.approx(0.4, abs=0.12),
    )


@pytest.mark.parametrize(
    ("truth", "expected"),
    [(model_of([{"type": "nugget", "sills": [[1, 0.5], [0.5, 1]]}]), 1), (two_scales(), 2), (three_scales(80, 450), 3)],
    ids=["noise", "one structure", "two"],
)
def test_the_default_finds_as_many_structures_as_there_are(truth, expected):
    fit = fit_lmc(drawn(truth, 550, 900, 3))
    assert len(fit.model.shapes) == expected
    assert "Structures chosen" in text_of(fit.notes)
    assert ("no spatial structure" in text_of(fit.notes, True)) == (expected == 1)


def test_generalized_least_squares_does_not_depend_on_units_row_order_or_rotation():
    sites, table = jura()
    order, size = np.random.default_rng(0).permutation(len(table)), np.array([1e-3, 1, 1e3])
    first = fit_lmc(samples_of(sites, table[METALS], standardize=False), "nugget + spherical").model
    moved = Sites.at(rotated(sites.xy, 40)[order])
    second = fit_lmc(samples_of(moved, table[METALS].iloc[order] * size, standardize=False), "nugget + spherical").model
    assert second.shapes == first.shapes
    assert_close(second.sills / np.outer(size, size), first.sills, 1e-5)


def test_variables_at_different_sites_and_repeated_ones():
    sites, table = jura(heterotopic=True)
    model = fit_lmc(samples_of(sites, table[METALS].assign(twice=2 * table["Ni"])), FIXED).model
    assert np.linalg.eigvalsh(model.sills).min() >= -1e-9
    assert model.correlations(2)[1, 3] == pytest.approx(1, abs=1e-4)
    table.loc[:254, "Zn"] = np.nan
    with pytest.raises(InputError, match="'Cd' and 'Zn' were measured together at only 4 sites"):
        fit_lmc(samples_of(sites, table[METALS]))


def test_a_trend_is_announced():
    xy = np.random.default_rng(0).random((150, 2))
    fit = fit_lmc(
        samples_of(Sites.at(xy), as_table(xy[:, :1] + np.random.default_rng(1).normal(0, 0.05, (150, 1)))),
        "nugget + spherical",
    )
    assert "does not level off" in text_of(fit.notes, True)


def test_traces_give_the_variances_of_simulated_variograms():
    model, random = two_scales(), np.random.default_rng(0)
    lags = lags_of(Sites.at(random.uniform(0, 400, (60, 2))), DistanceClasses(50, 200), Directions(), None)
    simulated = np.array([lags.gamma(true_components(model, lags.xy, random).sum(axis=0)) for _ in range(2000)])
    expected = np.diagonal(variogram_covariances(model.sills, exact_traces(lags, model.shapes)), axis1=2, axis2=3)
    np.testing.assert_allclose(simulated.var(axis=0), expected, rtol=0.12)


def test_sampled_traces_are_near_the_exact_ones():
    lags = lags_of(
        Sites.at(np.random.default_rng(0).uniform(0, 600, (700, 2))), DistanceClasses(30, 180), Directions(), None
    )
    shapes = [Shape(), Shape("spherical", 100)]
    sampled, exact = (traces(lags, shapes).sum(axis=(0, 1)) for traces in (weight_traces, exact_traces))
    np.testing.assert_allclose(np.linalg.eigvals(np.linalg.solve(exact, sampled)).real, 1, atol=0.3)
