"""DISSIMILARITY and MATRIX in every algorithm that takes them, and the forms in which a matrix comes."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from qgis.core import QgsProcessingException
from scipy import spatial

from multiscale import api
from support import mites, processing
from support.data import assert_close, reference
from support.jobs import job
from support.jobs.models import ENVIRONMENT, SPECIES, mite_layer
from support.processing import TEMPORARY, frame, run

EXPECTED = reference("dissimilarities_mite")
BRAY = spatial.distance.squareform(spatial.distance.pdist(mites.SPECIES, "braycurtis"))
IDS = [f"core {number}" for number in range(1, 71)]
HEADLINES = {
    "rda": ("OUTPUT", "RDA1"),
    "varpart": ("FRACTIONS", "adj_r2"),
    "forwardselection": ("STEPS", "r2"),
    "selectnetwork": ("CANDIDATES", "adj_r2"),
    "scalogram": ("SCALOGRAM", "r2"),
    "submodels": ("SCALES", "adj_r2"),
    "betadiversity": ("OUTPUT", "LCBD"),
    "analyse": ("FRACTIONS", "adj_r2"),
}


def square(values=BRAY, names=IDS, rows=IDS):
    cells = {
        name: [None if np.isnan(value) else value for value in column] for name, column in zip(names, values.T.tolist())
    }
    cells = {
        name: column if any(value is not None for value in column) else [""] * len(column)
        for name, column in cells.items()
    }
    return processing.table(**({"site": rows} if rows else {}), **cells)


def pairs(values=BRAY, rows=slice(None)):
    first, second = (ends[rows] for ends in np.triu_indices(70, 1))
    return processing.table(a=np.array(IDS)[second], b=np.array(IDS)[first], fst=values[first, second])


def rda_of(matrix, **settings):
    settings = {"ID_FIELD": "core", "EXPLANATORY": ENVIRONMENT, "PERMUTATIONS": 9, **settings}
    table = processing.table(core=IDS, **mites.ENVIRONMENT)
    return run("rda", INPUT=table, MATRIX=matrix, **settings)


@pytest.mark.parametrize("name", HEADLINES)
def test_a_matrix_gives_what_its_dissimilarity_gives(name):
    output, column = HEADLINES[name]
    settings = {key: value for key, value in job(name).items() if key not in ("RESPONSE", "TRANSFORM")}
    settings |= {"INPUT": mite_layer(core=IDS), "ID_FIELD": "core", "CORRECTION": "none", "PERMUTATIONS": 39}
    settings |= {output: TEMPORARY, "REPORT": TEMPORARY}
    computed = run(name, RESPONSE=SPECIES, DISSIMILARITY="bray-curtis", **settings)
    supplied = run(name, MATRIX=square(), **settings)
    assert_close(frame(supplied[output])[column], frame(computed[output])[column])
    for results, words in ((computed, "Bray-Curtis dissimilarities"), (supplied, "supplied dissimilarities")):
        page = Path(results["REPORT"]).read_text(encoding="utf-8")
        assert words in page.split("</section>")[0]
        assert "PCo" not in page
        assert "gnored" not in results["log"].warnings


LOWER = np.where(np.tri(70) > 0, BRAY, np.nan)
BACKWARDS = slice(None, None, -1)
FORMS = {
    "rows in another order": lambda: square(BRAY[BACKWARDS], rows=IDS[BACKWARDS]),
    "no column of ids": lambda: square(BRAY[BACKWARDS, BACKWARDS], IDS[BACKWARDS], rows=None),
    "names as R writes them": lambda: square(names=[name.replace(" ", ".") for name in IDS]),
    "one triangle": lambda: square(LOWER),
    "one triangle, and zeros": lambda: square(np.tril(BRAY)),
    "more sites than the layer": lambda: square(np.pad(BRAY, (0, 1)), [*IDS, "other"], [*IDS, "other"]),
    "pairs": pairs,
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_of_a_matrix_equals_vegan(form):
    results = rda_of(FORMS[form]())
    expected = EXPECTED["models"]["bray-curtis"]["square-root"]["rda"]
    assert_close([results["R2"], results["F"]], [expected["r2"], expected["f"]])


def test_a_matrix_is_matched_without_an_id_field_and_recognized_among_the_fields():
    expected = EXPECTED["models"]["bray-curtis"]["square-root"]["rda"]["r2"]
    numbers = [str(number) for number in range(1, 71)]
    assert rda_of(square(), ID_FIELD=None)["R2"] == pytest.approx(expected)
    assert rda_of(square(names=numbers, rows=numbers), ID_FIELD=None)["R2"] == pytest.approx(expected)
    layer = mite_layer(**{f"to{number}": column for number, column in enumerate(BRAY)})
    for name in ("rda", "analyse"):
        results = run(name, INPUT=layer, RESPONSE="to0:to69", EXPLANATORY=ENVIRONMENT, PERMUTATIONS=39, OUTPUT=None)
        assert "is a matrix of dissimilarities" in results["log"].warnings
        assert "supplied dissimilarities" in results["log"].notes
        assert results.get("R2", expected) == pytest.approx(expected)


def test_sites_that_the_matrix_lacks_are_left_out_and_slightly_negative_values_become_0():
    results = rda_of(pairs(BRAY - 0.2, slice(69, None)))
    assert "1 site (core 1)" in results["log"].warnings
    assert "set to 0" in results["log"].warnings
    assert frame(results["OUTPUT"])["RDA1"].isna().tolist() == [True] + [False] * 69


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (lambda: square(1 - BRAY), "If it holds similarities"),
        (lambda: square(np.tril(BRAY) + np.triu(BRAY / 2)), "same both ways"),
        (lambda: pairs(rows=slice(1, None)), "such as sites core 1 and core 2"),
        (lambda: pairs(-BRAY), "0 or more"),
        (lambda: square(names=[f"V{k}" for k in range(70)], rows=None), "does not name the sites"),
    ],
)
def test_a_faulty_matrix_gets_a_message(matrix, message):
    with pytest.raises(QgsProcessingException, match=message):
        rda_of(matrix())


def test_one_of_response_and_matrix_is_needed():
    with pytest.raises(QgsProcessingException, match="not both"):
        rda_of(pairs(), RESPONSE="SubsDens")
    with pytest.raises(QgsProcessingException, match="RESPONSE is empty"):
        rda_of(None)


def test_beta_diversity_is_split_and_species_are_named_on_the_axes():
    expected = EXPECTED["beta"]["sorensen"]
    settings = {"INPUT": mite_layer(), "RESPONSE": SPECIES, "DISSIMILARITY": "sorensen", "PERMUTATIONS": 9}
    results = run("betadiversity", **settings)
    for key in ("BETA", "REPLACEMENT", "RICHNESS_DIFFERENCE"):
        assert results[key] == pytest.approx(expected[key.lower()])
    assert_close(frame(results["OUTPUT"])["LCBD_rich"], expected["lcbd_richness"])
    loadings = frame(run("rda", EXPLANATORY="WatrCont", LOADINGS=TEMPORARY, **settings)["LOADINGS"]).set_index("name")
    assert list(loadings.index) == [*mites.SPECIES, "WatrCont"]
    assert loadings["RDA1"]["TVEL"] * loadings["RDA1"]["WatrCont"] < 0  # it keeps to dry ground


@pytest.mark.parametrize("index", [pd.RangeIndex(70), pd.Index(IDS), pd.Index(range(69, -1, -1))])
def test_python_matches_a_square_frame_by_its_index(index):
    order = np.random.default_rng(1).permutation(70)
    matrix = pd.DataFrame(BRAY, index, index).iloc[order, order[::-1]]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", api.MultiscaleWarning)
        result = api.rda(mites.ENVIRONMENT.set_index(index), explanatory=ENVIRONMENT, matrix=matrix, permutations=9)
    assert result.r2 == pytest.approx(EXPECTED["models"]["bray-curtis"]["square-root"]["rda"]["r2"])
    with pytest.raises(TypeError, match="required argument: 'explanatory'"):
        api.rda(mites.ENVIRONMENT.set_index(index), matrix=matrix)
