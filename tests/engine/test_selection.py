"""Forward selection, and the choice of a network."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from multiscale.engine.models.linear import fit_linear
from multiscale.engine.models.networkchoice import (
    Candidate,
    candidate_networks,
    choose_network,
    spaced_distances,
    weightings_of,
)
from multiscale.engine.models.permutations import Permutations
from multiscale.engine.models.response import Response, detrended
from multiscale.engine.models.selection import Rules, forward_selection
from multiscale.engine.networks.connect import Rule, connect
from multiscale.engine.networks.network import Network
from multiscale.engine.networks.weighting import Weighting
from multiscale.engine.runtime.errors import InputError
from multiscale.engine.space.sites import Sites
from support import mites
from support.data import assert_close, grid, reference, text_of

EVERYTHING = Rules(alpha=1, permutations=Permutations(19), keeps_certain=True)
BAND = connect(mites.SITES, Rule("distance-band"), Weighting("dbmem"))


def noise(seed, *shape):
    return np.random.default_rng(seed).normal(size=shape or 70)


def test_the_books_eight_dbmem():
    result = forward_selection(mites.hellinger("linear"), mites.eigenfunctions())
    assert (result.variables, result.rule) == (mites.SELECTED, "adjusted-r2")
    assert result.adj_r2 == pytest.approx(0.2418069349)
    assert not text_of(result.notes, True)


@pytest.mark.parametrize("name", ["detrended_on_dbmem", "hellinger_on_environment_columns"])
def test_the_whole_path_matches_adespatial(name):
    case, is_spatial = reference("forward_mite")[name], "dbmem" in name
    candidates = mites.eigenfunctions() if is_spatial else mites.ENVIRONMENT
    result = forward_selection(mites.hellinger("linear" if is_spatial else "none"), candidates, None, EVERYTHING)
    assert_close([result.overall.r2, result.overall.adj_r2], [case["global_r2"], case["global_adj_r2"]])
    steps = result.steps[: len(case["path"]["variable"])]
    assert list(steps["name"]) == case["path"]["variable"]
    for column in ("r2", "r2_cum", "adj_r2_cum", "F"):
        assert_close(steps[column.lower()], case["path"][column])


def test_classes_enter_one_by_one_but_fields_are_passed_on():
    result = forward_selection(mites.hellinger(), mites.ENVIRONMENT)
    assert result.rule == "alpha"
    assert result.variables[:4] == ["WatrCont", "Topo", "SubsDens", "Shrub"]
    assert "Only some classes of" in text_of(result.notes, True)


@given(st.integers(0, 10**6), st.integers(0, 2), st.integers(1, 24), st.sampled_from(["none", "linear"]))
def test_each_step_is_the_best_partial_fit_with_its_test(seed, given_width, depth, detrend):
    x, z = noise(seed, 20, 5) @ noise(seed + 1, 5, 5), noise(seed + 2, 20, given_width)
    y = detrended(Response.of(noise(seed + 3, 20, depth)), detrend, Sites.at(noise(seed + 4, 20, 2)))
    result = forward_selection(y, x, z, EVERYTHING)
    assert sorted(result.columns) == [0, 1, 2, 3, 4]
    for step, row in result.steps.iterrows():
        before = np.hstack([z, x[:, result.columns[:step]]])
        fits = [fit_linear(y, x[:, column], before) for column in result.columns[step:]]
        assert (row["r2"], row["f"]) == pytest.approx((max(fit.r2 for fit in fits), fits[0].f))
        assert row["p"] == fits[0].test(EVERYTHING.permutations)
        assert row["adj_r2_cum"] == pytest.approx(fit_linear(y, x[:, result.columns[: step + 1]], z).adj_r2)


def test_noise_stops_at_the_global_test():
    for method in ("double-stopping", "aicc", "residual-moran", "per-response"):
        result = forward_selection(noise(1, 70, 3), mites.eigenfunctions(), None, Rules(method), BAND.matrix)
        assert (result.variables, result.adj_r2, result.rule, len(result.steps)) == ([], 0, "global-test", 0)


@pytest.mark.parametrize("seed", range(5))
def test_everything_can_be_selected_despite_rounding(seed):
    x = noise(seed, 70, 3)
    result = forward_selection(x.sum(axis=1) + noise(seed + 9) / 3, np.column_stack([x, x[:, 0]]))
    assert (sorted(result.columns), result.rule) == ([0, 1, 2], "exhausted")
    assert "X4" in text_of(result.notes, True)


def test_a_strong_candidate_lost_to_the_ceiling_is_named_or_kept():
    mem = mites.eigenfunctions()
    # Noise that the other candidates cannot fit at all puts the ceiling below the one true candidate.
    y = mem["MEM3"].to_numpy() + fit_linear(noise(1), mem).residuals[:, 0]
    strict, lenient = (forward_selection(y, mem, None, Rules(keeps_certain=keeps)) for keeps in (False, True))
    assert (strict.variables, strict.rule, lenient.variables) == ([], "adjusted-r2", ["MEM3"])
    assert "turned away MEM3" in text_of(strict.notes, True)


def test_an_exact_fit_stops_the_selection():
    mem = mites.eigenfunctions()
    for method in ("double-stopping", "aicc"):
        assert forward_selection((2 * mem["MEM2"] + mem["MEM9"]).to_numpy(), mem, None, Rules(method)).columns == [1, 8]


def test_too_many_candidates_are_refused_except_by_aicc():
    with pytest.raises(InputError, match="70 sites for 69 columns"):
        forward_selection(mites.hellinger(), mites.eigenfunctions("all"))
    result = forward_selection(mites.hellinger("linear"), mites.eigenfunctions("all"), None, Rules("aicc"))
    best = choose_network(mites.hellinger("linear"), [Candidate(BAND, "", Weighting())], mites.SITES, "aicc").best
    assert (result.columns, result.steps["aicc"].iloc[-1]) == (best.columns, pytest.approx(best.figures["aicc"]))
    assert "even from noise" in text_of(result.notes, True)


def test_residual_moran_takes_what_lowers_the_autocorrelation_most():
    y, mem, weights = mites.DATA["WatrCont"].to_numpy(), mites.eigenfunctions(), BAND.matrix.toarray()

    def moran(columns):
        left = fit_linear(y, mem.iloc[:, columns]).residuals[:, 0]
        return 70 / weights.sum() * left @ weights @ left / (left @ left)

    result = forward_selection(y, mem, None, Rules("residual-moran"), BAND.matrix)
    assert result.rule == "residual-moran"
    for step, value in enumerate(result.steps["moran_i"]):
        assert abs(value) == pytest.approx(min(abs(moran([*result.columns[:step], k])) for k in range(22)))


def test_per_response_is_the_union_of_the_single_selections():
    mem = mites.eigenfunctions()
    y = np.column_stack([100 * (mem["MEM1"] + noise(1) / 2), mem["MEM15"] + noise(2) / 2, noise(3)])
    alone = [forward_selection(column, mem, None, Rules(keeps_certain=True)).columns for column in y.T]
    result = forward_selection(y, mem, None, Rules("per-response", keeps_certain=True))
    assert {0, 14} <= set(result.columns) == set().union(*alone)
    assert result.steps.set_index("name").loc["MEM15", "responses"] == "Y2"


def from_edges(edges, weighting):
    pairs = np.array(edges) - 1
    distance = mites.SITES.distance(*pairs.T)
    return Candidate(Network(70, pairs, distance, weighting.weights(distance)), "given", weighting)


@pytest.mark.parametrize("name", ["delaunay_binary", "delaunay_f2", "band_binary", "band_f2"])
def test_the_books_aicc_search(name):
    file = reference("mem_aicc_mite")
    weightings = weightings_of(["concave-down" if "f2" in name else "binary"], list(range(1, 11)))
    if "band" in name:
        rules = [Rule("distance-band", reach) for reach in spaced_distances(mites.SITES, 4)]
        candidates = candidate_networks(mites.SITES, rules, weightings)[0]
    else:
        candidates = [from_edges(file["delaunay_edges"], weighting) for weighting in weightings]
    choice, best = choose_network(mites.hellinger("linear"), candidates, mites.SITES, "aicc"), file[name]["best"]
    assert_close([choice.best.figures["aicc"]], [best["aicc"]])
    assert_close([choice.best.figures["adj_r2"]], [best["adj_r2"]])
    assert list(choice.best.basis.rank[choice.best.columns]) == best["selected"]
    assert "makes no test" in text_of(choice.notes, True)
    if "all" in file[name]:
        expected = pd.DataFrame(file[name]["all"])
        expected = expected.sort_values([key for key in ("radius", "alpha") if key in expected]).reset_index()
        assert choice.table["aicc"].between(expected["aicc_lowest"] - 1e-5, expected["aicc_highest"] + 1e-5).all()
        is_unique = expected["aicc_lowest"] == expected["aicc_highest"]
        assert choice.table["selected"][is_unique].tolist() == expected["n_mem"][is_unique].tolist()


def test_the_corrected_choice_matches_adespatial():
    file, response = reference("mem_select_mite"), mites.hellinger("linear")
    candidates = [Candidate(BAND, "band", Weighting("dbmem"))]
    candidates += [
        from_edges(file["edges"][n], Weighting(w)) for n in ("delaunay", "gabriel") for w in ("binary", "linear")
    ]
    choice, cases = choose_network(response, candidates, mites.SITES), list(file["candidates"].values())
    assert choice.table["mem_count"].tolist() == [case["n_positive"] for case in cases]
    assert_close(choice.table["global_adj_r2"], [case["global_adj_r2"] for case in cases])
    assert_close(choice.table["p_corrected"], 1 - (1 - choice.table["p"]) ** 5)
    assert choice.table["best"].idxmax() == choice.table["adj_r2"].idxmax()
    for candidate, case in zip(candidates, cases):
        trial = choose_network(response, [candidate], mites.SITES, rules=Rules(alpha=1)).best
        kept = case["n_kept_by_adj_r2"]
        assert list(trial.basis.rank[trial.columns]) == case["order"][:kept]
        assert_close([trial.figures["adj_r2"]], [case["adj_r2_cum"][kept - 1]])


def test_many_candidates_get_enough_permutations_to_pass():
    weightings = weightings_of(["concave-down"], list(range(1, 7)))
    candidates = candidate_networks(mites.SITES, [Rule("gabriel")], weightings)[0]
    choice = choose_network(mites.hellinger(), candidates, mites.SITES, rules=Rules(permutations=Permutations(99)))
    assert choice.table["p_corrected"].max() < 0.05
    assert "so 587 are used" in text_of(choice.notes)
    assert [Permutations().able_to_pass(1 - 0.95 ** (1 / m))[0].count > 999 for m in (51, 52)] == [False, True]


def test_a_regular_design_skips_senseless_and_repeated_candidates():
    rules = [Rule("relative-neighbourhood"), Rule("distance-band")]
    candidates, notes = candidate_networks(Sites.at(grid(6, 5)), rules, weightings_of(["binary", "linear"], []))
    assert [candidate.name for candidate in candidates] == ["relative-neighbourhood, binary"]
    assert "same length" in text_of(notes, True)
    assert "same MEM" in text_of(notes)
    with pytest.raises(InputError, match="No candidate network"):
        candidate_networks(Sites.at(grid(6, 5)), rules, [Weighting("linear")])


@pytest.mark.parametrize(("depth", "given_width", "power"), [(1, 0, 1), (6, 3, 1), (3, 0, 3)])
def test_the_steps_of_a_long_path_have_the_p_values_of_single_tests(depth, given_width, power):
    x, z = noise(1, 300, 130), noise(2, 300, given_width)
    y = x @ noise(3, 130, depth) / 4 + noise(4, 300, depth) ** power
    y = detrended(Response.of(y), "linear", Sites.at(noise(5, 300, 2)))
    rules = Rules(alpha=1, permutations=Permutations(99), keeps_certain=True)
    result = forward_selection(y, x, z, rules)
    steps = range(0, 130, 3)
    fits = (fit_linear(y, x[:, result.columns[step]], np.hstack([z, x[:, result.columns[:step]]])) for step in steps)
    assert result.steps["p"][steps].tolist() == [fit.test(rules.permutations) for fit in fits]
    assert result.steps["p"][72:].nunique() > 5  # so some shuffles are near the observed statistics
