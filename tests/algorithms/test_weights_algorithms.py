import sys
from pathlib import Path

import numpy as np
import pytest
from qgis.core import QgsProcessingException

from support.jobs import job
from support.processing import TEMPORARY, frame, mites, points, run, selection, table

CHAIN = "0 3 plots code\n30 1\n10\n10 2\n30 20\n20 1\n10\n"


def three_sites():
    return points([[0, 0], [1, 0], [3, 0]], code=[30, 10, 20])


def saved(folder, text, name="w.gal"):
    (folder / name).write_text(text, encoding="utf-8")
    return str(folder / name)


def links(results):
    return frame(results["OUTPUT"])[["from_id", "to_id", "weight"]].to_numpy().tolist()


@pytest.mark.parametrize("suffix", ["gwt", "swm", "txt", "GAL", "dbf"])
def test_a_network_with_isolated_sites_comes_back(suffix, tmp_path):
    sites = mites(code=np.random.default_rng(1).permutation(70) + 100)
    given = {"INPUT": sites, "ID_FIELD": "code"}
    weighting = "binary" if suffix == "GAL" else "inverse-distance"
    made = run("network", **given, METHOD="distance-band", DISTANCE=0.6, WEIGHTING=weighting)
    written = run("exportweights", **given, NETWORK=made["OUTPUT"], FILE=str(tmp_path / f"wé.{suffix}"))
    back = run("importweights", INPUT=sites, FILE=written["FILE"])
    assert np.array(links(back)) == pytest.approx(np.array(links(made)), rel=1e-14)
    assert back["PIECES"] == made["PIECES"]
    assert "Sites without neighbours" in back["log"].warnings
    assert ("leaves out" in written["log"].warnings) == (suffix in ("gwt", "dbf"))


def test_one_way_links_survive_import_and_export(tmp_path):
    text = "0 3 layer code\n30 10 1.0\n10 30 1.0\n20 10 0.5\n"
    results = run("importweights", INPUT=three_sites(), FILE=saved(tmp_path, text, "w.gwt"))
    assert links(results) == [[30, 10, 1], [10, 20, 0], [20, 10, 0.5]]
    assert "not symmetric" in results["log"].warnings
    again = run("exportweights", INPUT=three_sites(), ID_FIELD="code", NETWORK=results["OUTPUT"], FILE=TEMPORARY)
    assert Path(again["FILE"]).read_text() == text


def test_a_directed_network(tmp_path):
    sites = three_sites()
    arrows = run("directednetwork", INPUT=sites, NETWORK=run("network", INPUT=sites)["OUTPUT"], AZIMUTH=90)["OUTPUT"]
    assert "set DIRECTED" in run("exportweights", INPUT=sites, NETWORK=arrows, FILE=TEMPORARY)["log"].warnings
    results = run("exportweights", INPUT=sites, NETWORK=arrows, DIRECTED=True, FILE=str(tmp_path / "w.gal"))
    assert Path(results["FILE"]).read_text() == "3\n1 1\n2\n2 1\n3\n3 0\n\n"


def test_a_row_without_geometry_keeps_its_number(tmp_path):
    sites = points([[0, 0], None, [1, 0]])
    file = run(
        "exportweights", INPUT=sites, NETWORK=run("network", INPUT=sites)["OUTPUT"], FILE=str(tmp_path / "w.gwt")
    )["FILE"]
    assert Path(file).read_text() == "0 3 layer unknown\n1 3 1.0\n3 1 1.0\n"
    assert links(run("importweights", INPUT=sites, FILE=file)) == [[1, 3, 1]]


def test_plain_tables_can_be_exported():
    parameters = {"INPUT": table(name=["a", "b"]), "ID_FIELD": "name", "NETWORK": table(from_id=["a"], to_id=["b"])}
    assert run("exportweights", **parameters, FILE=TEMPORARY, REPORT=TEMPORARY)["ENTRIES"] == 2


def test_a_selection_needs_ids(tmp_path):
    results = run("importweights", INPUT=selection(three_sites(), [1, 2]), FILE=saved(tmp_path, CHAIN))
    assert links(results) == [[10, 20, 1]]
    assert "1 site in the file (30) were dropped" in results["log"].warnings
    with pytest.raises(QgsProcessingException, match="renumbers the rows"):
        run("importweights", INPUT=selection(three_sites(), [1, 2]), FILE=saved(tmp_path, "3\n1 2 1\n", "w.gwt"))


def test_row_numbers_taken_for_ids_are_noticed():
    parameters = {**job("importweights"), "INPUT": mites(code=np.random.default_rng(1).permutation(70) + 1)}
    assert "matched wrongly" in run("importweights", **parameters, ID_FIELD="code")["log"].warnings
    assert "matched wrongly" not in run("importweights", **parameters)["log"].warnings


def test_a_shapefile_keeps_its_table(tmp_path):
    run("network", INPUT=mites(), OUTPUT=str(tmp_path / "links.shp"))
    with pytest.raises(QgsProcessingException, match="attributes of the Shapefile"):
        run("exportweights", **job("exportweights"), FILE=str(tmp_path / "links.dbf"))
    with pytest.raises(QgsProcessingException, match="NID and WEIGHT, and this table does not"):
        run("importweights", INPUT=mites(), FILE=str(tmp_path / "links.dbf"))


def test_without_libpysal_only_these_two_stop_and_say_how_to_get_it(monkeypatch, tmp_path):
    jobs = {name: job(name) for name in ("importweights", "exportweights")}
    monkeypatch.setitem(sys.modules, "libpysal", None)
    for name, parameters in jobs.items():
        with pytest.raises(QgsProcessingException, match=r"OSGeo4W.*apt install python3-libpysal.*pip install"):
            run(name, **parameters, REPORT=str(tmp_path / "report.html"))
    assert list(tmp_path.iterdir()) == []
    assert run("leastcostnetwork", **job("leastcostnetwork"))["PIECES"] == 1
    assert run("mem", **job("mem"))["COUNT"] > 0
