"""MULTISPATI against adespatial, and against its definition."""

import numpy as np
import pandas as pd
import pytest

from multiscale.engine.models.autocorrelation import row_standardized
from multiscale.engine.models.multispati import multispati
from multiscale.engine.models.permutations import Permutations
from multiscale.engine.models.response import prepare_response
from multiscale.engine.networks.connect import Rule, connect
from multiscale.engine.networks.network import Network
from multiscale.engine.runtime.errors import InputError
from support import mites
from support.data import assert_close, reference, text_of

GABRIEL = connect(mites.SITES, Rule("gabriel"))
FEW = Permutations(99)


@pytest.mark.parametrize("transform", ["standardize", "hellinger"])
def test_equals_adespatial(transform):
    expected = reference("multispati_mite")[transform]
    result = multispati(prepare_response(mites.SPECIES, transform), GABRIEL, FEW)
    axes = result.chosen(2, 1)
    assert_close(result.table["eigenvalue"], expected["eigenvalues"], 1e-9)
    for name in ("variance", "moran_i"):
        assert_close(result.table[name], expected[name], 1e-9)
    signs = np.sign((result.loadings[:, axes].T * expected["loadings"]).sum(axis=1))
    for name in ("loadings", "scores", "lagged"):
        assert_close((getattr(result, name)[:, axes] * signs).T, expected[name], 1e-9)
    assert result.overall.p == 0.01


def test_a_weak_gradient_comes_before_strong_noise():
    noise = np.random.default_rng(1).normal(size=70)
    table = pd.DataFrame({"noise": 1.5 * noise, "gradient": mites.DATA["y"] / 3})
    result = multispati(prepare_response(table), GABRIEL, FEW)
    assert abs(result.loadings[1, 0]) > 0.95
    assert result.principal_moran[0] < 0.3 < 0.9 < result.table["moran_i"][0]


def test_more_fields_than_sites_and_a_site_without_neighbours():
    table = pd.DataFrame(np.random.default_rng(2).normal(size=(6, 9)))
    network = Network.of(6, [[0, 1], [1, 2], [2, 3], [3, 4]], [1, 2, 3, 4])
    response = prepare_response(table)
    result = multispati(response, network, FEW)
    products = response.centred.T @ row_standardized(network).toarray() @ response.centred / 6
    assert result.loadings.shape == (9, 5)
    assert_close((products + products.T) / 2 @ result.loadings, result.loadings * result.eigenvalues)
    assert "no neighbour" in text_of(result.notes, warnings_only=True)
    assert "not significantly alike" in text_of(result.notes, warnings_only=True)
    with pytest.raises(InputError, match="no links"):
        multispati(response, Network.of(6, []))
