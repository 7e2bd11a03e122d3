"""MSPA, codependence, space and time, and beta diversity."""

import json

import numpy as np
import pandas as pd
import pytest

from multiscale.engine.diagnostics.beta import beta_diversity
from multiscale.engine.diagnostics.codependence import codependence
from multiscale.engine.diagnostics.mspa import Columns, mspa
from multiscale.engine.diagnostics.spacetime import MODELS, space_time
from multiscale.engine.diagnostics.visits import visits_of
from multiscale.engine.eigenfunctions.basis import Selection
from multiscale.engine.eigenfunctions.dbmem import dbmem
from multiscale.engine.eigenfunctions.mem import mem
from multiscale.engine.models.linear import fit_linear
from multiscale.engine.models.permutations import Permutations
from multiscale.engine.models.response import Response, prepare_response
from multiscale.engine.networks.connect import Rule, connect
from multiscale.engine.networks.network import Network
from multiscale.engine.runtime.errors import InputError
from multiscale.engine.space.sites import Sites
from support.data import assert_close, grid, outside_file, reference, text_of
from support.mites import DATA, ENVIRONMENT, SITES, SPECIES, eigenfunctions, hellinger

MSPA = reference("mspa_mite")
DELAUNAY = Network.of(70, np.array(MSPA["edges"]) - 1)
FEW = Permutations(199)


def outside_reference(name):
    return json.loads(outside_file(f"reference/eigenfunctions/{name}.json").read_text(encoding="utf-8"))


def species():
    return Columns.of(SPECIES, "hellinger", "linear", SITES)


COLUMNS = {
    "species": species,
    "environment": lambda: Columns.of(ENVIRONMENT),
    "environment_detrended": lambda: Columns.of(ENVIRONMENT, "none", "linear", SITES),
    "canonical": lambda: species().regressed(ENVIRONMENT, "canonical"),
    "partial_canonical": lambda: species().regressed(ENVIRONMENT, "partial"),
}


@pytest.mark.parametrize("case", COLUMNS)
def test_mspa_reference(case):
    result, expected = mspa(COLUMNS[case](), DELAUNAY), MSPA[case]
    assert result.about["name"].tolist() == expected["variables"]
    assert_close(result.about["weight"], expected["weights"])
    assert_close(result.eigenvalues, expected["eigenvalues"])
    assert_close(result.loadings.T[:3], expected["loadings"])
    assert_close(result.coordinates.T[:3], expected["coordinates"])
    assert_close((result.mean_profile @ result.loadings)[:3], expected["mean_point"])
    assert_close(result.r2[:3], expected["r2_first_3_variables"])


def test_supplementary_variables_are_placed_without_moving_the_axes():
    result = mspa(species(), DELAUNAY, COLUMNS["environment_detrended"]())
    assert_close(result.eigenvalues, MSPA["species"]["eigenvalues"])
    profiles = np.array(MSPA["environment_detrended"]["r2_first_3_variables"])
    assert_close(result.coordinates[35:38, :3], profiles @ np.transpose(MSPA["species"]["loadings"]))


def test_permutation_centring_tends_to_the_parametric():
    eigenvalues = mspa(species(), DELAUNAY, centring=Permutations(1999)).eigenvalues[:3]
    assert eigenvalues == pytest.approx(MSPA["species"]["eigenvalues"][:3], rel=0.02)
    assert eigenvalues != pytest.approx(MSPA["species"]["eigenvalues"][:3], rel=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_mspa_separates_the_scales_of_jombarts_simulation(seed):
    network = connect(Sites.at(grid(10, 10)), Rule("distance-band"))
    u, values = mem(network, Selection("all"), "row").vectors, np.random.default_rng(seed).normal(size=(100, 35))
    values[:, :3] += u[:, :3] @ np.transpose([[0.5, 0.5, 0.5], [0.5, -0.8, 0.5], [1, -1, 0.5]])
    values[:, 3] += u[:, 43:46] @ [0.6, 1, 0.8]
    values[:, 4:7] += u[:, 96:] @ np.transpose([[0.5, 1, 1], [0.5, 0.5, -1], [0.6, 0.6, 0.8]])
    result = mspa(Columns.of(pd.DataFrame(values).add_prefix("V")), network)
    groups = {(0, 1, 2): {0, 1, 2}, (43, 44, 45): {3}, (96, 97, 98): {4, 5, 6}}
    for scales, variables in groups.items():
        axis = np.square(result.loadings[scales, :3]).sum(axis=0).argmax()
        assert np.square(result.loadings[scales, axis]).sum() > 0.8
        assert set(np.argsort(-result.coordinates[:, axis])[: len(variables)]) == variables


def test_mspa_leaves_out_what_has_no_variation():
    columns = Columns.of(ENVIRONMENT.assign(flat=2, lone="a")).regressed(DATA[["Topo"]], "partial")
    result = mspa(columns, DELAUNAY)
    assert "flat, lone=a" in text_of(result.notes, warnings_only=True)
    assert "leave nothing of them: Topo=Blanket, Topo=Hummock" in text_of(result.notes, warnings_only=True)
    assert result.about.groupby("field")["weight"].sum().tolist() == pytest.approx([0.25] * 4)
    with pytest.raises(InputError, match="needs COVARIATES"):
        columns.regressed(None, "canonical")


def assert_codependence(result, expected):
    steps, theirs = result.steps, expected["steps"]
    assert steps["eigenfunction"].tolist() == [f"MEM{rank}" for rank in theirs["mem"]]
    assert steps["variable"].tolist() == theirs["variable"]
    assert len(result.significant) == expected["n_significant"]
    for column in {"phi", "tau", "df1", "df2"} & set(theirs):
        assert_close(steps[column], theirs[column])
    np.testing.assert_allclose(steps[["p", "p_corrected"]].T, [theirs["p"], theirs["p_familywise"]], rtol=1e-5)
    assert_close(result.coefficients.T, list(expected["coefficients"].values()))


@pytest.mark.parametrize("case", ["richness", "hellinger"])
def test_codependence_of_mites(case):
    response = hellinger() if case == "hellinger" else Response.of((SPECIES > 0).sum(axis=1).to_numpy())
    result = codependence(response, DATA[["SubsDens", "WatrCont"]], eigenfunctions("all"), FEW, "parametric")
    assert_codependence(result, reference("codependence_mite")[case])


@pytest.mark.parametrize("case", ["substrate", "three_variables"])
def test_codependence_of_salmon(case):
    data, expected = pd.read_csv(outside_file("data/salmon/salmon.csv")), outside_reference("codependence_salmon")[case]
    basis = mem(connect(Sites.at(np.c_[data["Position"], np.zeros(76)]), Rule("distance-band", 20)), Selection("all"))
    vectors, response = (
        pd.DataFrame(basis.vectors, columns=basis.names("MEM")),
        prepare_response(data[["Abundance"]], "log1p"),
    )
    result = codependence(response, data[list(expected["coefficients"])], vectors, FEW, "parametric")
    assert_codependence(result, expected)


def test_codependence_recovers_relations_of_opposite_sign_at_two_scales():
    u, (a, b) = eigenfunctions(), 0.3 * np.random.default_rng(1).normal(size=(2, 70))
    y, x = 2 * u["MEM2"] - u["MEM15"] + a, u["MEM2"] + u["MEM15"] + b
    result = codependence(Response.of(y.to_numpy()), x.to_numpy(), u, FEW)
    assert result.significant["eigenfunction"].tolist() == ["MEM2", "MEM15"]
    assert np.sign(result.significant["coefficient"]).tolist() == [1, -1]
    assert_close(result.columns()["COD_SUM"], y - a, 0.05)


def test_a_pattern_on_one_side_passes_only_the_parametric_test_and_is_flagged():
    u, (y, b) = eigenfunctions(), np.random.default_rng(1).normal(size=(2, 70))
    arguments = Response.of(y), u["MEM1"].to_numpy() + 0.02 * b, u, FEW
    assert "does not confirm MEM1" in text_of(codependence(*arguments, "parametric").notes, warnings_only=True)
    assert codependence(*arguments).columns().shape == (70, 0)


def test_codependence_makes_enough_permutations_to_pass():
    u, (a, b) = eigenfunctions(), 0.3 * np.random.default_rng(1).normal(size=(2, 70))
    wave = u["MEM2"].to_numpy()
    result = codependence(Response.of(wave + a), wave + b, u, Permutations(9))
    assert result.significant["eigenfunction"].tolist() == ["MEM2"]


def test_codependence_with_unsuitable_columns():
    u = eigenfunctions()
    result = codependence(prepare_response(SPECIES[5:]), ENVIRONMENT[5:], u[5:], FEW)
    assert "made orthogonal" in text_of(result.notes, warnings_only=True)
    with pytest.raises(InputError, match="'Topo' holds classes"):
        codependence(hellinger(), DATA[["WatrCont"]], DATA[["Topo"]], FEW)
    with pytest.raises(InputError, match="explain copy exactly"):
        codependence(hellinger(), pd.DataFrame({"copy": u["MEM2"]}), u, FEW)


@pytest.mark.parametrize("model", MODELS)
def test_space_time_reference(model):
    data = pd.read_csv(outside_file("data/trichoptera/trichoptera.csv")).sample(frac=1, random_state=1)
    expected = outside_reference("sti_trichoptera")[f"model_{model}"]
    visits = visits_of(data["site"].tolist(), data["date"].to_numpy(float))
    tests = space_time(prepare_response(data.iloc[:, 3:], "log1p"), visits, model, Permutations(19)).tests
    assert set(tests["term"]) == set(expected) - {"df_residual"}
    for row in tests.itertuples():
        theirs = expected[row.term]
        assert (row.df, row.residual_df, row.p) == (theirs["df"], expected["df_residual"], 0.05)
        assert [row.r2, row.adj_r2, row.f] == pytest.approx([theirs["r2"], theirs["adj_r2"], theirs["F"]], rel=1e-7)


def survey(sites, times):
    site, time = grid(sites, times).T
    return site, time, visits_of(site.tolist(), time), np.random.default_rng(2).normal(size=sites * times)


@pytest.mark.parametrize("times", [2, 3, 8])
def test_each_planted_term_is_found_alone(times):
    site, time, visits, error = survey(20, times)
    wave, trend = np.sin(site / 3) - np.sin(site / 3).mean(), (time - time.mean()) / time.std()
    for term, signal in {"interaction": wave * trend, "space": wave, "time": trend}.items():
        tests = space_time(Response.of(3 * signal + error), visits, "5", FEW).tests
        assert tests["term"][tests["p"] <= 0.01].tolist() == [term]
        assert (tests["p_sites"][0] <= 0.01) == (term == "interaction")


def test_model_2_is_the_two_way_analysis_of_variance():
    _, _, visits, y = survey(5, 4)
    cells = y.reshape(4, 5) - y.mean()
    squares = np.array([4 * np.sum(cells.mean(axis=0) ** 2), 5 * np.sum(cells.mean(axis=1) ** 2)])
    expected = squares / [4, 3] / ((np.sum(cells**2) - squares.sum()) / 12)
    assert_close(space_time(Response.of(y), visits, "2", FEW).tests["f"], expected)


@pytest.mark.parametrize("model", ["2", "5", "6a"])
def test_missing_visits_give_the_least_squares_of_the_records_that_exist(model):
    site, time, _, y = survey(9, 3)
    is_kept = ~np.isin(np.arange(27), [0, 13, 20])
    visits = visits_of(site[is_kept].tolist(), time[is_kept])
    result = space_time(Response.of(y[is_kept]), visits, model, FEW)
    by_site, by_time = (pd.get_dummies(values).to_numpy(float) for values in (site, time))
    mem = by_site @ dbmem(visits.places).basis.vectors
    products = np.hstack([mem * column[:, None] for column in by_time.T])
    tested, given = {
        "2": (by_site, by_time),
        "5": (products, np.hstack([by_site, by_time])),
        "6a": (products, by_time),
    }[model]
    fit = fit_linear(y[is_kept], tested[is_kept], given[is_kept])
    assert_close(
        result.tests.loc[0, ["df", "residual_df", "r2", "f"]].tolist(), [fit.df, fit.residual_df, fit.r2, fit.f]
    )
    assert "lacks 3 visits of 27: site 1 at 1; site 3 at 3; site 5 at 2" in text_of(result.notes, warnings_only=True)


def test_designs_that_cannot_be_analysed():
    site, time, visits, y = survey(6, 3)
    with pytest.raises(InputError, match=r"lacks 4 visits of 18: site 2 at 1; .*At most 20%"):
        visits_of(np.delete(site, [1, 8, 9, 17]).tolist(), np.delete(time, [1, 8, 9, 17]))
    with pytest.raises(InputError, match="several: site 1 at 1"):
        visits_of([*site, 1], np.r_[time, 1])
    with pytest.raises(InputError, match="no residual degrees of freedom"):
        space_time(Response.of(y), visits, "6b", FEW)
    with pytest.raises(InputError, match="where the sites are"):
        space_time(Response.of(y), visits_of([f"plot {s}" for s in site], time), "5", FEW)
    with pytest.raises(InputError, match="fits the responses exactly"):
        space_time(Response.of(site), visits, "5", FEW)


@pytest.mark.parametrize("transform", ["hellinger", "chord"])
def test_beta_diversity_reference(transform):
    table, expected = SPECIES.assign(unseen=0), reference("transforms_mite")[f"beta_{transform}"]
    result = beta_diversity(table, prepare_response(table, transform), FEW)
    assert result.total == pytest.approx(expected["bd_total"], rel=1e-7)
    assert_close(result.lcbd, expected["lcbd"])
    assert_close(result.scbd, [*expected["scbd"], 0])


@pytest.mark.parametrize("transform", ["hellinger", "standardize"])
def test_a_planted_unique_site_stands_out(transform):
    counts = np.random.default_rng(1).poisson(np.repeat([20, 2], 6), (30, 12))
    counts[7] = counts[7, ::-1]
    table = pd.DataFrame(counts).add_prefix("s")
    result = beta_diversity(table, prepare_response(table, transform), FEW)
    assert np.flatnonzero(result.corrected <= 0.05).tolist() == [7]
    assert result.p[7] == 0.005
