from pathlib import Path

import numpy as np
import pytest
from qgis.core import QgsProcessingException

from multiscale.engine.diagnostics.modified_t import modified_t_tests
from multiscale.engine.geostatistics.model.shapes import Shape
from multiscale.engine.space.sites import Sites
from support.data import MITE, reference
from support.geostatistics import as_table, case_table
from support.processing import TEMPORARY, frame, points, run

CASES = reference("modified_t_test")["cases"]


@pytest.mark.parametrize("case", CASES, ids=lambda case: "-".join(case["variables"]))
def test_reference(case):
    sites, table = case_table(case)
    layer = points(sites.xy, **{name: [None if np.isnan(v) else v for v in table[name].tolist()] for name in table})
    result = run("modifiedttest", INPUT=layer, FIELDS=case["variables"], CLASS_COUNT=case["classes"], TESTS=TEMPORARY)
    (row,) = frame(result["TESTS"]).itertuples()
    expected = [case[name] for name in ("n", "correlation", "effective_sample_size", "F", "p")]
    np.testing.assert_allclose([row.n, row.r, row.effective_n, row.f, row.p], expected, rtol=1e-7)


def test_independent_patchy_variables_seldom_pass():
    random = np.random.default_rng(0)
    xy = random.random((150, 2))
    fields = np.linalg.cholesky(Shape("spherical", 0.4).among(xy)) @ random.normal(size=(150, 400))
    tests = [modified_t_tests(Sites.at(xy), as_table(fields[:, k : k + 2])).table for k in range(0, 400, 2)]
    modified, classic = (np.mean([table[column][0] <= 0.05 for table in tests]) for column in ("p", "p_classic"))
    assert modified < 0.05 + 2.5 * np.sqrt(0.05 * 0.95 / 200) < 0.3 < classic


@pytest.mark.parametrize(("fields", "message"), [("a", "two or more FIELDS"), ("a;b", "b has the same value")])
def test_refusals(fields, message):
    with pytest.raises(QgsProcessingException, match=message):
        run(
            "modifiedttest", INPUT=points(np.random.default_rng(0).random((9, 2)), a=range(9), b=[1] * 9), FIELDS=fields
        )


def test_a_correlation_is_not_called_significant_for_having_more_sites_than_there_are():
    result = run("modifiedttest", INPUT=str(MITE), FIELDS="SubsDens;LRUG", REPORT=TEMPORARY)
    assert result["P"] < 0.05
    assert result["EFFECTIVE_N"] > 70
    assert "Of 1 correlation, 0 are significant" in Path(result["REPORT"]).read_text(encoding="utf-8")
