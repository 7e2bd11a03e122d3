"""Permutations within blocks and of whole blocks."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from multiscale.engine.diagnostics.classes import lag_classes
from multiscale.engine.diagnostics.correlogram import LagWeights, correlogram
from multiscale.engine.diagnostics.significance import shuffled_apart
from multiscale.engine.models.blocks import Blocks
from multiscale.engine.models.linear import fit_linear
from multiscale.engine.models.ordination import rda
from multiscale.engine.models.permutations import Permutations
from multiscale.engine.models.response import Response, prepare_response
from multiscale.engine.models.spatial.relation import spatial_test
from multiscale.engine.runtime.progress import silent
from multiscale.engine.space.sites import Sites
from support.data import ROOT

NESTED = pd.read_csv(ROOT / "tests" / "data" / "cases" / "designs" / "nested.csv")
UNEQUAL = NESTED.drop([0, 1, 2, 6, 19])
LABELS = st.lists(st.integers(0, 5), min_size=2, max_size=25)


def orders(blocks, permute, at_once=50):
    return np.vstack(list(Permutations(50, 1, blocks, permute).orders(len(blocks.of_site), at_once)))


@given(LABELS)
def test_sites_stay_within_their_blocks(labels):
    blocks = Blocks.of(labels)
    found = orders(blocks, "within-blocks")
    assert (np.sort(found) == np.arange(len(labels))).all()
    assert (blocks.of_site[found] == blocks.of_site).all()
    assert (found == orders(blocks, "within-blocks", at_once=7)).all()


@given(LABELS)
def test_blocks_move_whole_and_keep_their_order(labels):
    blocks = Blocks.of(labels)
    whole = {tuple(sites) for sites in blocks.members}
    for order in orders(blocks, "whole-blocks")[:5]:
        assert {tuple(order[sites]) for sites in blocks.members} == whole


def test_every_allowed_order_is_drawn():
    blocks = Blocks.of(list("abcabc"))
    assert len(np.unique(orders(blocks, "whole-blocks"), axis=0)) == 6
    assert len(np.unique(orders(blocks, "within-blocks"), axis=0)) == 8


# vegan 2.7, with 9,999 permutations, on sp0 to sp17 after decostand(, "hellinger"). Whole blocks are
# how(plots = Plots(block, type = "free"), within = Within("none")), and within blocks is how(blocks = block).
# The partial model has Condition(sp19 + block). vegan cannot move unequal blocks: that value is for their means.
@pytest.mark.parametrize(
    ("data", "tested", "given", "permute", "vegan"),
    [
        (NESTED, "grazed", None, "automatic", 0.7478),
        (NESTED, "sp18", None, "whole-blocks", 0.7974),
        (NESTED, "sp18", None, "automatic", 0.7059),
        (NESTED, "sp18", "sp19", "within-blocks", 0.544),
        (UNEQUAL, "sp18", None, "automatic", 0.9179),
        (UNEQUAL, "grazed", None, "automatic", 0.8168),
    ],
)
def test_against_vegan(data, tested, given, permute, vegan):
    response = prepare_response(data.loc[:, "sp0":"sp17"], "hellinger")
    fit = fit_linear(response, data[[tested]], given and data[[given]])
    assert fit.test(Permutations(9999, 1, Blocks.of(data["block"]), permute)) == pytest.approx(vegan, abs=0.02)


def test_a_treatment_of_whole_blocks_without_effect_is_not_found():
    response = prepare_response(NESTED.loc[:, "sp0":], "hellinger")
    sites = Sites.at(NESTED[["x", "y"]])
    free = rda(response, NESTED[["grazed"]], where=sites)
    blocked = rda(response, NESTED[["grazed"]], None, Permutations(blocks=Blocks.of(NESTED["block"])), where=sites)
    assert free.overall.p < 0.05
    assert min(free.spatial.p, blocked.spatial.p, blocked.overall.p, blocked.axis_tests["p"][0]) > 0.5


@pytest.mark.parametrize("cause", ["whole", "within"])
def test_variables_of_both_kinds_are_tested_together(cause):
    random = np.random.default_rng(1)
    blocks = Blocks(np.repeat(np.arange(24), random.integers(2, 7, 24)))
    size = len(blocks.of_site)
    sites = Sites.at(random.random((24, 2))[blocks.of_site] + random.random((size, 2)) / 100)
    x = pd.DataFrame({"whole": blocks.of_site % 2, "within": random.normal(size=size)})
    y = 3 * x[[cause]].to_numpy() + random.normal(size=(24, 4))[blocks.of_site] + random.normal(size=(size, 4))
    result = rda(y, x, None, Permutations(199, 1, blocks), where=sites)
    assert result.overall.p == result.spatial.p == 0.01
    tests = result.variable_tests.set_index("variable")
    assert (tests[["p", "p_spatial"]] <= 0.01).all(axis=1).to_dict() == {name: name == cause for name in x}


def test_what_is_constant_within_blocks_cannot_be_tested_within_them():
    within = Permutations(99, 1, Blocks.of(NESTED["block"]), "within-blocks")
    y = NESTED[["sp0"]].to_numpy(float)
    assert fit_linear(y, NESTED[["grazed"]]).test(within) == 1
    assert np.isnan(spatial_test(y, NESTED[["grazed"]], None, Sites.at(NESTED[["x", "y"]]), within).p)


def test_a_kind_of_variable_that_cannot_be_tested_is_warned_of():
    x = NESTED[["block", "sp19"]].astype({"block": "category"})
    permutations = Permutations(99, 1, Blocks.of(NESTED["block"]))
    result = spatial_test(NESTED[["sp0"]].to_numpy(float), x, None, Sites.at(NESTED[["x", "y"]]), permutations)
    assert "only one kind of variable" in result.notes[0].text


def test_species_are_shuffled_apart_within_blocks():
    blocks = Blocks.of(NESTED["block"])
    table = np.tile(np.arange(50.0)[:, None], 3)
    (shuffles,) = shuffled_apart(table, Permutations(5, 1, blocks), 5, silent)
    assert (blocks.of_site[shuffles.astype(int)] == blocks.of_site[:, None]).all()
    assert (shuffles[:, :, 0] != shuffles[:, :, 1]).any()


def test_differences_between_blocks_are_no_autocorrelation_within_them():
    blocks = Blocks.of(NESTED["block"])
    random = np.random.default_rng(1)
    values = Response.of(3 * random.normal(size=10)[blocks.of_site] + random.normal(size=50))
    lags = LagWeights.by_distance(lag_classes(Sites.at(NESTED[["x", "y"]]), 40, 40))
    free, blocked = (correlogram(values, lags, Permutations(99, 1, b)).moran["Y1"].tests.p[0] for b in (None, blocks))
    assert free == 0.01
    assert blocked > 0.05
