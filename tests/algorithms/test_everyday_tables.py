"""One survey in the forms that people have it in: every form gives the clean one's result, through both doors."""

import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
from osgeo import gdal, ogr
from qgis.core import QgsFeature, QgsGeometry, QgsProcessingException, QgsVectorLayer
from qgis.PyQt.QtCore import QDate

from multiscale import api
from support.data import ROOT, grid
from support.processing import TEMPORARY, frame, opened, points, run, table, vertices

FOLDER = ROOT / "tests" / "data" / "tables"
FISH = ["trout", "minnow", "loach", "chub"]
CLEAN = pd.read_csv(FOLDER / "clean.csv")
FILES = sorted(path.name for path in FOLDER.iterdir())


def twin(file):
    """The plain file that holds the same."""
    return "lonlat" if file.startswith(("ll", "dms", "lonlat")) else "cover_numbers" if "cover" in file else "clean"


@cache
def expected(name):
    """The R² of the fish on depth, habitat and any cover, by least squares; and the coordinates."""
    data = pd.read_csv(FOLDER / f"{name}.csv")
    return r2_of(data[FISH], pd.get_dummies(data.filter(["depth", "habitat", "cover"]))), data.iloc[:, 1:3].to_numpy()


def r2_of(responses, variables):
    responses, design = (np.asarray(one - one.mean(axis=0), float) for one in (responses, variables.astype(float)))
    return ((design @ np.linalg.lstsq(design, responses, rcond=1e-10)[0]) ** 2).sum() / (responses**2).sum()


def job(file):
    responses = ["101", "102", "103", "104"] if file.startswith("number") else FISH
    variables = ["depth", "habitat", *["cover"] * ("cover" in file)]
    return {"ID_FIELD": "site", "RESPONSE": responses, "EXPLANATORY": variables, "PERMUTATIONS": 9}


def assert_clean(result, name="clean"):
    r2, xy = expected(name)
    assert result["R2"] == pytest.approx(r2, abs=1e-12)
    assert frame(result["OUTPUT"])["site"].tolist() == CLEAN["site"].tolist()
    np.testing.assert_allclose(np.vstack(vertices(result["OUTPUT"])), xy, rtol=1e-12)
    assert opened(result["OUTPUT"]).crs().authid() == ("EPSG:4326" if name == "lonlat" else "")


@pytest.mark.parametrize("file", FILES)
def test_each_form_gives_the_clean_result_in_qgis(file):
    assert_clean(run("rda", INPUT=str(FOLDER / file), **job(file)), twin(file))


@pytest.mark.parametrize("file", FILES)
def test_each_form_gives_the_clean_result_in_python(file):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", api.MultiscaleWarning)
        result = api.rda(FOLDER / file, **{name.lower(): value for name, value in job(file).items()})
    assert result.r2 == pytest.approx(expected(twin(file))[0], abs=1e-12)
    assert result.output["habitat"].tolist() == CLEAN["habitat"].tolist()


@pytest.mark.parametrize(("driver", "suffix"), [("XLSX", "xlsx"), ("ODS", "ods")])
def test_a_table_that_starts_at_b3_of_the_second_sheet(driver, suffix, tmp_path):
    path = str(tmp_path / f"book.{suffix}")
    book = gdal.GetDriverByName(driver).Create(path, 0, 0, 0, gdal.GDT_Unknown)
    survey = [[], ["", "Fish survey"], ["", *CLEAN], *(["", *row] for row in CLEAN.to_numpy().tolist())]
    for title, rows in {"Read me": [["Sampled in", 2023]], "Fish": survey}.items():
        sheet = book.CreateLayer(title)
        for column in range(10):
            sheet.CreateField(ogr.FieldDefn(f"Field{column + 1}"))
        for row in rows:
            feature = ogr.Feature(sheet.GetLayerDefn())
            for column, value in enumerate(row):
                if value != "":
                    feature.SetField(column, str(value))
            sheet.CreateFeature(feature)
    del sheet, book
    assert_clean(run("rda", INPUT=path, **job("clean")))


def saved(data, folder):
    data.to_csv(folder / "sites.csv", index=False)
    return str(folder / "sites.csv")


def test_coordinates_under_other_names_are_asked_for_and_then_used(tmp_path):
    path = saved(CLEAN.rename(columns={"x": "across", "y": "up"}), tmp_path)
    with pytest.raises(QgsProcessingException, match="Name them in X_FIELD and Y_FIELD"):
        run("dbmem", INPUT=path)
    output = run("dbmem", INPUT=path, X_FIELD="across", Y_FIELD="up", CRS="EPSG:32632")["OUTPUT"]
    assert output.crs().authid() == "EPSG:32632"
    np.testing.assert_allclose(np.vstack(vertices(output)), CLEAN[["x", "y"]])


def test_crs_serves_only_a_layer_that_has_none():
    assert run("dbmem", INPUT=points(grid(4, 3), ""), CRS="EPSG:2056")["OUTPUT"].crs().authid() == "EPSG:2056"
    assert "CRS" in run("dbmem", INPUT=points(grid(4, 3)), CRS="EPSG:2056")["log"].warnings.split("Ignored")[1]


def test_two_pairs_of_coordinates_that_disagree_are_not_chosen_between(tmp_path):
    both = pd.read_csv(FOLDER / "both_utm_and_lonlat.csv")
    with pytest.raises(QgsProcessingException, match="X_FIELD"):
        run("dbmem", INPUT=saved(both.assign(easting=both["easting"].to_numpy()[::-1]), tmp_path))


def test_blanks_follow_the_setting_and_an_empty_row_stays_missing(tmp_path):
    path = str(FOLDER / "blank_zero.csv")
    assert "Taken as zero" in run("rda", INPUT=path, **job(""))["log"].notes
    assert "15 sites" in run("rda", INPUT=path, BLANKS="missing", **job(""))["log"].warnings
    data = pd.read_csv(path)
    data.loc[3, FISH] = np.nan
    assert "1 site (Creek 4)" in run("rda", INPUT=saved(data, tmp_path), **job(""))["log"].warnings
    assert "Left out" not in run("rda", INPUT=saved(data, tmp_path), BLANKS="zero", **job(""))["log"].warnings


@pytest.mark.parametrize("change", [lambda fish: fish, lambda fish: fish + 40, lambda fish: fish + 0.5])
def test_a_gap_stays_missing_among_zeros_and_among_measurements(change, tmp_path):
    data = CLEAN.assign(**change(CLEAN[FISH]).astype(float))
    data.loc[1, "trout"] = np.nan
    log = run("rda", INPUT=saved(data, tmp_path), **job(""))["log"]
    assert "1 site (Creek 2)" in log.warnings
    assert "set BLANKS to zero" in log.notes


DAYS = np.array([0, 3, 40, 41, 90, 200, 15, 300])
CATCH = np.array([1.0, 2, 5, 4, 8, 9, 3, 20])


@pytest.mark.parametrize("form", [None, "yyyy-MM-dd", "dd/MM/yyyy", "d.M.yyyy", "MM/dd/yyyy"])
def test_dates_count_in_days(form):
    dates = [QDate(2023, 1, 1).addDays(int(day)) for day in DAYS]
    sites = table(catch=CATCH, visit=[date.toString(form) for date in dates] if form else dates)
    result = run("rda", INPUT=sites, RESPONSE="catch", EXPLANATORY="visit")
    assert result["R2"] == pytest.approx(np.corrcoef(DAYS, CATCH)[0, 1] ** 2)
    assert "as dates, in days: visit" in result["log"].notes


@pytest.mark.parametrize("classes", [("Na", "Nan"), ("1a", "2a"), ("1.2.3", "1.2.4"), ("0-10 cm", "10-20 cm"), "+-"])
def test_classes_that_look_like_something_else_are_classes(classes):
    result = run("rda", INPUT=table(catch=CATCH, sort=list(classes) * 4), RESPONSE="catch", EXPLANATORY="sort")
    assert "sort (2 classes)" in result["log"].notes
    assert "Left out" not in result["log"].warnings


def test_a_new_feature_without_its_fid_asks_for_saving(tmp_path):
    path = str(tmp_path / "sites.gpkg")
    run("transform", INPUT=points(grid(3, 3), a=range(9)), FIELDS="a", TRANSFORM="log1p", OUTPUT=path)
    sites = QgsVectorLayer(path)
    sites.startEditing()
    feature = QgsFeature(sites.fields())
    feature.setGeometry(QgsGeometry.fromWkt("Point(4 4)"))
    feature["fid"] = "Autogenerate"
    sites.addFeature(feature)
    with pytest.raises(QgsProcessingException, match="Save your edits"):
        run("network", INPUT=sites, ID_FIELD="fid")
    assert sites.commitChanges()
    links = frame(run("network", INPUT=sites, ID_FIELD="fid", OUTPUT=TEMPORARY)["OUTPUT"])
    assert {*links["from_id"], *links["to_id"]} == set(range(1, 11))
