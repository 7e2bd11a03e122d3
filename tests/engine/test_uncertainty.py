"""Intervals for sills, and relations by scale."""

import numpy as np
import pandas as pd
import pytest

from multiscale.engine.geostatistics.fitting.fluctuation import area_of, fluctuation
from multiscale.engine.geostatistics.fitting.uncertainty import lmc_uncertainty
from multiscale.engine.geostatistics.model.lmc import correlations
from multiscale.engine.geostatistics.model.relations import scale_relations
from multiscale.engine.runtime.errors import InputError
from multiscale.engine.space.grid import Grid
from multiscale.engine.space.sites import Sites
from support.data import grid, reference, rotated, text_of
from support.geostatistics import model_of, three_scales

SCENARIOS = reference("sill_uncertainty")["scenarios"]
LATTICE = Sites.at((grid(15, 15) - 1) * 15 / 14)


def scenario(key, method="gls"):
    return lmc_uncertainty(model_of(SCENARIOS[key]["model"]), LATTICE, 0.5, 4 if key in "DE" else 8, method)


@pytest.mark.parametrize("key", SCENARIOS)
def test_reference_sill_uncertainty(key):
    case, found = SCENARIOS[key], scenario(key)
    spread, count = found.spreads["ergodic"], len(case["model"])
    np.testing.assert_allclose(spread.covariance, case["gls_covariance"], rtol=0, atol=1e-9)
    adjusted = np.cov(spread.draws[:, :, [0, 0, 1], [0, 1, 1]].swapaxes(1, 2).reshape(-1, 3 * count).T)
    blocks = {"direct": (0, 0), "direct-cross": (0, 1), "cross": (1, 1), "direct-direct": (0, 2)}
    for block, first, second, printed, _, _, expected, error in case["table"]:
        at = blocks[block][0] * count + first, blocks[block][1] * count + second
        assert abs(spread.covariance[at] - printed) <= 7e-5
        assert abs(adjusted[at] - expected) <= 5 * error
    # Compared as shares of the draws: in a thin tail a quantile's own error is large.
    drawn, error = pd.DataFrame(correlations(spread.draws)[:, :, 0, 1]), 5 * np.sqrt(0.05 * 0.95 / 10_000)
    table = found.intervals().query("kind == 'ergodic' and quantity == 'correlation'")
    for share, expected, ours in zip((0.05, 0.95), case["correlation_5_and_95_percent"], ("lower", "upper")):
        for ends in (np.array(expected), table[ours].to_numpy()):
            assert ((drawn < ends - 1e-6).sum() / drawn.count() <= share + error).all()
            assert ((drawn <= ends + 1e-6).sum() / drawn.count() >= share - error).all()


@pytest.mark.parametrize("key", ["E", "H"])
def test_reference_ordinary_least_squares(key):
    np.testing.assert_allclose(
        scenario(key, "ols").spreads["ergodic"].covariance, SCENARIOS[key]["ols_covariance"], rtol=0, atol=1e-9
    )


def test_reference_fluctuation():
    file, lags = reference("fluctuation"), [1, 2, 4]
    model = model_of(file["settings"]["model"])
    found = fluctuation(Grid.covering((0, 0, 15, 15), 15 / 96), model.shapes, np.array(lags, float), draws=300)
    b = model.sills
    for case in file["cases"]:
        first, second = (lags.index(lag) for lag in case["lags"])
        for (i, j, u, v), expected, error in zip(
            [(0, 0, 0, 0), (0, 0, 0, 1), (0, 1, 0, 1), (0, 0, 1, 1)], case["monte_carlo"], case["standard_error"]
        ):
            draws = np.tensordot(
                found.draws[..., first, second], np.outer(b[:, i, u], b[:, j, v]) + np.outer(b[:, i, v], b[:, j, u]), 2
            )
            assert abs(draws.mean() - expected) <= 5 * np.hypot(error, draws.std() / np.sqrt(len(draws)))


@pytest.mark.parametrize("method", ["gls", "wls-pairs"])
def test_the_whole_area_does_better_than_a_survey_of_it(method):
    spreads = scenario("H", method).spreads
    ergodic, whole = (np.diag(spreads[kind].covariance) for kind in ("ergodic", "fluctuation"))
    assert (whole < ergodic).all()
    assert whole[2] > 0.3 * ergodic[2]


def test_a_nugget_alone_does_not_fluctuate():
    table = lmc_uncertainty(model_of(SCENARIOS["D"]["model"][:1]), LATTICE).intervals().set_index("kind")
    width = table["upper"] - table["lower"]
    assert width["fluctuation"].max() < 1e-9 < 0.05 < width["ergodic"].min()


def test_a_transect_and_an_anisotropic_model():
    transect = Sites.at(rotated(grid(120, 1) * 30, 35))
    assert 90 < area_of(transect.xy).wanted_count < 200
    table = (
        lmc_uncertainty(three_scales(300, 900, azimuth=10, ratio=0.6), transect).intervals().query("quantity == 'sill'")
    )
    assert ((table["lower"] < table["value"]) & (table["value"] < table["upper"])).all()


def test_a_design_that_cannot_see_a_structure_is_refused():
    with pytest.raises(InputError, match=r"cannot tell nugget and spherical\(200\) apart"):
        lmc_uncertainty(three_scales(), Sites.at(grid(12, 12) * 250))


@pytest.mark.parametrize("name", ["nugget", "short", "long", "total"])
def test_reference_partial_correlations_and_redundancy(name):
    file = reference("partial_correlation_rda")
    names, scales, expected = file["settings"]["variables"], file["scales"], file["scales"][name]
    structures = [
        {"type": "spherical", "range": k, "sills": scales[key]["covariance"]}
        for k, key in enumerate(("nugget", "short", "long"), 1)
    ]
    found = scale_relations(model_of(structures, names), [names[4:], names[:2], names[2:4]])
    scale = found.scales[["nugget", "short", "long", "total"].index(name)]
    np.testing.assert_allclose(
        scale.partial_correlations([4, 5])[:4, :4], expected["partial_correlation"], rtol=0, atol=1e-9
    )
    r2 = found.redundancy_table().query("scale == @scale.name")["r2"].to_numpy()
    np.testing.assert_allclose(
        r2[[0, 2, 4, 5]], [expected["r2"][k] for k in ("y_w", "y_x", "y_x_given_w", "x_y_given_w")], rtol=0, atol=1e-9
    )
    assert scale.redundancy([0, 1], [2, 3, 4, 5]) == pytest.approx(expected["r2"]["y_xw"], abs=1e-9)
    np.testing.assert_allclose(
        np.linalg.eigvalsh(scale.explained([2, 3])[:2, :2])[::-1], expected["rda_eigenvalues_y_x"], rtol=0, atol=1e-9
    )


def test_without_groups_a_partial_correlation_is_given_all_the_rest():
    model = model_of([{"type": "nugget", "sills": [[1, 0.6, 0.5], [0.6, 1, 0.4], [0.5, 0.4, 1]]}])
    expected = reference("partial_correlation_rda")["by_hand"]["partial_correlation_12_given_3"]
    assert scale_relations(model).correlation_table()["partial_r"][0] == pytest.approx(expected, abs=1e-9)


def test_too_low_a_rank_is_announced_and_marked():
    rank_one = np.outer([1, 2, -1], [1, 2, -1]).tolist()
    model = model_of(
        [{"type": "nugget", "sills": np.eye(3).tolist()}, {"type": "gaussian", "range": 5, "sills": rank_one}]
    )
    found = scale_relations(model, [["a"], ["b"], []])
    assert "At gaussian(5) the 3 variables have a covariance matrix of rank 1" in text_of(found.notes, True)
    assert found.redundancy_table()["reliable"].tolist() == [1, 0, 1]
    assert found.correlation_table().query("scale == 's2'")["partial_r"].isna().all()
