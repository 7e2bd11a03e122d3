"""Moran spectral randomization keeps what Wagner & Dray (2015) say it keeps."""

import numpy as np
import pytest

from multiscale.engine.diagnostics.mspa import all_mem
from multiscale.engine.diagnostics.surrogates import surrogates
from multiscale.engine.models.response import prepare_response
from multiscale.engine.networks.connect import Rule, connect
from multiscale.engine.runtime.progress import silent
from support import mites
from support.data import assert_close


def copies(method, size=70, count=200, seed=1):
    sites = mites.SITES.take(np.arange(size))
    network = connect(sites, Rule("gabriel"))
    fields = prepare_response(mites.DATA[["WatrCont", "SubsDens", "Brachy"]][:size])
    return surrogates(fields, network, method, count, seed), network


def moran(values, network):
    weights = network.matrix.toarray()
    centred = values - values.mean(axis=0)
    return (centred * (weights / weights.sum(axis=1, keepdims=True) @ centred)).sum(axis=0) / (centred**2).sum(axis=0)


@pytest.mark.parametrize("size", [69, 70])
@pytest.mark.parametrize("method", ["pair", "singleton"])
def test_what_the_copies_keep(method, size):
    result, network = copies(method, size)
    data = result.fields.values
    for copy in result.values[:5]:
        assert_close(copy.mean(axis=0), data.mean(axis=0))
        assert_close(np.cov(copy.T), np.cov(data.T))
    assert_close(result.moran[:3], [moran(values, network) for values in (data, *result.values[:2])])
    # Turning a pair moves variance between two MEM that are at most two ranks apart.
    ranked = all_mem(network, None, silent).moran
    most = 1e-9 if method == "singleton" else (ranked[:-2] - ranked[2:]).max()
    assert np.abs(result.moran - result.moran[0]).max() < most
    likeness = [np.corrcoef(copy[:, 0], data[:, 0])[0, 1] for copy in result.values]
    assert abs(np.mean(likeness)) < 0.08


def test_the_seed_decides():
    first, same, other = (copies("pair", count=2, seed=seed)[0].values for seed in (1, 1, 2))
    assert (first == same).all()
    assert not np.allclose(first, other)


def test_correlations_are_ranked_among_those_of_the_copies():
    result, _ = copies("pair")
    row = result.correlation_tests().iloc[1]
    data = result.fields.values
    r = np.corrcoef(data[:, 0], data[:, 2])[0, 1]
    by_chance = np.array([np.corrcoef(copy[:, 0], data[:, 2])[0, 1] for copy in result.values])
    assert (row["field1"], row["field2"]) == ("WatrCont", "Brachy")
    assert [row["r"], row["p"]] == pytest.approx([r, (np.sum(np.abs(by_chance) >= abs(r)) + 1) / 201])
