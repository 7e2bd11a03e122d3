from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from qgis.core import QgsProcessingException

from support.data import GILGAI, assert_close, grid, reference, rotated
from support.processing import TEMPORARY, frame, points, reprojected, run, table

EXPECTED = reference("transect")
DATA = pd.read_csv(GILGAI)


def shuffled_gilgai(count=365):
    data = DATA[:count].sample(frac=1, random_state=1)
    xy = rotated(data[["x", "y"]].to_numpy(), 25) + [5e5, 5e6]
    return points(xy, id=data["id"], e30=data["e30"], c30=data["c30"])


def test_periodogram_of_a_turned_and_shuffled_transect():
    outputs = dict.fromkeys(("SPECTRUM", "CROSS_SPECTRUM", "BANDS"), TEMPORARY)
    results = run("periodogram", INPUT=shuffled_gilgai(), FIELDS="e30;c30", BREAKS="20; 100", **outputs)
    spectrum, expected = frame(results["SPECTRUM"]).query("field == 'e30'"), EXPECTED["periodogram"]["first_365"]
    assert_close(spectrum["variance"], expected["variance"])
    assert_close(spectrum["wavelength"], expected["wavelength_m"])
    assert results["WAVELENGTH"] == pytest.approx(expected["wavelength_m"][np.argmax(expected["variance"])])
    sites = frame(results["OUTPUT"])
    assert_close(sites[["e30_b1", "e30_b2", "e30_b3", "e30_mean"]].sum(axis=1), sites["e30"])
    assert_close(frame(results["BANDS"])["variance"][:3], sites.filter(like="e30_b").var(ddof=0))
    covariance = np.cov(DATA["e30"], DATA["c30"], ddof=0)[0, 1]
    assert frame(results["CROSS_SPECTRUM"])["covariance"].sum() == pytest.approx(covariance)


def test_wavelet_components_land_on_their_sites():
    sites = frame(run("wavelets", INPUT=shuffled_gilgai(256), FIELDS="e30")["OUTPUT"]).sort_values("id")
    expected = reference("wavelet_multiresolution")["wavelets"]["coif1"]["components"]
    assert_close(sites.filter(regex="_d|_smooth").T, expected)


def test_continuous_wavelets_in_longitude_and_latitude(tmp_path):
    sites = reprojected(shuffled_gilgai(), "EPSG:4326")
    outputs = {"SPECTRUM": TEMPORARY, "REPORT": str(tmp_path / "report.html")}
    results = run("wavelets", INPUT=sites, FIELDS="e30;c30", METHOD="continuous", **outputs)
    assert_close(frame(results["OUTPUT"]).sort_values("id")["e30_w4"], EXPECTED["cwt"]["coefficients_at_scale_4"])
    assert frame(results["SPECTRUM"])["scale"][0] == pytest.approx(4 / 0.9996, rel=1e-5)
    assert "Global wavelet spectrum" in Path(results["REPORT"]).read_text(encoding="utf-8")


def test_block_variances_of_a_plain_table():
    records = table(place=DATA["x"][::-1], e30=DATA["e30"][::-1])
    blocks = frame(run("blockvariance", INPUT=records, FIELDS="e30", ORDER_FIELD="place", BLOCKS=TEMPORARY)["BLOCKS"])
    assert_close(blocks["three_tlqv"], EXPECTED["blocks"]["3tlqv"])
    assert_close(blocks["length"], 4 * np.arange(1, 92))
    with pytest.raises(QgsProcessingException, match="no coordinates, so ORDER_FIELD"):
        run("blockvariance", INPUT=records, FIELDS="e30")


def test_a_grid_gives_directions_and_maps(tmp_path):
    xy = 10 * grid(12, 8)
    sites = points(xy, z=np.sin(2 * np.pi * xy[:, 0] / 30))
    results = run("periodogram", INPUT=sites, FIELDS="z", REPORT=str(tmp_path / "report.html"))
    assert "30 metres long, towards azimuth 90°" in Path(results["REPORT"]).read_text(encoding="utf-8")
    with pytest.raises(QgsProcessingException, match="do not lie along one line"):
        run("wavelets", INPUT=sites, FIELDS="z")


@pytest.mark.parametrize("name", ["periodogram", "wavelets", "blockvariance"])
def test_a_missing_value_is_a_gap_unless_it_is_at_an_end(name):
    values = DATA["e30"][:20].tolist()
    with pytest.raises(QgsProcessingException, match=r"2 between sites 5 and 7.*dbmem.*variogram"):
        run(name, INPUT=points(grid(20, 1), z=[*values[:5], None, *values[6:]]), FIELDS="z")
    assert "has 19 sites" in run(name, INPUT=points(grid(20, 1), z=[None, *values[1:]]), FIELDS="z")["log"].notes


def test_spacing_measures_a_winding_route():
    xy = np.cumsum(np.random.default_rng(1).uniform(5, 14, (24, 2)), axis=0)
    job = {"INPUT": points(xy, reach=range(24), z=np.tile([0, 1, 2, 1], 6)), "FIELDS": "z", "ORDER_FIELD": "reach"}
    with pytest.raises(QgsProcessingException, match="give SPACING"):
        run("periodogram", **job)
    assert run("periodogram", **job, SPACING=20)["WAVELENGTH"] == pytest.approx(80)


def test_the_headline_figures_find_planted_patches():
    job = {"INPUT": points(2 * grid(128, 1), z=np.sin(np.arange(128) * np.pi / 6)), "FIELDS": "z"}
    assert run("blockvariance", **job)["LENGTH"] in (10, 12)
    assert run("wavelets", **job)["WAVELENGTH"] == pytest.approx(24, rel=0.1)
    assert run("wavelets", **job, METHOD="continuous")["WAVELENGTH"] == pytest.approx(24, rel=0.1)
