"""Tables as spreadsheets and people save them."""

import json
import re

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import (
    QgsProcessingException,
    QgsVectorLayer,
)

from support.data import grid
from support.geostatistics import model_members
from support.jobs.geostatistics import STRUCTURES, soil
from support.processing import frame, points, run, selection, table

CLEAN = """plot,x,y,mass,count,côté
A,0.5,1,1050.5,1200,pré sec
B,2.5,1,870.25,950,forêt
C,4,2.5,1310,1430,pré sec
D,1,4,640.5,700,forêt
E,3,5.5,990.75,1010,pré sec
F,5,6,720,880,forêt
G,6.5,3,1405.5,1390,pré sec
"""
ROWS = [line.split(",") for line in CLEAN.splitlines()]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
JOB = {"ID_FIELD": "plot", "RESPONSE": "mass;count", "EXPLANATORY": "côté;x", "PERMUTATIONS": 9}


def true_r2():
    responses = np.array([row[3:5] for row in ROWS[1:]], float)
    design = np.array([[1, float(row[1]), row[5] == "forêt"] for row in ROWS[1:]], float)
    return 1 - np.linalg.lstsq(design, responses, rcond=None)[1].sum() / (len(design) * responses.var(axis=0).sum())


def written(folder, content, name="sites.csv"):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return str(folder / name)


def workbook(folder, has_numbers=True, **sheets):
    file = gdal.GetDriverByName("XLSX").Create(str(folder / "sites.xlsx"), 0, 0, 0, gdal.GDT_Unknown)
    for name, text in sheets.items():
        sheet = gdal.OpenEx(written(folder, text, f"{name}.csv"), open_options=[f"AUTODETECT_TYPE={has_numbers}"])
        file.CopyLayer(sheet.GetLayer(), name)
    del file
    return str(folder / "sites.xlsx")


READABLE = {
    "byte-order mark": (CLEAN.encode("utf-8-sig"), ""),
    "windows line ends": (CLEAN.replace("\n", "\r\n"), ""),
    "tabs": (CLEAN.replace(",", "\t"), ""),
    "decimal commas": (EUROPEAN, ""),
    "thousands spaces": (re.sub(r";1(\d{3})", ";1\u00a0\\1", EUROPEAN), ""),
    "padding": (CLEAN.replace(",", " , "), ""),
    "capitals in names": (CLEAN.replace("mass,count", "MASS,Count"), ""),
    "accents stored apart": (CLEAN.replace("é", "e\u0301", 2), ""),
    "no-break space": (CLEAN.replace(" ", "\u00a0", 1), ""),
    "empty last column": (CLEAN.replace("\n", ",\n"), ""),
    "blank line": (CLEAN.replace("\nC", "\n\nC"), ""),
    "empty rows": (CLEAN + ",,,,,\n" * 2, "nothing in their row: 2 sites (row 8, row 9)"),
    "totals": (CLEAN + "Total,22.5,23,6987.5,7560,\n", "totals of the rows above: 1 site (row 8)"),
    "utf-16": (CLEAN.replace(",", "\t").encode("utf-16"), ""),
    "utf-16 without its mark": (CLEAN.encode("utf-16-be"), ""),
    "windows code page": (CLEAN.encode("cp1252"), ""),
    "mac code page and line ends": (CLEAN.replace("\n", "\r").encode("mac-roman"), ""),
    "one letter in a code page": (CLEAN.encode().replace("ê".encode(), b"\xea", 1), ""),
    "nul": (CLEAN.replace("B", "B\0"), ""),
    "title": ("Soil survey\n" + CLEAN, ""),
    "title with commas": ("Soil survey, Jura, May 2024\n\n" + CLEAN, ""),
    "details": ("Exported,2024-05-03\nPlots,7\n" + CLEAN, ""),
    "comment": ("# Exported in May\n" + CLEAN, ""),
    "comment between rows": (CLEAN.replace("\nC", "\n# second day\nC"), "line 4"),
    "separator line": ("sep=;\n" + EUROPEAN, ""),
    "bars": (CLEAN.replace(",", "|"), ""),
    "padded title": ("Soil survey,,,,,\n,,,,,\n" + CLEAN, ""),
    "units": (CLEAN.replace("\n", "\nname,m,m,g,n,class\n", 1), ""),
    "dashes for units": (CLEAN.replace("\n", "\n,-,-,-,-,\n", 1), ""),
    "groups above the names": ("Site,Place,Place,Catch,Catch,Site\n" + CLEAN, ""),
    "merged names": (CLEAN.replace("mass,count,côté", "Catch,,côté\n,,,mass,count,"), ""),
    "footnote": (CLEAN + "\nSource: Jura survey, 2024\n* weighed wet\n", "Source: Jura"),
    "mean": (CLEAN + "Mean,3.2,3.3,998.2,1080,\n", "Mean, 3.2"),
    "names again": (CLEAN.replace("\nE", "\nplot,x,y,mass,count,côté\nE"), "line 6"),
    "row names of R": (re.sub(r"\n([A-G])", lambda found: f"\n{ord(found[1])},{found[1]}", CLEAN), ""),
    "spaces, as from R": ("\n".join(" ".join(f'"{cell}"' for cell in row) for row in ROWS), ""),
    "thousands points": (EUROPEAN.replace(";1200", ";1.200"), ""),
    "thousands commas": (re.sub(r",1(\d{3}[.\d]*)", r',"1,\1"', CLEAN), ""),
    "thousands apostrophes": (re.sub(r",1(\d{3})", r",1'\1", CLEAN), ""),
    "one unit": (re.sub(r",(\d+),([pf])", r",\1 ind/m²,\2", CLEAN), ""),
    "stray quote": (CLEAN.replace(",", "\t").replace("B", '"B'), "never closed"),
}


@pytest.mark.parametrize(("content", "warning"), READABLE.values(), ids=READABLE)
def test_a_readable_csv_gives_the_true_result(content, warning, tmp_path):
    result = run("rda", INPUT=written(tmp_path, content), **JOB)
    assert result["R2"] == pytest.approx(true_r2(), abs=1e-12)
    warnings = [line for line in result["log"].warnings.splitlines() if not re.search("no CRS|spatial test", line)]
    assert [warning in line for line in warnings] == [True] * bool(warning)


UNREADABLE = {
    "commas for both": (CLEAN.replace("870.25", "870,25"), "Line 3 .* 7 values.*decimal commas"),
    "a decimal comma in every line": (re.sub(r"(\d),([pf])", r"\1,5,\2", CLEAN), "Line 2 .* 7 values"),
    "points or thousands": (re.sub(r";(\d+);([pf])", r";1.250;\2", EUROPEAN), "'1.250' in row 1.*decimal commas"),
    "mixed units": (re.sub(r"(\d),([pf])", r"\1 g,\2", CLEAN).replace("0 g", "0 kg", 1), "mixes units"),
    "a first site below the limit": (CLEAN.replace("1050.5,1200", "<5,<5"), "'<5' in row 1"),
    "empty": ("", "could not be opened"),
    "no text": (bytes(range(256)) * 9, "could not be opened"),
}


@pytest.mark.parametrize(("content", "message"), UNREADABLE.values(), ids=UNREADABLE)
def test_a_csv_that_would_be_misread_is_refused_with_the_cause(content, message, tmp_path):
    with pytest.raises(QgsProcessingException, match=message):
        run("rda", INPUT=written(tmp_path, content), **JOB)


def test_a_code_page_is_read_once_the_layer_is_told_of_it(tmp_path):
    sites = QgsVectorLayer(written(tmp_path, CLEAN.encode("cp1252")))
    sites.setProviderEncoding("windows-1252")
    result = run("rda", INPUT=sites, **JOB)
    assert result["R2"] == pytest.approx(true_r2(), abs=1e-12)
    assert "UTF-8" not in result["log"].warnings


@pytest.mark.parametrize(
    ("content", "job", "warning"),
    [
        (CLEAN.replace("pré sec", "Pré sec.", 1), JOB, "look alike but count as different: Pré sec. / pré sec"),
        (CLEAN.replace("950", "-9999"), JOB, "codes for no value: -9999 in 'count'"),
        (CLEAN.replace("count", "mass"), {**JOB, "RESPONSE": "mass;mass_2"}, "'mass_2' for 'mass'"),
        (CLEAN.split("\n", 1)[1], {"RESPONSE": "field_5", "EXPLANATORY": "field_6"}, "first row ('A, 0.5"),
    ],
    ids=["lookalikes", "no-data code", "repeated name", "no names"],
)
def test_what_may_be_a_slip_is_pointed_out(content, job, warning, tmp_path):
    assert warning in run("rda", INPUT=written(tmp_path, content), **job)["log"].warnings


def test_a_workbook(tmp_path):
    path = workbook(tmp_path, data=CLEAN, notes="a,b\nsampled,in May\n")
    assert run("rda", INPUT=path, **JOB)["R2"] == pytest.approx(true_r2(), abs=1e-12)


def test_a_workbook_with_the_data_on_a_later_sheet(tmp_path):
    path = workbook(tmp_path, notes="a,b\nsampled,in May\n", data=CLEAN)
    result = run("rda", INPUT=path, **JOB)
    assert result["R2"] == pytest.approx(true_r2(), abs=1e-12)
    assert "from the sheet 'data'" in result["log"].notes
    with pytest.raises(QgsProcessingException, match="no field 'plot'"):
        run("rda", INPUT=f"{path}|layername=notes", **JOB)
    assert run("rda", INPUT=f"{path}|layername=data", **JOB)["R2"] == pytest.approx(true_r2(), abs=1e-12)


def test_a_workbook_with_a_title(tmp_path):
    path = workbook(tmp_path, False, data="Soil survey,,,,,\n" + CLEAN)
    assert run("rda", INPUT=path, **JOB)["R2"] == pytest.approx(true_r2(), abs=1e-12)


def test_the_names_that_a_dialog_lists_for_a_misread_file_stand_for_the_true_ones(tmp_path):
    sites = QgsVectorLayer(written(tmp_path, "Soil survey,,,,,\n" + CLEAN))
    shown = sites.fields().names()
    result = run("rda", INPUT=sites, ID_FIELD=shown[0], RESPONSE=shown[3:5], EXPLANATORY=[shown[5], shown[1]])
    assert result["R2"] == pytest.approx(true_r2(), abs=1e-12)
    assert frame(result["OUTPUT"]).iloc[0, :6].tolist() == ["A", 0.5, 1, 1050.5, 1200, "pré sec"]


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
def test_a_selection_or_a_filter_on_a_misread_file_is_respected(kind, tmp_path):
    text = "Soil survey,,,,,\n" + CLEAN.replace("\nC", "\n\nC")
    sites = QgsVectorLayer(written(tmp_path, text) if kind == "csv" else workbook(tmp_path, False, data=text))
    rows = [row for row, feature in enumerate(sites.getFeatures()) if feature[0] in ("plot", "B", "D", "G")]
    job = {"FIELDS": "mass", "TRANSFORM": "log1p"}
    assert frame(run("transform", INPUT=selection(sites, rows), **job)["OUTPUT"])["plot"].tolist() == ["B", "D", "G"]
    assert sites.setSubsetString(f"\"{sites.fields().names()[0]}\" IN ('C', 'F')")
    assert frame(run("transform", INPUT=sites, **job)["OUTPUT"])["mass"].tolist() == [1310, 720]


def test_a_delimited_text_layer_is_read_as_the_user_set_it(tmp_path):
    written(tmp_path, "Soil survey\n" + CLEAN + CLEAN.replace("1", "2"))
    address = (tmp_path / "sites.csv").as_uri()
    job = {"FIELDS": "mass", "TRANSFORM": "log1p"}
    as_set = QgsVectorLayer(f"{address}?type=csv&skipLines=9&geomType=none", "sites", "delimitedtext")
    assert frame(run("transform", INPUT=as_set, **job)["OUTPUT"])["mass"].tolist()[::6] == [2050.5, 2405.5]
    misread = QgsVectorLayer(f"{address}?type=csv&geomType=none", "sites", "delimitedtext")
    assert len(frame(run("transform", INPUT=misread, **job)["OUTPUT"])) == 14


def test_a_last_site_that_happens_to_be_a_sum_in_one_field_is_kept():
    sites = table(a=[1, 1, 1, 1, 1, 5], b=[3, 1, 4, 1, 5, 9])
    assert frame(run("transform", INPUT=sites, FIELDS="a", TRANSFORM="log1p")["OUTPUT"])["a_log"].notna().all()


def test_a_model_file_from_another_system(tmp_path):
    text = json.dumps(model_members(STRUCTURES, ["pre\u0301", "B "]), ensure_ascii=False, indent=1)
    sites, plain = soil(), written(tmp_path, json.dumps(model_members(STRUCTURES)), "plain.json")
    expected = run("crossvalidate", INPUT=sites, MODEL=plain)["R2"]
    sites.dataProvider().renameAttributes({0: "pré"})
    sites.updateFields()
    model = written(tmp_path, text.replace("\n", "\r\n").encode("utf-16"), "model.json")
    assert run("crossvalidate", INPUT=sites, MODEL=model)["R2"] == expected
    with pytest.raises(QgsProcessingException, match="Save it as UTF-8"):
        run("crossvalidate", INPUT=sites, MODEL=written(tmp_path, '{"comment": "pré"}'.encode("cp1252"), "old.json"))


def test_a_typed_list_is_shown_as_it_was_read():
    job = {"INPUT": points(grid(16, 1) / 8, a=np.sin(np.arange(16))), "FIELDS": "a"}
    for breaks in ("0,5; 1", [0.5, 1]):
        assert "BREAKS is read as 2 numbers: 0.5; 1." in run("periodogram", **job, BREAKS=breaks)["log"].notes
    with pytest.raises(QgsProcessingException, match="In BREAKS, '0,5' could be read in two ways"):
        run("periodogram", **job, BREAKS="0,5")
