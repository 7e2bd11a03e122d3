"""Dissimilarities as the response, against vegan and adespatial, and against their definitions."""

import numpy as np
import pandas as pd
import pytest
from scipy import spatial

from multiscale.engine.diagnostics.beta import beta_diversity
from multiscale.engine.models.blocks import Blocks
from multiscale.engine.models.design import DesignMatrix
from multiscale.engine.models.dissimilarities import MATRIX, Composition, Dissimilarity, gower_products
from multiscale.engine.models.linear import fit_linear
from multiscale.engine.models.ordination import rda
from multiscale.engine.models.partition import partition
from multiscale.engine.models.permutations import Permutations
from multiscale.engine.models.response import prepare_response
from multiscale.engine.models.scales import submodels
from multiscale.engine.models.scalogram import scalogram
from multiscale.engine.models.selection import Rules, forward_selection
from multiscale.engine.models.shares import added_shares
from multiscale.engine.models.spatial.relation import spatial_test
from multiscale.engine.models.visits import mean_response, relation_within_sites
from multiscale.engine.runtime.errors import InputError, TooLargeError
from support import mites
from support.data import assert_close, reference, text_of

EXPECTED = reference("dissimilarities_mite")
NAMES = ["bray-curtis", "jaccard", "sorensen"]
CORRECTIONS = ["square-root", "lingoes", "none"]
FEW = Permutations(99)


def response_of(name, correction="square-root", detrend="none", table=mites.SPECIES, transform="none"):
    return prepare_response(table, transform, detrend, mites.SITES, dissimilarity=Dissimilarity(name, correction))


@pytest.mark.parametrize(("name", "metric"), list(zip(NAMES, ["braycurtis", "jaccard", "dice"])))
def test_the_coordinates_lie_the_roots_of_the_dissimilarities_apart(name, metric):
    values = mites.SPECIES.to_numpy(float)
    expected = spatial.distance.pdist(values if name == "bray-curtis" else values > 0, metric)
    response = response_of(name)
    assert response.surplus == 0
    assert_close(spatial.distance.pdist(response.values, "sqeuclidean"), expected, 1e-9)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("correction", CORRECTIONS)
def test_rda_and_partitioning_equal_vegan(name, correction):
    expected = EXPECTED["models"][name][correction]
    response = response_of(name, correction)
    space = mites.eigenfunctions()[["MEM1", "MEM3", "MEM4"]]
    for model, given in (("rda", None), ("partial", space)):
        result = rda(response, mites.ENVIRONMENT, given, Permutations(1))
        for figure in ("r2", "adj_r2", "f"):
            assert getattr(result.overall, figure) == pytest.approx(expected[model][figure], rel=1e-9)
        assert_close(result.axis_tests["r2"][:3], expected[model]["axis_shares"], 1e-9)
    fractions = partition(response, {1: mites.ENVIRONMENT, 2: space}, permutations=Permutations(1)).fractions
    assert dict(zip(fractions["sets"], fractions["adj_r2"])) == pytest.approx(expected["fractions"], rel=1e-9)


def hat(*tables):
    columns = np.column_stack([np.ones(len(tables[0])), *tables])
    return columns @ np.linalg.pinv(columns)


def signed_products(detrend="none"):
    """Gower's matrix of the Bray-Curtis dissimilarities as they are, which has negative eigenvalues."""
    products = gower_products(spatial.distance.squareform(spatial.distance.pdist(mites.SPECIES, "braycurtis")) ** 2)
    left = np.eye(70) - (hat(mites.SITES.xy) if detrend == "linear" else 0)
    return left @ products @ left


@pytest.mark.parametrize("detrend", ["none", "linear"])
def test_every_model_keeps_the_negative_eigenvalues(detrend):
    response = response_of("bray-curtis", "none", detrend)
    products = signed_products(detrend)
    space = mites.eigenfunctions()

    def r2(names):
        return np.trace(hat(space[list(names)]) @ products) / np.trace(products)

    alone = np.array([r2([name]) for name in space])
    table = scalogram(response, space, None, FEW).table
    assert_close(table["r2"], alone)
    assert_close(table["f"], alone * 47 / (1 - r2(space)))
    assert_close(submodels(response, space).spectrum["r2"], alone)
    steps = forward_selection(response, space, None, Rules(permutations=FEW)).steps
    assert list(steps["name"]) == list(space.columns[np.argsort(-alone)[: len(steps)]])
    assert len(steps) > 3
    assert_close(steps["r2_cum"], [r2(steps["name"][: k + 1]) for k in range(len(steps))])
    axes = rda(response, space.iloc[:, :4], None, Permutations(1)).axes
    fitted = hat(space.iloc[:, :4]) - 1 / 70
    assert_close(axes.eigenvalues * 69, np.linalg.eigvalsh(fitted @ products @ fitted)[::-1][: axes.count])
    assert_close(axes.observed, products @ axes.fitted / (axes.eigenvalues * 69))
    for method in ("aicc", "residual-moran"):
        with pytest.raises(InputError, match="Set CORRECTION to square-root or lingoes"):
            forward_selection(response, space, None, Rules(method, permutations=FEW))


def test_shares_and_visits_keep_the_negative_eigenvalues():
    response = response_of("bray-curtis", "none")
    products = signed_products()
    space = DesignMatrix.of(mites.eigenfunctions(), 70)
    shares = added_shares(response, {"all": space}, np.ones(35))
    assert shares.pooled["all"] == pytest.approx(fit_linear(response, space).adj_r2)
    assert list(shares.by_response["name"]) == list(mites.SPECIES)
    visits = Blocks.of(np.sqrt(np.arange(70) * 9).astype(int))
    centres = mean_response(response, visits)
    averaging = visits.means(np.eye(70))
    averaging -= averaging.mean(axis=0)
    lift = centres.surplus * (np.eye(visits.count) - 1 / visits.count)
    assert_close(centres.values @ centres.values.T - lift, averaging @ products @ averaging.T)
    water = visits.deviations(mites.DATA[["WatrCont"]].to_numpy())
    within = visits.deviations(np.eye(70))
    tested = relation_within_sites(response, DesignMatrix.of(water, 70), visits, FEW)[0]
    assert tested.r2 == pytest.approx(np.trace(hat(water) @ products) / np.trace(within @ products))


@pytest.mark.parametrize("correction", ["square-root", "none"])
@pytest.mark.parametrize("permute", [None, "within-blocks", "whole-blocks"])
def test_the_spatial_test_and_blocks_find_a_true_relation(correction, permute):
    response = response_of("bray-curtis", correction)
    blocks = Blocks.of(np.arange(70) // 3)
    permutations = Permutations(99, 1, blocks, permute) if permute else FEW
    fit = fit_linear(response, mites.DATA[["WatrCont"]])
    result = spatial_test(response, mites.DATA[["WatrCont"]], None, mites.SITES, permutations)
    assert max(result.p, fit.test(permutations)) <= 0.05
    assert result.r2 == pytest.approx(fit.r2)
    assert 0 < result.corrected_r2 < result.r2


@pytest.mark.parametrize("name", NAMES)
def test_beta_diversity_and_its_parts_equal_adespatial(name):
    expected = EXPECTED["beta"][name]
    result = beta_diversity(mites.SPECIES, response_of(name), FEW)
    totals = [result.total, result.replacement.total, result.richness_difference.total]
    assert_close(totals, [expected[key] for key in ("beta", "replacement", "richness_difference")], 1e-9)
    assert_close(result.lcbd, expected["lcbd"], 1e-9)
    assert_close(result.replacement.lcbd, expected["lcbd_replacement"], 1e-9)
    assert_close(result.richness_difference.lcbd, expected["lcbd_richness"], 1e-9)
    assert result.p[result.lcbd.argmax()] <= 0.05 < result.p[result.lcbd.argmin()]


@pytest.mark.parametrize("correction", CORRECTIONS)
@pytest.mark.parametrize("detrend", ["none", "linear"])
def test_the_parts_of_beta_diversity_add_up(correction, detrend):
    result = beta_diversity(mites.SPECIES, response_of("jaccard", correction, detrend), Permutations(9))
    parts = result.replacement, result.richness_difference
    assert sum(part.total for part in parts) == pytest.approx(result.total)
    assert result.scbd.sum() == pytest.approx(1)
    if correction != "lingoes":
        assert_close(sum(part.total * part.lcbd for part in parts), result.total * result.lcbd)
    if detrend == "none":
        assert result.total * 69 == pytest.approx(EXPECTED["models"]["jaccard"][correction]["total"])


def test_nested_sites_differ_only_in_richness_and_a_species_found_everywhere_adds_nothing():
    table = pd.DataFrame(np.tri(6), columns=list("abcdef"))
    result = beta_diversity(table, prepare_response(table, dissimilarity=Dissimilarity("sorensen")), FEW)
    assert (result.replacement.total, result.scbd["a"]) == (0, 0)
    assert result.richness_difference.total == pytest.approx(result.total)


def test_empty_sites_are_alike_and_get_a_warning():
    table = mites.SPECIES.mul(np.arange(70) > 1, axis=0)
    assert Composition.of(table.to_numpy(float), "jaccard").dissimilarities()[0, :3].tolist() == [0, 0, 1]
    assert "Every field is 0 at 2 sites" in text_of(response_of("jaccard", table=table).notes, warnings_only=True)


def test_what_is_refused(monkeypatch):
    with pytest.raises(InputError, match="Choose another TRANSFORM"):
        response_of("bray-curtis", transform="standardize")
    with pytest.raises(InputError, match="All the sites are alike"):
        response_of("jaccard", table=mites.SPECIES + 1)
    with pytest.raises(InputError, match="no single responses"):
        response_of("jaccard").only(0)
    monkeypatch.setenv("MULTISCALE_MEMORY_GB", "0.0001")
    with pytest.raises(TooLargeError, match="dissimilarities between 70 sites"):
        response_of(MATRIX, table=pd.DataFrame(1 - np.eye(70)))
