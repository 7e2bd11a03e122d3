"""Designs that mislead: nested plots, repeated visits, clusters, and responses that are not what they seem."""

import re
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from qgis.core import QgsProcessingException

from support import designs, mites, rivers
from support.data import MITE, ROOT, assert_close, outside_file
from support.jobs.models import SPECIES
from support.pages import headline, next_steps, words
from support.processing import TEMPORARY, frame, from_csv, lines, points, reprojected, run

NESTED = ROOT / "tests" / "data" / "cases" / "designs" / "nested.csv"
TABLES = dict.fromkeys(("REPORT", "TESTS", "FRACTIONS"), TEMPORARY)


def layer_of(data):
    return points(data[["x", "y"]].to_numpy() + [500_000, 5_000_000], **data.drop(columns=["x", "y"]))


def visits(seed=1, scatter=5):
    return designs.in_groups(np.random.default_rng(seed), 30, 3, scatter, 3000)


def shares(results):
    return [float(share) for share in re.findall(r"(-?\d+\.\d)%", headline(results))]


@pytest.mark.parametrize("settings", [{}, {"BLOCK_FIELD": "block"}, {"FAMILIES": "dbmem"}])
def test_a_treatment_of_whole_blocks_that_has_no_effect_is_not_found(settings):
    results = run("analyse", INPUT=from_csv(NESTED), RESPONSE="sp*", EXPLANATORY="grazed", **settings, **TABLES)
    assert results["P_SPATIAL"] > 0.2
    assert frame(results["FRACTIONS"])["p_spatial"][0] > 0.2
    assert "No relation to the environment (grazed)" in headline(results)


def test_blocks_that_are_compared_whole_are_the_units():
    results = run(
        "analyse", INPUT=from_csv(NESTED), RESPONSE="sp*", EXPLANATORY="grazed", BLOCK_FIELD="block", **TABLES
    )
    data = pd.read_csv(NESTED)
    counts = data.filter(like="sp")
    means = np.sqrt(counts.div(counts.sum(axis=1), axis=0)).groupby(data["block"]).mean()
    means -= means.mean()
    grazed = tuple(data["block"][data["grazed"] == "yes"].unique())
    contrasts = {
        blocks: np.square(means.loc[list(blocks)].sum()).sum() for blocks in combinations(range(10), len(grazed))
    }
    exact = np.mean(np.array(list(contrasts.values())) >= contrasts[grazed] - 1e-12)
    assert frame(results["FRACTIONS"])["p"][0] == pytest.approx(exact, abs=0.04)
    assert results["ADJ_R2"] == 0


def test_steps_between_clusters_are_not_split_into_scales():
    results = run("analyse", INPUT=from_csv(NESTED), RESPONSE="sp*", SCALES=TEMPORARY, **TABLES)
    assert results["ADJ_R2"] > 0.5
    assert frame(results["SCALES"])["label"].tolist() == ["single"]
    assert "No pattern was found within them" in headline(results)


def test_a_treatment_within_blocks_is_found_there():
    data = pd.read_csv(NESTED).assign(mown=np.tile([0, 1], 25))
    data.loc[:, "sp0":"sp4"] += 3 * data[["mown"]].to_numpy()
    results = run("analyse", INPUT=layer_of(data), RESPONSE="sp*", EXPLANATORY="mown", BLOCK_FIELD="block")
    assert results["P_SPATIAL"] <= 0.01
    assert results["ADJ_R2"] > 0.3


def test_the_shares_of_nested_plots_add_up_and_the_clusters_are_noticed():
    results = run("analyse", INPUT=from_csv(NESTED), RESPONSE="sp*", FAMILIES="dbmem", **TABLES)
    assert shares(results)[:3] == [32.7, 11.0, 21.7]
    assert "10 tight clusters" in headline(results)
    assert "among their means it is not significant" in headline(results)
    assert "BLOCK_FIELD and set PERMUTE to whole-blocks" in results["log"].warnings
    advised = run("analyse", INPUT=from_csv(NESTED), RESPONSE="sp*", BLOCK_FIELD="block", PERMUTE="whole-blocks")
    assert (advised["ADJ_R2"], advised["log"].warnings) == (0, "")


@pytest.mark.parametrize(("scatter", "settings"), [(5, {}), (0, {}), (60, {"ID_FIELD": "group"})])
def test_repeated_visits_count_once(scatter, settings):
    job = {"INPUT": layer_of(visits(scatter=scatter)), "RESPONSE": "sp*", **settings}
    results = run("analyse", **job, **TABLES)
    assert results["ADJ_R2"] == 0
    assert "90 records are taken as repeated visits or subsamples of these 30 sites" in headline(results)
    assert frame(results["OUTPUT"])["site_no"].tolist() == (np.arange(90) // 3 + 1).tolist()
    assert run("analyse", **job, REPEATS="separate")["ADJ_R2"] > 0


def test_visits_give_the_analysis_of_their_means_in_any_order_and_crs():
    records = mites.DATA.loc[np.random.default_rng(1).permutation(np.arange(210) % 70)]
    source = points(100 * records[["x", "y"]].to_numpy() + [500_000, 5_000_000], **records[list(mites.SPECIES)])
    alone = run("analyse", INPUT=str(MITE), RESPONSE=SPECIES)
    for layer in (source, reprojected(source, "EPSG:4326")):
        results = run("analyse", INPUT=layer, RESPONSE=SPECIES, THRESHOLD=101.5)
        assert_close(frame(results["OUTPUT"])["scale1_1"], frame(alone["OUTPUT"])["scale1_1"][records.index], 0.01)


def test_visits_on_a_river_count_once_and_far_sites_are_left_out():
    random = np.random.default_rng(3)
    streams = [100 * line + [500_000, 5_000_000] for line in rivers.branching_river(random, 21)]
    places = np.vstack([rivers.points_on(random, streams, 30), streams[0][0] + [90_000, 0]])
    group = np.repeat(np.arange(31), 3)
    source = points(
        places[group] + 5 * random.normal(size=(93, 2)), **designs.counts_with_a_group_effect(random, group)
    )
    results = run("analyse", INPUT=source, RESPONSE="sp*", RIVERS=lines(streams), MAX_SNAP=100, **TABLES)
    assert results["ADJ_R2"] == 0
    assert "90 records are taken as repeated visits" in headline(results)
    assert frame(results["OUTPUT"])["site_no"].isna().tolist() == [False] * 90 + [True] * 3


def test_what_differs_only_among_visits_is_tested_within_sites():
    data = visits().assign(flooded=np.tile([0, 0, 1], 30))
    data.loc[:, "sp0":"sp4"] += 3 * data[["flooded"]].to_numpy()
    results = run("analyse", INPUT=layer_of(data), RESPONSE="sp*", EXPLANATORY="flooded", **TABLES)
    assert results["P_SPATIAL"] == 0.001
    assert "Within sites, the records differ with the environment" in headline(results)


def test_the_next_steps_keep_the_site_as_the_unit():
    data = visits().assign(depth=np.repeat(np.random.default_rng(2).normal(size=30), 3))
    results = run("analyse", INPUT=layer_of(data), RESPONSE="sp*", EXPLANATORY="depth", **TABLES)
    ordination = run("rda", INPUT=results["OUTPUT"], RESPONSE="sp*", **next_steps(results)["rda"])
    assert ordination["P_SPATIAL"] == pytest.approx(results["P_SPATIAL"], abs=0.1)
    assert not ordination["log"].warnings


def test_an_id_that_repeats_far_apart_is_no_visit():
    data = visits().assign(observer=np.arange(90) % 7)
    with pytest.raises(QgsProcessingException, match=r"too far apart.*BLOCK_FIELD"):
        run("analyse", INPUT=layer_of(data), RESPONSE="sp*", ID_FIELD="observer")


@pytest.mark.parametrize("name", ["rda", "forwardselection", "selectnetwork", "correlogram"])
def test_the_single_algorithms_warn_of_visits_and_clusters(name):
    job = {
        "rda": {"RESPONSE": "sp*", "EXPLANATORY": "w"},
        "forwardselection": {"RESPONSE": "sp*", "CANDIDATES": "w"},
        "selectnetwork": {"RESPONSE": "sp*", "METHODS": ["gabriel"]},
        "correlogram": {"FIELDS": "sp1"},
    }[name]
    scattered = visits().iloc[::3]
    found = []
    for data in (visits(), pd.read_csv(NESTED), scattered):
        source = layer_of(data.assign(w=np.random.default_rng(1).normal(size=len(data))))
        found.append(
            re.findall(
                "repeated visits|tight clusters", run(name, INPUT=source, **job, PERMUTATIONS=99)["log"].warnings
            )
        )
    assert found == [["repeated visits"], ["tight clusters"], []]


def on_vltava(name, **settings):
    path = outside_file(f"data/vltava/vltava_{name}.csv")
    return run("analyse", INPUT=str(path), RESPONSE=list(pd.read_csv(path))[12:], **settings, **TABLES)


@pytest.mark.parametrize("name", ["means", "joined"])
def test_vltava_shows_what_graph_networks_find(name):
    results = on_vltava(name)
    assert 0.18 <= results["ADJ_R2"] <= 0.20
    assert "larger threshold" not in words(results["REPORT"])


def test_vltavas_one_dbmem_is_judged_given_the_trend():
    results = on_vltava("means", FAMILIES="dbmem")
    assert shares(results)[:3] == pytest.approx([12.8, 5.9, 7.0], abs=0.11)
    assert results["SELECTED_ADJ_R2"] == pytest.approx(0.070, abs=0.001)
    assert frame(results["TESTS"])["f"][1] == pytest.approx(4.12, abs=0.01)


def test_coordinates_and_ids_among_the_responses_are_left_out_or_warned_of():
    data = mites.DATA[["id", "x", "y"]].join(mites.SPECIES)
    located = points(mites.SITES.xy + [500_000, 5_000_000], **data.assign(plot=[f"P{k}" for k in range(70)]))
    for source in (points(mites.SITES.xy, **data), located):
        results = run("analyse", INPUT=source, RESPONSE="*")
        assert results["SELECTED"] == ";".join(mites.SELECTED)
        assert re.search(
            r"Left out of RESPONSE.*id \(an id\), x \(a coordinate\), y \(a coord", results["log"].warnings
        )
    single = run("rda", INPUT=str(MITE), RESPONSE=f"x;{SPECIES}", EXPLANATORY="Topo", PERMUTATIONS=9)
    assert "RESPONSE holds x (a coordinate)" in single["log"].warnings


def test_a_few_presences_carry_no_claim():
    is_near = np.argsort(np.argsort(np.linalg.norm(mites.SITES.xy - [1, 5], axis=1))) < 4
    results = run("analyse", INPUT=points(mites.SITES.xy, rare=3 * is_near), RESPONSE="rare", **TABLES)
    assert re.search("only 4 of the 70 sites.*spatialregression", results["log"].warnings)
    assert "carry no claim" in headline(results)
    assert not shares(results)


@pytest.mark.parametrize(("field", "kind"), [("LRUG", "counts"), ("found", "presences"), ("WatrCont", None)])
def test_one_field_of_counts_or_presences_is_pointed_to_regression(field, kind):
    source = points(mites.SITES.xy, **mites.DATA.assign(found=1 * (mites.DATA["LRUG"] > 0)))
    results = run("analyse", INPUT=source, RESPONSE=field, EXPLANATORY="SubsDens", **TABLES)
    assert re.findall(r"holds (\w+), .*spatialregression", results["log"].warnings) == ([kind] if kind else [])
    assert ("spatialregression" in next_steps(results)) == bool(kind)


def test_a_selection_compares_whole_blocks_or_stays_within_them():
    data = pd.read_csv(NESTED).assign(mown=np.tile([0, 1], 25))
    job = {"RESPONSE": "sp*", "TRANSFORM": "hellinger", "CANDIDATES": "grazed"}
    assert run("forwardselection", INPUT=layer_of(data), **job)["SELECTED"] == "grazed"
    whole = run("forwardselection", INPUT=layer_of(data), **job, BLOCK_FIELD="block", REPORT=TEMPORARY)
    assert (whole["SELECTED"], whole["GLOBAL_P"] > 0.5) == ("", True)
    data.loc[:, "sp0":"sp4"] += 3 * data[["mown"]].to_numpy()
    job |= {"INPUT": layer_of(data), "CANDIDATES": "grazed;mown", "BLOCK_FIELD": "block"}
    within = run("forwardselection", **job, REPORT=TEMPORARY)
    assert within["SELECTED"] == "mown"
    assert "within the blocks" in headline(within)
    assert "cannot be selected there: grazed" in within["log"].warnings


def test_the_advice_on_visits_mends_a_selection_of_eigenfunctions():
    source = run("dbmem", INPUT=layer_of(visits()))["OUTPUT"]
    job = {"INPUT": source, "RESPONSE": "sp*", "TRANSFORM": "hellinger", "CANDIDATES": "MEM*"}
    plain = run("forwardselection", **job)
    assert plain["COUNT"] > 0
    assert "BLOCK_FIELD with PERMUTE whole-blocks" in plain["log"].warnings
    assert run("forwardselection", **job, BLOCK_FIELD="group", PERMUTE="whole-blocks")["COUNT"] == 0


def _on_a_river():
    random = np.random.default_rng(1)
    streams = [100 * line + [500_000, 5_000_000] for line in rivers.branching_river(random, 21)]
    xy = rivers.points_on(random, streams, 60)
    table = designs.planted(random, xy, np.ptp(xy, axis=0).max() / 2, 4)[0].assign(depth=random.normal(size=60))
    return {"INPUT": points(xy, **table), "RESPONSE": "sp*", "EXPLANATORY": "depth", "RIVERS": lines(streams)}


def _one_species(values):
    return {
        "INPUT": points(mites.SITES.xy, found=values, w=mites.DATA["WatrCont"]),
        "RESPONSE": "found",
        "EXPLANATORY": "w",
    }


@pytest.mark.parametrize(
    "job",
    [
        lambda: {"INPUT": from_csv(NESTED), "RESPONSE": "sp*", "EXPLANATORY": "grazed", "PREFIX": "a_"},
        lambda: _one_species(mites.DATA["LRUG"]),
        lambda: _one_species(1 * (np.arange(70) % 18 == 3)),
        _on_a_river,
    ],
    ids=["clusters", "counts", "few presences", "river"],
)
def test_the_next_steps_run_on_the_output_of_any_design(job):
    settings = job()
    results = run("analyse", **settings, PERMUTATIONS=99, REPORT=TEMPORARY)
    steps = next_steps(results)
    assert len(steps) >= 2
    for name, advised in steps.items():
        advised |= {} if name in ("spatialregression", "submodels") else {"PERMUTATIONS": 199}
        followed = run(name, INPUT=results["OUTPUT"], RESPONSE=settings["RESPONSE"], **advised)
        assert "Ignored" not in followed["log"].warnings
