"""Dissimilarities as the response, against vegan and adespatial, and against their definitions."""

import numpy as np
import pandas as pd
import pytest
from scipy import spatial

from multiscale.engine.diagnostics.beta import beta_diversity
from multiscale.engine.models.dissimilarities import MATRIX, Composition, Dissimilarity
from multiscale.engine.models.permutations import Permutations
from multiscale.engine.models.response import prepare_response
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
