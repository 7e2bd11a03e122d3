"""The complete analysis, run by id."""

import re

import numpy as np
import pandas as pd
import pytest

from support import mites
from support.data import MITE, assert_close, outside_file
from support.jobs.models import ENVIRONMENT, SPECIES
from support.pages import headline, next_steps, words
from support.processing import TEMPORARY, frame, opened, points, raster, reprojected, run


def noise(seed=1, size=70):
    return np.random.default_rng(seed).normal(size=size)


def test_analyse_needs_only_the_layer_and_the_species():
    results = run("analyse", INPUT=str(MITE), RESPONSE=SPECIES, REPORT=TEMPORARY)
    assert (results["SELECTED"], results["SELECTED_ADJ_R2"]) == (";".join(mites.SELECTED), pytest.approx(0.2418069349))
    job = {"RESPONSE": SPECIES, "TRANSFORM": "hellinger", "DETREND": "linear", "EIGENFUNCTIONS": results["SELECTED"]}
    output = frame(run("submodels", INPUT=results["OUTPUT"], **job, PREFIX="again_")["OUTPUT"])
    assert_close(output.filter(regex="^scale"), output.filter(regex="^again_"))
    report = words(results["REPORT"])
    assert report.index("45.2%") < report.index("multiscale:submodels") < report.index("data were Hellinger")
    for author, year in re.findall(r"([A-Z][\w-]+)(?: & \w+| et al\.) (\d{4})", report.split("Methods, for")[1]):
        assert re.search(rf"{author}, [^()]*\({year}\)", report.split("What to cite")[1])


def test_analyse_gives_the_same_in_longitude_and_latitude():
    source = points(mites.SITES.xy + [500_000, 5_000_000], **mites.SPECIES)
    planar, spherical = (
        run("analyse", INPUT=s, RESPONSE=SPECIES, THRESHOLD=1.015) for s in (source, reprojected(source, "EPSG:4326"))
    )
    assert (spherical["SELECTED"], spherical["ADJ_R2"]) == (planar["SELECTED"], pytest.approx(planar["ADJ_R2"], 1e-4))


def test_analyse_says_when_there_is_nothing_on_a_transect():
    source = points([[x, 0] for x in range(70)], z=noise(), w=noise(2))
    results = run("analyse", INPUT=source, RESPONSE="z", EXPLANATORY="w", REPORT=TEMPORARY, SCALES=TEMPORARY)
    assert (results["ADJ_R2"], results["SELECTED"], list(frame(results["OUTPUT"]))) == (0, "", ["z", "w"])
    assert "No spatial structure was found" in words(results["REPORT"])


@pytest.mark.parametrize(
    ("effect", "sentence"),
    [(0, "No relation to the environment (w)"), (1, "There is a relation to the environment (w)")],
)
def test_analyse_does_not_speak_of_negative_shares(effect, sentence):
    gradient, w = np.arange(70.0), noise(2)
    w -= np.polyval(np.polyfit(gradient, w, 1), gradient)
    source = points([[x, 0] for x in gradient], z=gradient / 5 + effect * w + noise(3) / 2, w=w)
    text = headline(run("analyse", INPUT=source, RESPONSE="z", EXPLANATORY="w", REPORT=TEMPORARY))
    assert sentence in text
    assert not re.search(r"-\d", text)


def test_analyse_on_middle_fork():
    path = outside_file("data/middlefork/middlefork.gpkg")
    layers = {"INPUT": opened(f"{path}|layername=sites"), "RIVERS": opened(f"{path}|layername=streams")}
    outputs = dict.fromkeys(("TESTS", "FRACTIONS", "REPORT"), TEMPORARY)
    results = run("analyse", **layers, RESPONSE="Summer_mn", EXPLANATORY="ELEV_DEM;SLOPE", **outputs)
    tests = frame(results["TESTS"]).set_index("name")
    assert list(tests.index) == ["linear trend and catchment", "overland dbMEM", "watercourse dbMEM", "AEM"]
    assert (results["FAMILY"], results["ADJ_R2"]) == (tests["spatial_adj_r2"].idxmax(), tests["spatial_adj_r2"].max())
    assert len(frame(results["FRACTIONS"])) == 8
    aem = run("aem", **layers, KEEP="positive")["OUTPUT"]
    alone = run("forwardselection", INPUT=aem, RESPONSE="Summer_mn", CANDIDATES="AEM*", KEEP_CERTAIN=True)
    assert [alone["COUNT"], alone["ADJ_R2"]] == pytest.approx(
        tests.loc["AEM", ["selected", "selected_adj_r2"]].tolist()
    )
    assert (tests["p_corrected"] < 0.05).all()
    assert "The linear trend and the catchments hold 72.1%" in headline(results)
    assert "did not detrend" in words(results["REPORT"])


@pytest.fixture(scope="module")
def on_mites():
    outputs = dict.fromkeys(("REPORT", "SCALES", "SPECIES", "FRACTIONS", "RASTER"), TEMPORARY)
    return run("analyse", INPUT=str(MITE), RESPONSE=SPECIES, EXPLANATORY=ENVIRONMENT, CELL_SIZE=0.05, **outputs)


def test_the_spatial_test_is_that_of_rda_given_the_trend_and_leads(on_mites):
    job = {"RESPONSE": SPECIES, "TRANSFORM": "hellinger", "EXPLANATORY": ENVIRONMENT}
    whole = run("rda", INPUT=str(MITE), **job, COVARIABLES="x;y")
    own = run("rda", INPUT=on_mites["OUTPUT"], **job, COVARIABLES="x;y;MEM*")
    assert [on_mites["P_SPATIAL"], on_mites["CORRECTED_R2"]] == pytest.approx(
        [whole["P_SPATIAL"], whole["CORRECTED_R2"]]
    )
    fractions = frame(on_mites["FRACTIONS"])
    assert fractions["p_spatial"].notna().tolist() == [True] + [False] * 7
    assert fractions["p_spatial"][0] == pytest.approx(own["P_SPATIAL"], abs=0.01)
    assert f"spatial test gives p = {whole['P_SPATIAL']}" in headline(on_mites)
    assert "p, assuming independent sites" in words(on_mites["REPORT"])


def test_the_shares_of_the_scales_and_species_add_up(on_mites):
    total, trend, patches, *scales = map(float, re.findall(r"(\d+\.\d)%", headline(on_mites))[:6])
    assert (total, patches) == pytest.approx((trend + patches, sum(scales)))
    assert_close(100 * frame(on_mites["SCALES"])["share"], scales, 0.01)
    species = frame(on_mites["SPECIES"]).set_index("name")
    assert_close(species[["trend", "scale1", "scale2", "scale3"]].sum(axis=1), species["spatial"])
    variances = mites.hellinger().values.var(axis=0)
    assert np.average(species["spatial"], weights=variances) == pytest.approx(on_mites["ADJ_R2"])
    assert species.loc["LRUG", "presences"] == (mites.SPECIES["LRUG"] > 0).sum()


def test_a_scale_is_named_for_the_species_that_it_fits_not_the_most_abundant():
    wave = mites.eigenfunctions()["MEM5"].to_numpy()
    columns = {
        "loud": 100 * (0.3 * wave + noise(1)),
        "quiet": wave + 0.2 * noise(2),
        "rare": 1.0 * (wave == wave.max()),
    }
    results = run("analyse", INPUT=points(mites.SITES.xy, **columns), RESPONSE="*", REPORT=TEMPORARY)
    assert re.search(r"These patterns fit quiet \(9\d% of its variation\) best", headline(results))


def test_the_raster_passes_through_the_sites(on_mites):
    bands, centres = raster(on_mites["RASTER"])
    output = frame(on_mites["OUTPUT"])
    assert list(bands) == list(output.filter(regex="^(scale|trend)"))
    nearest = np.linalg.norm(centres.reshape(-1, 1, 2) - mites.SITES.xy, axis=2).argmin(axis=0)
    for name, band in bands.items():
        assert np.corrcoef(band.ravel()[nearest], output[name])[0, 1] > 0.99


def test_no_scale_is_called_significant(on_mites):
    job = {"RESPONSE": SPECIES, "TRANSFORM": "hellinger", "EXPLANATORY": ENVIRONMENT, "EIGENFUNCTIONS": "MEM*"}
    alone = run("submodels", INPUT=on_mites["OUTPUT"], **job, PREFIX="again_", REPORT=TEMPORARY)
    for results in (on_mites, alone):
        section = words(results["REPORT"]).split("The environment at each scale")[1].split("Topo")[0]
        assert "is no test" in section
        assert not re.search(r"\bp\b|significan", section)


def test_each_next_step_runs_on_the_output(on_mites):
    steps = next_steps(on_mites)
    assert list(steps) == ["rda", "mso", "submodels", "selectnetwork"]
    done = {
        name: run(name, INPUT=on_mites["OUTPUT"], RESPONSE=SPECIES, **job, PERMUTATIONS=199)
        for name, job in steps.items()
    }
    output = frame(done["submodels"]["OUTPUT"])
    assert_close(output.filter(regex="^my_"), output.filter(regex="^scale"))
    assert done["rda"]["CORRECTED_R2"] == pytest.approx(on_mites["CORRECTED_R2"])


def test_selecting_the_environment_leaves_its_tests_alone(on_mites):
    job = {"RESPONSE": SPECIES, "EXPLANATORY": ENVIRONMENT, "FRACTIONS": TEMPORARY, "REPORT": TEMPORARY}
    results = run("analyse", INPUT=str(MITE), **job, SELECT_ENVIRONMENT=True)
    assert "WatrCont" in results["ENVIRONMENT"].split(";")
    assert set(results["ENVIRONMENT"].split(";")) < set(on_mites["ENVIRONMENT"].split(";"))
    assert [results[name] for name in ("P_SPATIAL", "CORRECTED_R2")] == [
        on_mites["P_SPATIAL"],
        on_mites["CORRECTED_R2"],
    ]
    own, unselected = (frame(one["FRACTIONS"]).iloc[0] for one in (results, on_mites))
    assert own[["p", "p_spatial"]].tolist() == unselected[["p", "p_spatial"]].tolist()
    assert own["df"] < unselected["df"]


def test_collinear_variables_are_named_and_the_advice_helps(on_mites):
    data = pd.DataFrame({"a": noise(1), "b": noise(1) + 0.1 * noise(2), "c": noise(3), "z": noise(1) + noise(4)})
    job = {"INPUT": points(mites.SITES.xy, **data), "RESPONSE": "z", "EXPLANATORY": "a;b;c"}
    assert re.search(r"collinear.*: a \(\d+\), b \(\d+\)\. .*SELECT_ENVIRONMENT", run("analyse", **job)["log"].warnings)
    selected = run("analyse", **job, SELECT_ENVIRONMENT=True)
    assert selected["ENVIRONMENT"] in ("a", "b")
    assert "collinear" not in selected["log"].warnings + on_mites["log"].warnings
