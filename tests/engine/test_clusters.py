"""Recognizing a design from its positions, and the complete analysis on such designs."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from multiscale.engine.models.analysis import Recipe, analyse
from multiscale.engine.models.blocks import Blocks
from multiscale.engine.models.design import DesignMatrix
from multiscale.engine.models.environment import inflation_factors
from multiscale.engine.models.families import eigenfunction_families
from multiscale.engine.models.linear import fit_linear
from multiscale.engine.models.permutations import Permutations
from multiscale.engine.networks.clusters import is_uneven, repeated_visits, tight_clusters
from multiscale.engine.space.sites import Sites
from support import designs
from support.data import DOUBS, JURA, MEUSE, MITE, grid, rotated

QUICK = Recipe(permutations=Permutations(99))


@pytest.mark.parametrize("path", [MITE, DOUBS, MEUSE, JURA])
def test_ordinary_surveys_have_no_visits_or_clusters(path):
    sites = Sites.at(pd.read_csv(path)[["x", "y"]])
    assert (repeated_visits(sites), tight_clusters(sites), is_uneven(sites)) == (None, None, False)


@given(st.integers(0, 10**6), st.integers(7, 200), st.sampled_from([0, 1]))
def test_sites_at_random_are_no_visits_even_on_a_line(seed, count, width):
    assert repeated_visits(Sites.at(np.random.default_rng(seed).uniform(0, 5000, (count, 2)) * [1, width])) is None


@given(st.integers(0, 10**6), st.integers(2, 8), st.sampled_from([0, 1, 5]))
def test_visits_are_found_whatever_the_order_and_bearing(seed, size, scatter):
    random = np.random.default_rng(seed)
    site = random.permutation(np.repeat(np.arange(20), size))
    xy = 500 * grid(5, 4)[site] + scatter * random.normal(size=(len(site), 2))
    visits = repeated_visits(Sites.at(rotated(xy, seed)))
    assert visits.of_record.tolist() == pd.factorize(site)[0].tolist()
    assert visits.of_record[visits.central].tolist() == list(range(20))


def test_large_clusters_are_not_visits():
    sites = Sites.at(3000 * np.repeat(grid(4, 3), 25, axis=0) + 60 * np.random.default_rng(1).normal(size=(300, 2)))
    assert (repeated_visits(sites), tight_clusters(sites).count, is_uneven(sites)) == (None, 12, True)


def test_graphs_find_the_planted_share_that_dbmem_miss():
    random = np.random.default_rng(1)
    xy = designs.clustered(random, 600, 15, 100)
    table, share = designs.planted(random, xy, 600)
    kinds = (eigenfunction_families(Sites.at(xy), choice=choice) for choice in ("automatic", "dbmem"))
    automatic, alone = (analyse(table, families, None, QUICK) for families in kinds)
    assert alone.structure.adj_r2 < 0.7 * share
    assert 0.85 * share < automatic.structure.adj_r2 < 1.1 * share
    assert (automatic.clusters.within_p, len(automatic.submodels.scales)) == (0.01, 3)
    assert sum(automatic.shares.pooled.values()) == pytest.approx(automatic.structure.adj_r2)


def test_the_unselected_eigenfunctions_hold_what_is_too_fine_to_be_selected():
    random = np.random.default_rng(1)
    xy = designs.clustered(random, 300, 30, 100)
    table, share = designs.planted(random, xy, 400)
    structure = analyse(table, eigenfunction_families(Sites.at(xy)), None, QUICK).structure
    assert structure.adj_r2 < 0.85 * share < structure.adj_r2 + structure.unselected_adj_r2 < 1.1 * share


def test_noise_on_clusters_shows_structure_no_more_often_than_alpha():
    random = np.random.default_rng(1)
    families = eigenfunction_families(Sites.at(designs.clustered(random, 60, 6, 100)))
    recipe = Recipe(alpha=0.2, permutations=Permutations(39))
    found = [
        analyse(pd.DataFrame(random.normal(size=(60, 2))), families, None, recipe).structure.adj_r2 != 0
        for _ in range(100)
    ]
    assert len(families.members) == 3
    assert np.mean(found) <= 0.2 + 2 * np.sqrt(0.2 * 0.8 / 100)


def test_a_lasting_site_effect_is_seldom_taken_for_structure():
    found = []
    for seed in range(40):
        data = designs.in_groups(np.random.default_rng(seed), 30, 3, 5)
        records = Sites.at(data[["x", "y"]])
        visits = repeated_visits(records)
        families = eigenfunction_families(records.take(visits.central))
        found.append(
            analyse(data.filter(like="sp"), families, None, QUICK, visits=Blocks(visits.of_record)).structure.adj_r2
            != 0
        )
    assert sum(found) <= 5


def test_inflation_factors_are_those_of_the_regressions():
    x = np.random.default_rng(1).normal(size=(40, 4)) @ np.triu(np.ones((4, 4)))
    expected = [1 / (1 - fit_linear(x[:, k], np.delete(x, k, axis=1)).r2) for k in range(4)]
    assert list(inflation_factors(DesignMatrix.of(x, 40)).values()) == pytest.approx(expected)
