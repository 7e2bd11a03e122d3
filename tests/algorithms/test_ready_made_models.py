"""The example data, and the ready-made models on them."""

import numpy as np
import pandas as pd
import pytest
from qgis.core import QgsApplication, QgsProcessingOutputLayerDefinition, QgsProject

from multiscale.provider.ready_made import TUTORIALS
from support.data import MITE
from support.processing import TEMPORARY, frame, lines, points, raster, run, selection, vertices

SPECIES = [f"sp{k}" for k in range(1, 9)]
MITES = {"RESPONSE": "Brachy:Trimalc2", "EXPLANATORY": "SubsDens:Topo"}
SCALES, FRACTIONS = "scales:Sites with scales", "partition:Fractions of variation"


def example(name):
    loaded = run("exampledata", DATASET=name, RIVERS=TEMPORARY)
    return {"INPUT": loaded["OUTPUT"], **({"RIVERS": loaded["RIVERS"]} if "RIVERS" in loaded else {})}


def fractions(table):
    return frame(table).set_index("sets")["adj_r2"].astype(float)


@pytest.mark.parametrize(
    ("dataset", "name", "count", "crs", "credit"),
    [
        ("mites", "Mites", 70, "", "Borcard"),
        ("jura", "Jura soils", 259, "EPSG:21781", "Atteia"),
        ("river", "Invented river sites", 80, "EPSG:32631", "invented"),
    ],
)
def test_example_layers_carry_their_credit(dataset, name, count, crs, credit):
    import processing

    output = QgsProcessingOutputLayerDefinition(TEMPORARY, QgsProject.instance())
    processing.runAndLoadResults("multiscale:exampledata", {"DATASET": dataset, "OUTPUT": output})
    (layer,) = QgsProject.instance().mapLayersByName(name)
    assert (layer.featureCount(), layer.crs().authid()) == (count, crs)
    assert credit in layer.metadata().rights()[0]


def test_the_example_mites_are_the_published_ones():
    published = pd.read_csv(MITE, keep_default_na=False)
    pd.testing.assert_frame_equal(frame(example("mites")["INPUT"]), published)


def test_the_invented_river_needs_no_repair():
    checked = run("rivernetwork", **example("river"))
    assert [checked[name] for name in ("PIECES", "REPAIRS", "REVERSED", "PROBLEM_COUNT")] == [1, 0, 0, 0]


def test_snapped_sites_join_to_their_reaches_by_name():
    checked = run("rivernetwork", **two_rivers(), SNAPPED=TEMPORARY)
    joined = frame(checked["SNAPPED"]).merge(frame(checked["OUTPUT"]), on=["river_id", "reach_id"])
    assert (len(joined), checked["SAMPLED_PIECES"]) == (120, 2)


@pytest.mark.parametrize("name", TUTORIALS)
def test_a_model_is_valid_and_has_help(name):
    model = QgsApplication.processingRegistry().algorithmById(f"multiscale:{name}")
    assert model.validate() == (True, [])
    assert model.shortDescription().endswith("?")
    assert model.destinationParameterDefinitions()
    assert [p.name() for p in model.parameterDefinitions() if not p.isDestination() and len(p.help()) < 20] == []


def test_the_community_model_gives_the_tutorial_s_figures():
    found = run("communitymodel", **example("mites"), **MITES, **{SCALES: TEMPORARY, FRACTIONS: TEMPORARY})
    assert fractions(found[FRACTIONS]).round(2).to_dict() == {"1": 0.09, "2": 0.1, "1+2": 0.35, "residual": 0.47}
    assert {"scale1_1", "scale2_1", "scale3_1"} < set(frame(found[SCALES]))
    assert "gnored" not in found["log"].warnings


def test_the_community_model_takes_selected_features_only():
    data, outputs = pd.read_csv(MITE, keep_default_na=False), {SCALES: TEMPORARY, FRACTIONS: TEMPORARY}
    part = run("communitymodel", INPUT=selection(example("mites")["INPUT"], range(20, 70)), **MITES, **outputs)
    alone = run("communitymodel", INPUT=points(data[["x", "y"]][20:].to_numpy(), **data[20:]), **MITES, **outputs)
    assert frame(part[SCALES])["id"].tolist() == list(range(21, 71))
    pd.testing.assert_series_equal(fractions(part[FRACTIONS]), fractions(alone[FRACTIONS]))


def test_the_community_model_survives_noise_and_no_environment():
    random = np.random.default_rng(2)
    sites = points(random.uniform(0, 100, (40, 2)), a=random.poisson(5, 40), b=random.poisson(5, 40))
    found = run("communitymodel", INPUT=sites, RESPONSE=["a", "b"], **{SCALES: TEMPORARY, FRACTIONS: TEMPORARY})
    assert fractions(found[FRACTIONS])["residual"] == 1
    assert len(frame(found[SCALES])) == 40


def test_the_community_model_takes_classes_coded_as_numbers():
    data = pd.read_csv(MITE, keep_default_na=False)
    sites = points(data[["x", "y"]].to_numpy(), **data, code=pd.factorize(data["Substrate"])[0])
    settings = {"INPUT": sites, "RESPONSE": MITES["RESPONSE"], FRACTIONS: TEMPORARY}
    coded = run("communitymodel", **settings, EXPLANATORY="code", FACTORS="code")
    named = run("communitymodel", **settings, EXPLANATORY="Substrate")
    pd.testing.assert_series_equal(fractions(coded[FRACTIONS]), fractions(named[FRACTIONS]))


def two_rivers():
    """The invented river, and a copy beside it where one species is commoner."""
    one, shift = example("river"), np.array([30_000, 0])
    first, reaches = frame(one["INPUT"]), vertices(one["RIVERS"])
    second = first[::2].assign(x=first["x"] + shift[0], sp8=first["sp8"] + 15)
    data = pd.concat([first, second])
    both = [*reaches, *(line + shift for line in reaches)]
    return {"INPUT": points(data[["x", "y"]].to_numpy(), **data[SPECIES]), "RIVERS": lines(both)}


def with_barriers():
    barriers = run("exampledata", DATASET="river", BARRIERS=TEMPORARY)["BARRIERS"]
    return {**example("river"), "BARRIERS": barriers, "PASSABILITY_FIELD": "passability"}


@pytest.mark.parametrize(
    "layers", [lambda: example("river"), two_rivers, with_barriers], ids=["one river", "two rivers", "barriers"]
)
def test_the_river_model_selects_as_the_complete_analysis_does(layers):
    settings, table = {**layers(), "RESPONSE": SPECIES}, "compare:What each explains"
    expected = frame(run("analyse", **settings, DETREND="none", TESTS=TEMPORARY)["TESTS"]).set_index("name")
    found = run("rivermodel", **settings, **{table: TEMPORARY})
    sets = frame(found[table]).set_index("sets")
    assert sets.loc[["1", "2"], "df"].tolist() == expected.loc[["AEM", "watercourse dbMEM"], "selected"].tolist()
    compared = sets.loc[["1+3", "2+3"] if "3" in sets.index else ["1", "2"], "adj_r2"]
    assert compared.tolist() == pytest.approx(expected.loc[["AEM", "watercourse dbMEM"], "spatial_adj_r2"].tolist())
    assert "gnored" not in found["log"].warnings


def test_the_river_model_ignores_a_river_without_sites_and_the_user_s_own_river_id():
    one, table = example("river"), "compare:What each explains"
    data = frame(one["INPUT"])
    sites = points(data[["x", "y"]].to_numpy(), **data[SPECIES], river_id=data["zone"], reach_id=data["id"])
    found = run("rivermodel", INPUT=sites, RIVERS=two_rivers()["RIVERS"], RESPONSE=SPECIES, **{table: TEMPORARY})
    alone = run("rivermodel", **one, RESPONSE=SPECIES, **{table: TEMPORARY})
    pd.testing.assert_series_equal(fractions(found[table]), fractions(alone[table]))
    assert "constant" not in found["log"].warnings


def test_the_river_model_joins_gaps_up_to_the_tolerance():
    one, table = example("river"), "compare:What each explains"
    data, reaches = frame(one["INPUT"]), vertices(one["RIVERS"])
    sites = points(data[["x", "y"]].to_numpy(), **data[SPECIES])
    step = reaches[1][-2] - reaches[1][-1]
    reaches[1][-1] += 20 * step / np.hypot(*step)
    settings = {"INPUT": sites, "RIVERS": lines(reaches), "RESPONSE": SPECIES, table: TEMPORARY}
    assert "3" in fractions(run("rivermodel", **settings, TOLERANCE=5)[table])
    assert "3" not in fractions(run("rivermodel", **settings, TOLERANCE=25)[table])


def test_the_river_model_finds_the_planted_barriers():
    output = "scales:Sites with AEM scales"
    sites = frame(run("rivermodel", **example("river"), RESPONSE=SPECIES, **{output: TEMPORARY})[output])
    scores = sites.filter(regex="^scale1_")
    centres = scores.groupby(sites["zone"]).mean()
    nearest = centres.index[((scores.to_numpy()[:, None] - centres.to_numpy()) ** 2).sum(axis=2).argmin(axis=1)]
    assert (nearest == sites["zone"]).mean() > 0.9  # the broad scale alone blurs the barriers a little


def test_the_soil_model_equals_its_two_algorithms(tmp_path):
    shared, settings = {**example("jura"), "CELL_SIZE": 200}, {"FIELDS": ["Cd", "Ni"], "TRANSFORM": "log"}
    simulation, output = {"THRESHOLDS": "Cd = 0.8", "REALIZATIONS": 8}, "simulate:Simulated statistics"
    found = run("soilmodel", **shared, **settings, **simulation, **{output: str(tmp_path / "model.tif")})
    model = run("crad", **shared, **settings, MODEL=TEMPORARY)["MODEL"]
    run("cosimulation", **shared, **simulation, MODEL=model, ESTIMATE="total", STATISTICS=str(tmp_path / "own.tif"))
    bands, expected = raster(found[output])[0], raster(tmp_path / "own.tif")[0]
    assert 0.5 < np.nanmean(bands["Cd_est_above_0.8"]) < 0.9
    np.testing.assert_equal(bands, expected)
    assert "gnored" not in found["log"].warnings
