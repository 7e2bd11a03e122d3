"""The methods by distance class, on a sample of the pairs."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from multiscale.engine.diagnostics import classes as pair_classes
from multiscale.engine.diagnostics import sampling
from multiscale.engine.diagnostics.classes import lag_classes, rounded_classes
from multiscale.engine.diagnostics.correlogram import LagWeights, correlogram
from multiscale.engine.diagnostics.mso import mso
from multiscale.engine.diagnostics.ordination import linear_ordination
from multiscale.engine.diagnostics.variancetest import variance_test
from multiscale.engine.models.permutations import Permutations
from multiscale.engine.models.response import Response
from multiscale.engine.space.sites import Sites
from support import designs, mites
from support.data import assert_close

FEW = Permutations(99)
LAYOUTS = {
    "uniform": np.random.default_rng(0).uniform(0, designs.SIDE, (1500, 2)),
    "clustered": designs.clustered(np.random.default_rng(0), 1500, 12, 200),
}
MAKERS = {
    "rounded": lambda sites: rounded_classes(sites, 500),
    "lags": lambda sites: lag_classes(sites, 500),
    "near lags": lambda sites: lag_classes(sites, 500, 6000),
}


@pytest.fixture
def sample(monkeypatch):
    """Makes classes as if these few sites were too many."""

    def sampled(make, sites):
        with monkeypatch.context() as patch:
            patch.setenv("MULTISCALE_MEMORY_GB", "0.02")
            patch.setattr(pair_classes, "PAIRS_PER_ROUND", 100_000)
            patch.setattr(sampling, "PAIRS_PER_ROUND", 100_000)
            patch.setattr(sampling, "PAIRS_KEPT", 60_000)
            return make(sites)

    return sampled


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("kind", MAKERS)
def test_a_sample_estimates_what_all_the_pairs_give(sample, kind, layout):
    sites = Sites.at(LAYOUTS[layout])
    table = designs.planted(np.random.default_rng(1), sites.xy, 1000)[0].to_numpy()
    whole, some = MAKERS[kind](sites), sample(MAKERS[kind], sites)
    assert (whole.is_sampled, some.is_sampled) == (False, True)
    assert "random sample" in some.notes[-1].text
    assert some.pairs.sum() <= 60_000
    for index in np.flatnonzero((whole.pairs > 20_000) | (np.arange(len(whole.pairs)) == 0)):
        own = len(some.pairs) - 1 if whole.is_pooled[index] else some.number.tolist().index(whole.number[index])
        assert some.is_pooled[own] == whole.is_pooled[index]
        assert (whole.links[index] + whole.links[index].T).multiply(some.links[own]).sum() == some.pairs[own] >= 1500
        assert some.sizes[own] == pytest.approx(whole.pairs[index], rel=0.08)
        assert some.distance[own] == pytest.approx(whole.distance[index], rel=0.03)
        assert some.pair_halves(own, table).mean() == pytest.approx(whole.pair_halves(index, table).mean(), rel=0.04)


def test_the_sample_does_not_depend_on_the_order_of_the_rows(sample):
    first, second = (sample(MAKERS["lags"], Sites.at(LAYOUTS["uniform"][::step])) for step in (1, -1))
    assert_close(first.distance, second.distance)


def test_pair_by_pair_gives_what_the_matrix_of_all_pairs_gives():
    whole = rounded_classes(mites.SITES, 1.0112)
    as_sample = replace(whole, estimated_pairs=whole.pairs)
    ordination = linear_ordination(mites.hellinger(), mites.ENVIRONMENT)
    for method, data in ((mso, ordination), (variance_test, mites.SPECIES)):
        pd.testing.assert_frame_equal(*(method(data, classes, FEW).table() for classes in (whole, as_sample)))


def test_the_tests_keep_their_level_and_find_a_pattern(sample):
    sites = Sites.at(LAYOUTS["uniform"])
    lags = LagWeights.by_distance(sample(MAKERS["near lags"], sites))
    random = np.random.default_rng(2)
    fields = np.hstack([designs.waves(random, sites.xy, 5000, 1), random.normal(size=(1500, 30))])
    patterned, *noise = correlogram(Response.of(fields), lags, FEW).moran.values()
    assert patterned.value[0] > 0.9
    assert patterned.tests.is_significant[0]
    assert 0.02 < np.mean([one.tests.p <= 0.05 for one in noise]) < 0.08
