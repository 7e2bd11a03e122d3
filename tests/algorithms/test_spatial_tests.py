"""The spatial test, blocks and surrogates, as users meet them in QGIS."""

import html
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from qgis.core import QgsProcessingException

from support import mites, patchy, processing, rivers
from support.data import MITE, ROOT, assert_close
from support.jobs.models import ENVIRONMENT, on_mites
from support.processing import TEMPORARY, frame, run

NESTED = pd.read_csv(ROOT / "tests" / "data" / "cases" / "designs" / "nested.csv")


@pytest.fixture
def reported(tmp_path):
    def run_it(name, **parameters):
        results = run(name, **parameters, REPORT=str(tmp_path / "report.html"))
        return {**results, "text": html.unescape(Path(results["REPORT"]).read_text(encoding="utf-8"))}

    return run_it


def nested(data=NESTED, **more):
    return {"INPUT": processing.points(data[["x", "y"]].to_numpy(), **data), "PERMUTATIONS": 199, **more}


def grazing(data=NESTED, **more):
    return nested(data, RESPONSE="sp*", TRANSFORM="hellinger", **more)


def test_rda_leads_with_the_spatial_test(reported):
    results = reported("rda", **on_mites(EXPLANATORY=ENVIRONMENT), VARIABLES=TEMPORARY)
    assert (results["P_SPATIAL"], round(results["CORRECTED_R2"], 4)) == (0.001, 0.1793)
    assert frame(results["VARIABLES"])["p_spatial"].between(0.001, 1).all()
    assert results["text"].index("corrected R² is 17.9%") < results["text"].index("takes the sites as independent")
    assert "has not been published" in results["text"]


def test_varpart_tests_the_set_that_is_not_space(reported):
    results = reported("varpart", **on_mites(SET1=mites.SELECTED, SET2=ENVIRONMENT), FRACTIONS=TEMPORARY)
    assert frame(results["FRACTIONS"])["p_spatial"].notna().tolist() == [False, True, False, False]
    assert round(results["CORRECTED_R2"], 4) == 0.1793
    assert "set 2 (SubsDens, WatrCont, Substrate and 2 more) are significantly related" in results["text"]


def test_a_table_without_places_gets_the_usual_test_and_a_caveat(reported):
    table = processing.table(**NESTED.drop(columns=["x", "y"]))
    results = reported("rda", INPUT=table, RESPONSE="sp*", EXPLANATORY="grazed", PERMUTATIONS=99)
    assert pd.isna(results["P_SPATIAL"])
    assert "that p-value is too small" in results["text"]


def test_river_lines_reach_the_spatial_test(reported):
    placed, roots = patchy.invented_river(60)
    values = roots["tail-up"] @ np.random.default_rng(1).normal(size=(60, 8))
    sites = processing.points(placed.sites.xy, **{f"v{k}": column for k, column in enumerate(values.T)})
    lines = processing.lines(rivers.branching_river(np.random.default_rng(4), 61))
    common = {"INPUT": sites, "RIVERS": lines, "RESPONSE": "v3:v7", "PERMUTATIONS": 99}
    for results in (
        reported("rda", **common, EXPLANATORY="v0:v2"),
        reported("varpart", **common, SET1="v0;v1", SET2="v2"),
    ):
        assert "tail-up" in results["text"]


def test_a_treatment_of_whole_blocks_has_no_effect(reported):
    free = reported("rda", **grazing(EXPLANATORY="grazed"))
    assert free["P"] < 0.05 < free["P_SPATIAL"]
    assert "so report the spatial test" in free["text"]
    blocked = reported("rda", **grazing(EXPLANATORY="grazed", BLOCK_FIELD="block"))
    assert blocked["P"] == pytest.approx(0.71, abs=0.1)  # vegan, moving whole blocks
    assert blocked["P_SPATIAL"] > 0.5
    assert "shuffle whole blocks for what is constant within them: grazed" in blocked["text"]
    parts = run("varpart", **grazing(SET1="grazed", SET2="x;y", BLOCK_FIELD="block"), FRACTIONS=TEMPORARY)
    assert frame(parts["FRACTIONS"]).loc[0, ["p", "p_spatial"]].min() > 0.3


def test_blocks_that_cannot_serve():
    for labels, cause in ((["a"] * 50, "the same value"), (range(50), "a different value")):
        with pytest.raises(QgsProcessingException, match=f"'block' has {cause} at every site"):
            run("rda", **grazing(NESTED.assign(block=labels), EXPLANATORY="grazed", BLOCK_FIELD="block"))
    within = run("rda", **grazing(EXPLANATORY="grazed", BLOCK_FIELD="block", PERMUTE="within-blocks"))
    assert "cannot test what is constant within them: grazed" in within["log"].warnings
    gap = NESTED.assign(block=[None, *map(str, NESTED["block"][1:])])
    results = run("rda", **grazing(gap, EXPLANATORY="grazed", BLOCK_FIELD="block"))
    assert "no value in 'block': 1 site (1)" in results["log"].warnings
    assert results["P"] > 0.3


@pytest.mark.parametrize(
    ("name", "settings", "output", "column"),
    [
        ("trendsurface", {"FIELDS": "sp*", "DEGREE": 2}, "TESTS", "p"),
        ("scalogram", {"RESPONSE": "sp*", "EIGENFUNCTIONS": "x;y"}, "SCALOGRAM", "p"),
        ("correlogram", {"FIELDS": "sp0;sp1;sp2", "LAG": 200, "MAX_DISTANCE": 200}, "CLASSES", "moran_p_permutation"),
        ("mso", {"RESPONSE": "sp*", "EXPLANATORY": "x", "GRAIN": 1000}, "CLASSES", "p"),
        ("variancetest", {"FIELDS": "sp*", "GRAIN": 1000}, "CLASSES", "p"),
        (
            "codependence",
            {"RESPONSE": "sp*", "EXPLANATORY": "grazed", "EIGENFUNCTIONS": "x;y"},
            "STEPS",
            "p_permutation",
        ),
        ("betadiversity", {"RESPONSE": "sp*", "TRANSFORM": "hellinger"}, "OUTPUT", "LCBD_p"),
    ],
)
def test_blocks_reach_every_other_permutation_test(name, settings, output, column):
    free, blocked = (
        frame(run(name, **nested(**settings, BLOCK_FIELD=field), **{output: TEMPORARY})[output])[column]
        for field in (None, "block")
    )
    assert free.tolist() != blocked.tolist()
    if name in ("trendsurface", "scalogram", "correlogram", "mso"):
        assert free.min() < blocked.min()  # the blocks differ at random, which free shuffles take for structure


def test_blocks_reach_the_test_of_multispati():
    free, blocked = (run("multispati", **nested(FIELDS="sp*", BLOCK_FIELD=field))["P"] for field in (None, "block"))
    assert free < blocked


def test_codependence_claims_no_significance(reported):
    results = reported("codependence", **on_mites(EXPLANATORY="WatrCont", EIGENFUNCTIONS="MEM*"), PERMUTATIONS=99)
    assert results["COUNT"] > 0
    assert "is no evidence of a relation" in results["text"]
    assert "significant" not in results["text"].split("<h2>Settings")[0]


def test_surrogates(reported):
    settings = {"FIELDS": "WatrCont;SubsDens", "REALIZATIONS": 3, "METHOD": "singleton", "TESTS": TEMPORARY}
    results = reported("surrogates", INPUT=processing.from_csv(MITE), **settings)
    table = frame(results["OUTPUT"])
    assert list(table)[-6:] == [f"{field}_{k}" for field in ("WatrCont", "SubsDens") for k in (1, 2, 3)]
    assert_close(table[["WatrCont_2", "SubsDens_2"]].cov(), table[["WatrCont", "SubsDens"]].cov())
    assert frame(results["TESTS"])["r"][0] == pytest.approx(table["WatrCont"].corr(table["SubsDens"]))
    assert f"{results['MORAN_I']:.3f} in the data, and the same in the copies" in results["text"]
