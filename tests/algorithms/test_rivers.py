"""Real and invented rivers, through the algorithms."""

import json

import numpy as np
import pytest
from qgis.core import QgsProcessingException

from support import rivers
from support.data import assert_close, outside_file
from support.processing import (
    TEMPORARY,
    columns_like,
    coordinates,
    frame,
    layer,
    lines,
    opened,
    points,
    reprojected,
    run,
    vertices,
)
from support.rivers import EAST, STEM, WEST

EVERYTHING = dict.fromkeys(("SNAPPED", "PROBLEMS", "DISTANCES", "REPORT"), TEMPORARY)
KOYUKUK_MOUTH = [25034.4, 1825615.0]


def real(name):
    path = outside_file(f"data/{name}/{name}.gpkg")
    answers = json.loads(outside_file(f"reference/rivers/{name}.json").read_text(encoding="utf-8"))
    layers = {"INPUT": opened(f"{path}|layername=sites"), "RIVERS": opened(f"{path}|layername=streams")}
    return {**layers, "ID_FIELD": answers["id_field"]}, answers


def matrix(result, column, ids):
    table = frame(result["DISTANCES"])
    assert len(table) == len(ids) * (len(ids) - 1)
    values = np.array(table.pivot(index="from_id", columns="to_id", values=column).loc[ids, ids], float)
    np.fill_diagonal(values, 0)
    return values


def assert_published(result, answers, tolerance=None):
    distance, upstream = (matrix(result, column, answers["ids"]) for column in ("distance", "upstream"))
    np.testing.assert_allclose(distance, np.array(answers["distance"], float), 0, tolerance or answers["tolerance_m"])
    assert upstream.tolist() == answers["upstream"]


@pytest.mark.parametrize("tolerance", [None, 0, 10])
@pytest.mark.parametrize("name", ["middlefork", "newhope"])
def test_published_distances_and_flow_from_the_geometry_alone(name, tolerance):
    parameters, answers = real(name)
    result = run("rivernetwork", **parameters, TOLERANCE=tolerance, **EVERYTHING)
    assert_published(result, answers)
    assert (result["REPAIRS"], result["REVERSED"], result["PROBLEM_COUNT"]) == (0, 0, 0)
    assert result["PIECES"] == (2 if name == "middlefork" else 1)


def test_middle_fork_in_mixed_directions_with_its_outlets_in_another_crs():
    parameters, answers = real("middlefork")
    drawn = vertices(parameters["RIVERS"])
    parameters["RIVERS"] = lines([line[::-1] if k % 3 == 0 else line for k, line in enumerate(drawn)], "ESRI:102003")
    unsure = run("rivernetwork", **parameters, **EVERYTHING)
    upstream = matrix(unsure, "upstream", answers["ids"])
    assert (np.isnan(upstream) | (upstream == answers["upstream"])).all()
    assert "OUTLETS" in unsure["log"].warnings
    outlets = reprojected(points(list(answers["outlets"].values()), "ESRI:102003"), "EPSG:4269")
    result = run("rivernetwork", **parameters, OUTLETS=outlets, **EVERYTHING)
    assert_published(result, answers)
    assert (result["REVERSED"], result["PROBLEM_COUNT"]) == (55, 0)


def test_new_hope_drawn_wholly_upstream():
    parameters, answers = real("newhope")
    parameters["RIVERS"] = lines([line[::-1] for line in vertices(parameters["RIVERS"])], "EPSG:5070")
    result = run("rivernetwork", **parameters, OUTLETS=points([answers["outlet"]], "EPSG:5070"), **EVERYTHING)
    assert_published(result, answers)
    assert (result["REVERSED"], result["PROBLEM_COUNT"]) == (746, 0)


def test_new_hope_with_a_gap_at_every_junction():
    parameters, answers = real("newhope")
    loose = rivers.with_loose_ends(np.random.default_rng(0), vertices(parameters["RIVERS"]), 0.03)
    result = run("rivernetwork", **{**parameters, "RIVERS": lines(loose, "EPSG:5070")}, TOLERANCE=0.2, **EVERYTHING)
    assert_published(result, answers)
    assert frame(result["PROBLEMS"])["problem"].tolist() == ["closed-loop"] * 84


@pytest.mark.parametrize("flow", ["upstream", "downstream"])
@pytest.mark.parametrize("name", ["middlefork", "newhope"])
def test_aem_on_real_rivers_is_a_full_basis_and_the_same_from_the_cleaned_reaches(name, flow):
    parameters, answers = real(name)
    values = columns_like(run("aem", **parameters, FLOW=flow, REPORT=TEMPORARY)["OUTPUT"], "AEM")
    assert_close(values.T @ values / len(values), np.eye(len(answers["ids"]) - 1))
    parameters["RIVERS"] = run("rivernetwork", **parameters)["OUTPUT"]
    assert_close(columns_like(run("aem", **parameters, FLOW=flow)["OUTPUT"], "AEM"), values)


def test_dbmem_on_middle_fork_against_its_published_distances():
    from scipy.sparse.csgraph import minimum_spanning_tree

    parameters, answers = real("middlefork")
    rows = frame(run("dbmem", **parameters, EIGENVALUES=TEMPORARY, REPORT=TEMPORARY)["EIGENVALUES"])
    for river, network in (("river 1", 2), ("river 2", 1)):
        own = np.array(answers["network"]) == network
        d = np.array(answers["distance"], float)[np.ix_(own, own)]
        t, centring = minimum_spanning_tree(d).max(), np.eye(own.sum()) - 1 / own.sum()
        values = np.linalg.eigvalsh(centring @ np.where((d > 0) & (d <= t), 1 - (d / 4 / t) ** 2, 0) @ centring)[::-1]
        assert_close(rows[rows["group"] == river]["eigenvalue"], values[values > 1e-8])


def koyukuk(**more):
    streams = opened(f"{outside_file('data/koyukuk/koyukuk.gpkg')}|layername=streams")
    parts = [
        np.array([[p.x(), p.y()] for p in part]) for part in next(streams.getFeatures()).geometry().asMultiPolyline()
    ]
    sites = points([part[len(part) // 2] for part in parts if len(part) > 10], "EPSG:3338")
    return {"INPUT": sites, "RIVERS": streams, **more}


@pytest.mark.parametrize(
    ("tolerance", "pieces"), [(0.001, 16), (1, 14), (10, 14), (50, 8), (100, 6), (200, 3), (300, 1)]
)
def test_koyukuk_is_repaired_or_shown(tolerance, pieces):
    result = run("rivernetwork", **koyukuk(TOLERANCE=tolerance), PROBLEMS=TEMPORARY)
    problems = frame(result["PROBLEMS"])
    gaps = problems[problems["problem"] == "gap"]["gap"]
    assert result["PIECES"] == pieces
    assert len(gaps) == pieces - 1
    assert all(tolerance < gap < 300 for gap in gaps)


def test_koyukuk_mended_gives_aem():
    parameters = koyukuk(TOLERANCE=300, OUTLETS=points([KOYUKUK_MOUTH], "EPSG:3338"))
    assert "3 overshoots trimmed, 5 junctions made" in run("rivernetwork", **parameters, **EVERYTHING)["log"].notes
    assert run("aem", **parameters)["COUNT"] == parameters["INPUT"].featureCount() - 1


ORIGIN = np.array([500_000, 5_000_000])
SITES = np.array([[1, 100], [40, 90], [-40, 60], [-2, 10]]) + ORIGIN


def invented():
    return lines([np.array(line) + ORIGIN for line in (STEM, EAST, WEST)])


def test_outputs_of_a_multipart_river_with_heights_and_sites_in_another_crs():
    parts = ", ".join(
        f"({coordinates([[*(point + ORIGIN), 9 * point[1]] for point in line])})" for line in (STEM, EAST, WEST)
    )
    sites = reprojected(points([*SITES, ORIGIN + 60], name=list("abcde")), "EPSG:4326")
    streams = layer("MultiLineStringZ", [f"MultiLineStringZ({parts})", None])
    result = run(
        "rivernetwork", INPUT=sites, ID_FIELD="name", RIVERS=streams, MAX_SNAP=5, WEIGHTING="linear", **EVERYTHING
    )
    assert sorted(frame(result["OUTPUT"])["distance"]) == [30, 30, 40, 50, 50]
    assert sorted(frame(result["OUTPUT"])["weight"]) == pytest.approx([0, 0, 0.2, 0.4, 0.4])
    assert all(line[0, 1] > line[-1, 1] for line in vertices(result["OUTPUT"]))
    assert_close(matrix(result, "distance", list("abcd"))[3], [90, 100, 70, 0])
    np.testing.assert_allclose(frame(result["SNAPPED"])["snap_dist"], [1, 0, 0, 2, np.nan], atol=1e-6)
    assert result["SNAPPED"].crs().authid() == "EPSG:4326"
    np.testing.assert_allclose(
        vertices(reprojected(result["SNAPPED"], "EPSG:32618"))[3][0] - ORIGIN, [0, 10], atol=1e-6
    )
    assert frame(result["PROBLEMS"])["problem"].tolist() == ["far-site"]


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857"])
def test_the_rivers_crs_decides_how_lengths_are_measured(crs):
    result = run("rivernetwork", INPUT=points(SITES), RIVERS=reprojected(invented(), crs), **EVERYTHING)
    assert_close(matrix(result, "distance", [1, 2, 3, 4])[3], np.array([90, 100, 70, 0]) / 0.9996, 1e-6)
    assert_close(np.vstack(vertices(reprojected(result["OUTPUT"], "EPSG:32618"))).min(axis=0), ORIGIN - [40, 0], 1e-12)


def test_distances_by_water_serve_as_a_network():
    sites = {"INPUT": points(SITES, name=list("abcd")), "ID_FIELD": "name"}
    pairs = run("rivernetwork", **sites, RIVERS=invented(), WEIGHTING="dbmem", DISTANCES=TEMPORARY)["DISTANCES"]
    by_table = run("mem", **sites, NETWORK=pairs, KEEP="all")["OUTPUT"]
    by_river = run("dbmem", **sites, RIVERS=invented(), THRESHOLD=130, KEEP="all")["OUTPUT"]
    assert_close(columns_like(by_table, "MEM"), columns_like(by_river, "MEM"))


def test_layers_that_do_not_overlap_are_refused():
    with pytest.raises(QgsProcessingException, match=r"not on the river.*CRS"):
        run("dbmem", INPUT=points(SITES[:, ::-1], ""), RIVERS=invented())
