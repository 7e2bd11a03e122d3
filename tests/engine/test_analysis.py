"""The complete analysis."""

import numpy as np
import pandas as pd
import pytest

from multiscale.engine.models.analysis import Recipe, analyse
from multiscale.engine.models.families import eigenfunction_families
from multiscale.engine.models.permutations import Permutations
from multiscale.engine.networks.rivers.river import build_river
from multiscale.engine.networks.rivers.snapping import snap_sites
from multiscale.engine.runtime.errors import InputError
from multiscale.engine.space.sites import Sites
from multiscale.engine.space.surfaces import Plane
from support import mites, rivers
from support.data import assert_close, grid, reference, text_of

QUICK = Recipe(permutations=Permutations(199))
ON_MITES = eigenfunction_families(mites.SITES)


def one_field(values, seed=1, noise=0.3):
    return pd.DataFrame({"y": values + noise * np.random.default_rng(seed).normal(size=len(values))})


def test_the_mites_give_the_books_analysis():
    result, case = analyse(mites.SPECIES, ON_MITES, mites.ENVIRONMENT), reference("varpart_mite")["three"]
    assert (result.response.transform, result.structure.modelled.detrend) == ("hellinger", "linear")
    assert result.structure.best.selection.variables == mites.SELECTED
    assert_close(result.partition.fractions["adj_r2"][:4], case["fractions"]["adj_r2"][:4])
    assert result.structure.adj_r2 == pytest.approx(
        case["unions"]["adj_r2"][case["unions"]["tables"].index("xy+dbmem")]
    )
    assert result.structure.tests["p_corrected"].tolist() == [0.002, 0.002]


@pytest.mark.parametrize("seed", range(6))
def test_one_strong_wave_is_never_lost_and_needs_no_detrending(seed):
    result = analyse(one_field(mites.eigenfunctions()["MEM12"].to_numpy(), seed), ON_MITES, None, QUICK)
    assert result.structure.best.selection.variables[0] == "MEM12"
    assert result.structure.modelled.detrend == "none"


def test_noise_shows_structure_no_more_often_than_alpha():
    random = np.random.default_rng(1)
    tables = (pd.DataFrame(random.normal(size=(70, 2))) for _ in range(150))
    found = [
        analyse(table, ON_MITES, None, Recipe(alpha=0.2, permutations=Permutations(49))).structure.adj_r2 != 0
        for table in tables
    ]
    # Two tests at the full level would give 0.36.
    assert 0.1 < np.mean(found) < 0.2 + 2 * np.sqrt(0.2 * 0.8 / 150)


def test_a_jittered_grid_keeps_all_its_links():
    xy = grid(10, 10) + np.random.default_rng(1).uniform(-0.001, 0.001, (100, 2))
    families = eigenfunction_families(Sites.at(xy))
    assert len(families.members[0].basis.network.pairs) == 180
    assert "looks regular" in text_of(families.notes)


def test_collapsed_eigenfunctions_are_replaced():
    random = np.random.default_rng(1)
    clusters = [centre + 0.05 * random.normal(size=(12, 2)) for centre in random.uniform(2, 18, (6, 2))]
    (family,) = eigenfunction_families(
        Sites.at(np.vstack([grid(20, 20) + 0.2 * random.normal(size=(400, 2)), *clusters]))
    ).members
    assert family.normalize == "laplacian"
    assert np.median(family.basis.spread[:5]) > 0.3


def test_too_many_environmental_variables_are_refused_with_the_number_that_fits():
    environment = np.random.default_rng(1).normal(size=(70, 59))
    with pytest.raises(InputError, match=r"59 columns of EXPLANATORY beside 10 .* at most 58"):
        analyse(mites.SPECIES, ON_MITES, environment)


def test_too_few_sites_are_refused():
    with pytest.raises(InputError, match="6 or more"):
        eigenfunction_families(Sites.at(grid(5, 1)))


@pytest.fixture(scope="module")
def two_rivers():
    random = np.random.default_rng(2)
    lines = rivers.branching_river(random, 21)
    lines += [line + [2000, 0] for line in rivers.branching_river(random, 21)]
    sites = Sites.at(rivers.points_on(random, lines, 90))
    return eigenfunction_families(sites, snap_sites(build_river(lines, Plane()), sites))


@pytest.mark.parametrize("index", range(3))
def test_on_rivers_the_planted_family_wins_whatever_the_catchments_differ_by(two_rivers, index):
    family = two_rivers.members[index]
    pattern = family.basis.vectors[:, np.argsort(family.ranks)[[2, 4]]].sum(axis=1)
    step = 20 * two_rivers.river.catchment if family.name == "watercourse dbMEM" else 0
    result = analyse(one_field(pattern + step), two_rivers, None, QUICK)
    assert result.structure.best.family is family
    assert (result.structure.modelled.detrend, result.structure.rules.tests, result.structure.trend.name) == (
        "none",
        4,
        "linear trend and catchment",
    )
    assert (family.basis.moran > 0).all()
    assert result.submodels.table["added_adj_r2"].sum() == pytest.approx(result.structure.best.selection.adj_r2)


def test_a_river_of_unknown_direction_is_analysed_without_aem():
    lines = rivers.arrays(rivers.STEM, rivers.EAST[::-1], rivers.WEST)
    sites = Sites.at(rivers.points_on(np.random.default_rng(1), lines, 20))
    families = eigenfunction_families(sites, snap_sites(build_river(lines, Plane()), sites))
    assert [family.name for family in families.members] == ["overland dbMEM", "watercourse dbMEM"]
    assert "OUTLETS" in text_of(families.notes, True)
