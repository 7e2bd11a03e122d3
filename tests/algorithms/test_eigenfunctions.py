"""mem, dbmem and aem against the reference values."""

import numpy as np
import pytest
from qgis.core import QgsProcessingException

from support.data import assert_close, assert_matches_reference, grid, mite_xy, reference
from support.processing import TEMPORARY, columns_like, frame, lines, mites, points, run, table


def assert_reference(case, name, prefix="MEM", **parameters):
    result = run(name, EIGENVALUES=TEMPORARY, REPORT=TEMPORARY, **{"KEEP": "all", **parameters})
    rows, vectors = frame(result["EIGENVALUES"]), columns_like(result["OUTPUT"], prefix)
    assert_matches_reference(case, rows["eigenvalue"], vectors, rows["moran_i"] if "moran" in case else None)
    assert list(rows)[:5] == ["name", "eigenvalue", "moran_i", "spread", "scale"]
    assert rows["name"].tolist() == [f"{prefix}{rank + 1}" for rank in range(result["COUNT"])]
    assert_close(vectors.var(axis=0), np.ones(result["COUNT"]))
    assert_close(rows["spread"], 1 / (vectors**4).mean(axis=0))
    return result


def test_dbmem_with_defaults():
    result = run("dbmem", INPUT=mites())
    assert (result["COUNT"], round(result["THRESHOLD"], 6)) == (22, 1.011187)
    assert "Threshold distance chosen: 1.011187421 metres" in result["log"].notes
    assert result["log"].warnings == ""


@pytest.mark.parametrize(("key", "threshold"), [("default", None), ("user_threshold", 2)])
def test_dbmem(key, threshold):
    assert_reference(reference("dbmem_mite")[key], "dbmem", INPUT=mites(), THRESHOLD=threshold)


def test_dbmem_on_a_transect():
    assert_reference(reference("dbmem_regular")["transect50"], "dbmem", INPUT=points(grid(50, 1)))


def test_staggered_dbmem():
    case = reference("dbmem_mite")["staggered"]
    case["eigenvalues"] = np.concatenate(case["positive_eigenvalues"])
    sites = mites(plot=[f"<b>${group}" for group in case["group"]])
    result = assert_reference(case, "dbmem", INPUT=sites, GROUP_FIELD="plot", KEEP="positive")
    assert frame(result["EIGENVALUES"])["group"].value_counts(sort=False).tolist() == case["n_positive"]


def test_keeping_nothing_is_a_result():
    result = run("dbmem", INPUT=mites(), THRESHOLD=100, NORMALIZE="row", EIGENVALUES=TEMPORARY, REPORT=TEMPORARY)
    assert (result["COUNT"], result["OUTPUT"].featureCount()) == (0, 70)
    assert "No eigenfunction is 'positive'" in result["log"].warnings


def test_a_prefix_is_only_text():
    result = run("dbmem", INPUT=mites(), PREFIX='é "<$_{', MAX_COUNT=2, REPORT=TEMPORARY)
    assert list(frame(result["OUTPUT"])) == ["id", 'é "<$_{1', 'é "<$_{2']
    assert "MAX_COUNT" in result["log"].warnings


@pytest.mark.parametrize(
    ("key", "weighting", "exponent"),
    [("band_f1", "linear", None), ("band_f2", "concave-down", 3), ("band_f3", "inverse-distance", 2)],
)
def test_network_into_mem(key, weighting, exponent):
    network = run("network", INPUT=mites(), METHOD="distance-band", DISTANCE=2, WEIGHTING=weighting, EXPONENT=exponent)
    assert_reference(reference("mem_mite")[key], "mem", INPUT=mites(), NETWORK=network["OUTPUT"])


def test_mem_from_two_plain_tables():
    file = reference("mem_mite")
    start, end = np.array(file["edges"]["gabriel"]).T
    sites, pairs = table(core=range(1, 71)), table(from_id=start.astype(str), to_id=end.astype(float))
    assert_reference(file["gabriel_row"], "mem", INPUT=sites, ID_FIELD="core", NETWORK=pairs, NORMALIZE="row")


@pytest.mark.parametrize("id_field", [None, "id"])
@pytest.mark.parametrize(("key", "edges"), [("north", "delaunay"), ("azimuth_120", "delaunay"), ("north_band", "band")])
def test_directed_network_into_aem(key, edges, id_field, tmp_path):
    case, sites = reference("aem_mite")[key], {"INPUT": mites(), "ID_FIELD": id_field}
    network = lines(mite_xy()[np.array(reference("networks_mite")[edges]["edges"]) - 1])
    file = str(tmp_path / "arrows.shp")
    arrows = run("directednetwork", **sites, NETWORK=network, AZIMUTH=case["flow_azimuth"], OUTPUT=file)["OUTPUT"]
    assert "not made by" not in assert_reference(case, "aem", "AEM", **sites, NETWORK=arrows)["log"].warnings


@pytest.mark.parametrize(("name", "key"), [("aem_small", "river_weighted"), ("aem_mite", "north_weighted")])
def test_aem_from_a_table_of_weighted_arrows(name, key):
    case = reference(name)[key]
    start, end = np.array(case["edges"]).T
    sites, arrows = (
        table(id=range(1, case["n"] + 1)),
        table(from_id=start, to_id=end, weight=np.array(case["weights"], float)),
    )
    assert_reference(case, "aem", "AEM", INPUT=sites, ID_FIELD="id", NETWORK=arrows, ORIGIN="as-drawn")


def test_aem_of_a_series_of_text_dates():
    case = reference("aem_small")["series_irregular"]
    visits = table(visit=[f"2024-05-{day + 1:02}" for day in case["dates"]])
    assert_reference(case, "aem", "AEM", INPUT=visits, ORDER_FIELD="visit")
    kept = run("aem", INPUT=visits, ORDER_FIELD="visit", KEEP="above-expected")
    assert list(frame(kept["OUTPUT"])) == ["visit", "AEM1", "AEM2"]


def test_aem_warns_of_a_network_without_direction():
    result = run("aem", INPUT=mites(), NETWORK=run("network", INPUT=mites())["OUTPUT"])
    assert "not made by 'Directed network'" in result["log"].warnings


def test_aem_needs_one_kind_of_flow():
    with pytest.raises(QgsProcessingException, match=r"exactly one of RIVERS.*but got none"):
        run("aem", INPUT=mites())


def test_the_report_says_when_aem_have_no_morans_i(tmp_path):
    streams = lines([[[x, 100], [x, 0]] for x in (0, 400, 800)])
    run("aem", INPUT=points([[0, 50], [400, 50], [800, 50]]), RIVERS=streams, REPORT=str(tmp_path / "aem.html"))
    assert "joined only through the origin" in (tmp_path / "aem.html").read_text(encoding="utf-8")
