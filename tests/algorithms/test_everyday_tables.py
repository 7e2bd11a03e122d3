"""One survey in the forms that people have it in: every form gives the clean one's result, through both doors."""

import warnings
from functools import cache
from importlib.util import find_spec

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


def both_doors(path, **settings):
    """The results in QGIS, after seeing that Python has the same R²."""
    settings = {"RESPONSE": FISH, "EXPLANATORY": ["depth", "habitat"], "PERMUTATIONS": 9, **settings}
    result = run("rda", INPUT=str(path), **settings)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", api.MultiscaleWarning)
        assert api.rda(path, **{name.lower(): one for name, one in settings.items()}).r2 == pytest.approx(result["R2"])
    return result


@pytest.mark.parametrize("form", ["{} mg N/L", "{} cmol(+)/kg", "{} Meter", "{} K", "{}L", "{} ºC", "${}", "{} €"])
def test_any_one_unit_leaves_a_number(form, tmp_path):
    assert_clean(both_doors(saved(CLEAN.assign(depth=CLEAN["depth"].map(form.format)), tmp_path)))


@pytest.mark.parametrize(
    "form",
    ["%d-%b-%y", "%d%b%Y", "%d.%m.%y", "%m/%d/%y", "%d/%m/%y", "%Y%m%d", "%A, %B %d, %Y", "%Y-%m-%d %H:%M:%S UTC"],
)
def test_dates_as_spreadsheets_and_databases_write_them(form):
    dates = (pd.Timestamp("2022-12-01") + pd.to_timedelta(DAYS, "D")).strftime(form)
    result = run("rda", INPUT=table(catch=CATCH, date=dates), RESPONSE="catch", EXPLANATORY="date")
    assert result["R2"] == pytest.approx(np.corrcoef(DAYS, CATCH)[0, 1] ** 2)


def test_hours_before_and_after_noon():
    times = (pd.Timestamp("2023-01-20") + pd.to_timedelta(DAYS * 60, "min")).strftime("%m/%d/%Y %I:%M:%S %p")
    result = run("rda", INPUT=table(catch=CATCH, visit=times), RESPONSE="catch", EXPLANATORY="visit")
    assert result["R2"] == pytest.approx(np.corrcoef(DAYS, CATCH)[0, 1] ** 2)


@pytest.mark.parametrize("dates", [("23/03/14", "23/04/02"), ("14-Mar-65", "14-Mar-75")])
def test_a_short_year_that_could_be_misread_is_refused(dates):
    with pytest.raises(QgsProcessingException, match="without guessing"):
        run("rda", INPUT=table(catch=CATCH, visit=list(dates) * 4), RESPONSE="catch", EXPLANATORY="visit")


@pytest.mark.parametrize(
    "rows", [{"Mean": "mean", "Min": "min", "Max": "max"}, {"Total": "sum", "N": "count"}, {"Průměr": "mean"}]
)
def test_rows_of_summaries_are_no_sites(rows, tmp_path):
    data = CLEAN[["site", *FISH, "depth"]]
    summaries = data.iloc[:, 1:].agg(list(rows.values())).round(2).assign(site=list(rows))
    result = both_doors(saved(pd.concat([data, summaries]), tmp_path), EXPLANATORY="depth")
    assert result["R2"] == pytest.approx(r2_of(CLEAN[FISH], CLEAN[["depth"]]))


@pytest.mark.parametrize("name", ["SD", "Max", "N"])
def test_a_last_site_that_is_named_like_a_summary_stays(name, tmp_path):
    result = both_doors(saved(CLEAN.replace(CLEAN["site"].iloc[-1], name), tmp_path))
    assert result["R2"] == pytest.approx(expected("clean")[0])


def test_a_remark_with_a_comma_casts_no_doubt_on_three_decimals(tmp_path):
    assert_clean(
        both_doors(saved(CLEAN.assign(depth=(CLEAN["depth"] + 1.001).round(3), nets=["1,2", *"a" * 24]), tmp_path))
    )


def test_true_and_false_are_presence_and_absence(tmp_path):
    result = both_doors(saved(CLEAN.assign(**(CLEAN[FISH] > 2)), tmp_path), EXPLANATORY="depth")
    assert result["R2"] == pytest.approx(r2_of(CLEAN[FISH] > 2, CLEAN[["depth"]]))


def test_a_dash_among_classes_is_pointed_out(tmp_path):
    assert "a dash counts as a class" in both_doors(saved(CLEAN.replace("slow run", "-"), tmp_path))["log"].warnings


def test_text_that_is_named_as_a_workbook_with_the_formats_of_the_usgs(tmp_path):
    names, rest = CLEAN.to_csv(index=False, sep="\t").split("\n", 1)
    formats = "\t".join(["15s", *["8n"] * 7, "20s"])
    (tmp_path / "export.xls").write_bytes(f"{names}\n{formats}\n{rest}".encode())
    assert_clean(both_doors(tmp_path / "export.xls"))


def test_a_workbook_of_excel_97_with_a_title_and_dates_on_its_second_sheet():
    path = FOLDER.parent / "excel97.xls"
    assert_clean(run("rda", INPUT=str(path), **job("")))
    result = run("rda", INPUT=str(path), RESPONSE=FISH, EXPLANATORY="visit")
    assert result["R2"] == pytest.approx(r2_of(CLEAN[FISH], pd.DataFrame(np.arange(25) ** 2)))
    if find_spec("xlrd"):
        both_doors(path, EXPLANATORY="visit")
    else:
        with pytest.raises(api.MultiscaleError, match="xlrd"):
            api.rda(path, FISH, "visit")


def test_a_delimited_text_layer_loses_its_row_of_units(tmp_path):
    (tmp_path / "sites.csv").write_bytes(CLEAN.to_csv(index=False).replace("\n", "\n,m,m,n,n,n,n,m,\n", 1).encode())
    sites = QgsVectorLayer(f"{(tmp_path / 'sites.csv').as_uri()}?type=csv&geomType=none", "sites", "delimitedtext")
    assert_clean(run("rda", INPUT=sites, **job("")))


def test_degrees_minutes_and_hemispheres_in_fields_of_their_own(tmp_path):
    data = pd.read_csv(FOLDER / "lonlat.csv")
    lon, lat = data.pop("longitude") - 9.17, data.pop("latitude")  # on both sides of Greenwich
    parts = {"lon_deg": 0, "lon_min": lon.abs() * 60, "EW": np.where(lon < 0, "W", "E")}
    parts |= {"lat_deg": -(lat // 1), "lat_min": lat * 60 % 60 // 1, "lat_sec": lat * 60 % 1 * 60}
    output = both_doors(saved(data.assign(**parts), tmp_path))["OUTPUT"]
    np.testing.assert_allclose(np.vstack(vertices(output)), np.column_stack([lon, -lat]), atol=1e-9)
