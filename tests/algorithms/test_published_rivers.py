"""Published rivers with nothing set, and the River group's layers and fields."""

import json
import shutil

import numpy as np
import pytest
from pyproj import Geod
from scipy.sparse import csgraph

from support.data import ROOT, assert_close, outside_file
from support.processing import TEMPORARY, columns_like, frame, layer, lines, opened, points, run, vertices


def nhdplus(name, folder):
    return opened(str(shutil.copy(ROOT / "tests" / "data" / "nhdplus" / f"{name}.gpkg", folder)))


def midway(streams, rows):
    """A site on each of these lines, with a response that changes smoothly."""
    shapes = [feature.geometry() for feature in streams.getFeatures()]
    at = [shapes[row].interpolate(shapes[row].length() / 2).asPoint() for row in rows]
    sites = points([[point.x(), point.y()] for point in at], "", y1=[float(np.sin(row / 9)) for row in rows])
    sites.setCrs(streams.crs())
    return sites


def square(result, column):
    table = frame(result["DISTANCES"]).pivot(index="from_id", columns="to_id", values=column)
    return np.array(table, float)[~np.eye(len(table), dtype=bool)]


@pytest.mark.parametrize("has_fields", [True, False])
@pytest.mark.parametrize("name", ["walker", "coastal_example", "coastal_example without coastlines"])
def test_flow_in_nhdplus_agrees_with_its_nodes(name, has_fields, tmp_path):
    streams = nhdplus(name.split()[0], tmp_path)
    if "without" in name:
        streams.setSubsetString("FTYPE <> 'Coastline'")
    upper, lower = np.array([[feature["FromNode"], feature["ToNode"]] for feature in streams.getFeatures()]).T
    rows = np.arange(0, len(upper), len(upper) // 50)
    expected = np.isfinite(csgraph.shortest_path(lower[:, None] == upper, indices=rows))[:, rows]
    sites = midway(streams, rows.tolist())
    if not has_fields:
        bare = lines(vertices(streams), "")
        bare.setCrs(streams.crs())
        streams = bare
    result = run("rivernetwork", INPUT=sites, RIVERS=streams, DISTANCES=TEMPORARY)
    assert square(result, "upstream").tolist() == expected[~np.eye(len(rows), dtype=bool)].tolist()
    assert ("FromNode" in result["log"].notes) == has_fields
    if has_fields:
        # Two channels between the same nodes may be drawn alike, and then count once.
        drawn = {np.array(line).tobytes(): line for line in vertices(streams)}
        metres = sum(Geod(ellps="GRS80").line_length(*line.T) for line in drawn.values())
        assert frame(result["OUTPUT"])["distance"].sum() == pytest.approx(metres, rel=1e-6)
        assert_analysed(sites, streams)


def assert_analysed(sites, streams):
    result = run("analyse", INPUT=sites, RIVERS=streams, RESPONSE=["y1"], TESTS=TEMPORARY)
    assert {"AEM", "watercourse dbMEM"} <= set(frame(result["TESTS"])["name"])
    assert "flow is unknown" not in result["log"].warnings
    assert "drawn" not in result["log"].warnings


@pytest.mark.parametrize("name", ["newhope", "middlefork"])
def test_other_published_rivers_are_analysed_with_nothing_set(name):
    streams = opened(f"{outside_file(f'data/{name}/{name}.gpkg')}|layername=streams")
    assert_analysed(midway(streams, range(0, streams.featureCount(), streams.featureCount() // 40)), streams)


def test_koyukuk_is_one_river_with_nothing_set():
    streams = opened(f"{outside_file('data/koyukuk/koyukuk.gpkg')}|layername=streams")
    parts = [part for part in next(streams.getFeatures()).geometry().asMultiPolyline() if len(part) > 10]
    xy = [[part[len(part) * k // 3].x(), part[len(part) * k // 3].y()] for part in parts for k in (1, 2)]
    sites = points(xy, "EPSG:3338", y1=[x for x, _ in xy])
    assert run("rivernetwork", INPUT=sites, RIVERS=streams)["SAMPLED_PIECES"] == 1
    assert_analysed(sites, streams)


def test_the_fields_of_hydrorivers_are_found_and_used():
    # The second line is drawn backwards, and the last crosses the third at a shared vertex without joining it.
    drawn = [[[-2, 9], [0, 5]], [[0, 5], [2, 9]], [[0, 5], [0, 1], [0, 0]], [[4, 4], [0, 1], [-2, 0]]]
    streams = lines(drawn, "EPSG:4326", HYRIV_ID=[11, 12, 13, 14], NEXT_DOWN=[13, 13, 0, 0])
    result = run("rivernetwork", INPUT=midway(streams, range(4)), RIVERS=streams, DISTANCES=TEMPORARY)
    assert "HYRIV_ID and NEXT_DOWN" in result["log"].notes
    assert square(result, "upstream").tolist() == [0, 1, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0]
    assert (result["REVERSED"], result["PIECES"]) == (1, 2)


def test_distance_to_the_mouth_on_middle_fork():
    path = outside_file("data/middlefork/middlefork.gpkg")
    layers = {"INPUT": opened(f"{path}|layername=sites"), "RIVERS": opened(f"{path}|layername=streams")}
    snapped = frame(run("rivernetwork", **layers, SITE_NAME_FIELD="rid", SNAPPED=TEMPORARY)["SNAPPED"])
    assert_close(snapped["mouth_dist"], snapped["upDist"], 1e-7)


def test_weights_barriers_and_lakes_reach_the_routes():
    sites = points([[500_000, y] for y in (9000, 6000, 1000)])
    drawn = ["LineString(500000 9000, 500000 5000)", "LineString(500000 4000, 500000 0)"]
    given = {
        "INPUT": sites,
        "RIVERS": layer("LineString", drawn, weight=[2.0, 2.0]),
        "LAKES": layer("Polygon", ["Polygon((499000 4000, 501000 4000, 501000 5000, 499000 5000, 499000 4000))"]),
    }
    unweighted = run("aem", **given)
    assert "set WEIGHT_FIELD" in unweighted["log"].warnings
    weir = {"BARRIERS": points([[500_005, 3000]], share=[0.25]), "PASSABILITY_FIELD": "share"}
    result = run("rivernetwork", **given, **weir, WEIGHT_FIELD="weight", DISTANCES=TEMPORARY)
    assert square(result, "distance")[:2].tolist() == [3000, 8000]
    assert_close(square(result, "weight")[:2], [2, 0.5])


def test_aem_leaves_out_and_names_a_site_whose_flow_is_unknown():
    sites = points([[500_000, 9000], [500_000, 6000], [500_000, 1000], [500_500, 6000]])
    streams = lines([[[500_000, 9000], [500_000, 0]], [[500_000, 5000], [501_000, 7000]]])
    result = run("aem", INPUT=sites, RIVERS=streams)
    assert np.isnan(np.array(columns_like(result["OUTPUT"], "AEM"), float)[:, 0]).tolist() == [False] * 3 + [True]
    assert "unknown for 1 site (4)" in result["log"].warnings


def test_variograms_and_correlograms_by_water_against_middle_forks_published_distances():
    path = outside_file("data/middlefork/middlefork.gpkg")
    answers = json.loads(outside_file("reference/rivers/middlefork.json").read_text(encoding="utf-8"))
    given = {"INPUT": opened(f"{path}|layername=sites"), "RIVERS": opened(f"{path}|layername=streams")}
    given |= {"FIELDS": ["Summer_mn"], "LAG": 3000, "MAX_DISTANCE": 15_000, "REPORT": TEMPORARY}
    z = frame(given["INPUT"]).set_index("pid").loc[answers["ids"], "Summer_mn"].to_numpy(float)
    z = z - z.mean()
    distance = np.array(answers["distance"], float)
    variograms = frame(run("variogram", **given, STANDARDIZE=False, VARIOGRAMS=TEMPORARY)["VARIOGRAMS"])
    correlograms = frame(run("correlogram", **given, PERMUTATIONS=99, CLASSES=TEMPORARY)["CLASSES"])
    assert variograms["pairs"].sum() == correlograms["pairs"].sum() == np.triu(distance <= 15_000, 1).sum()
    for gamma, moran in zip(variograms.itertuples(), correlograms.itertuples()):
        is_kind = np.array(answers["flow_connected"]) == (gamma.flow == "connected")
        a, b = np.nonzero(np.triu(is_kind & (distance > gamma.upper - 3000) & (distance <= gamma.upper), 1))
        assert (gamma.pairs, moran.pairs, moran.flow) == (len(a), len(a), gamma.flow)
        assert gamma.gamma == pytest.approx(np.mean((z[a] - z[b]) ** 2) / 2)
        assert moran.moran_i == pytest.approx(np.mean(z[a] * z[b]) / np.mean(z**2))
