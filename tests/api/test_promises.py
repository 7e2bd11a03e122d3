"""The public names, the manual's examples, and keeping the API apart from QGIS."""

import doctest
import inspect
import re
import subprocess
import sys
from dataclasses import fields

import pytest

from multiscale import api
from multiscale.engine.runtime.pysal import import_libpysal
from support.data import ROOT

MANUAL = (ROOT / "help" / "python.md").read_text(encoding="utf-8")
RIVER, KEPT, TEST = "rivers outlets tolerance max_snap", "keep max_count prefix", "factors permutations seed"
CLASSES = "transform standardize lag max_distance azimuths angle_tolerance"
MAP = "estimate kind neighbours extent cell_size max_site_distance prefix executor progress"

# Arguments by position, arguments by name, and attributes of the result. Add to these; never rename or remove.
PROMISED = {
    "example": ("name", "", ""),
    "read_model": ("path", "", ""),
    "write_model": ("model path", "", ""),
    "network": ("sites method", "distance neighbours order_field weighting exponent", "output links pieces"),
    "directed_network": ("sites network", "azimuth order_field direction keep_level", "output links"),
    "dbmem": ("sites", f"threshold group_field {RIVER} normalize {KEPT}", "output eigenvalues count threshold"),
    "mem": ("sites network", f"normalize {KEPT}", "output eigenvalues count"),
    "aem": ("sites", f"{RIVER} flow weighting exponent network origin order_field {KEPT}", "output eigenvalues count"),
    "analyse": (
        "sites response explanatory",
        f"transform detrend {RIVER} flow threshold alpha {TEST} prefix",
        "output tests scales relations fractions adj_r2 selected_adj_r2 selected family",
    ),
    "forward_selection": (
        "sites response candidates",
        f"covariables transform detrend method alpha keep_certain test_count network {TEST}",
        "steps selected count adj_r2 global_adj_r2 global_p stopped_by",
    ),
    "rda": (
        "sites response explanatory",
        f"covariables transform detrend scores {TEST} prefix",
        "output axes variables loadings r2 adj_r2 f p",
    ),
    "varpart": (
        "sites response set1 set2 set3 set4",
        f"transform detrend shared shared_among {TEST}",
        "fractions unions adj_r2 p",
    ),
    "variogram": ("sites fields", CLASSES, "variograms lag max_distance"),
    "fit_lmc": ("sites fields structures", f"method {CLASSES}", "model sills variograms misfit structures"),
    "crad": ("sites fields", "transform drift window degree structure prefix", "output model sills range"),
    "cokriging": ("sites model targets", MAP, "output"),
    "cosimulation": (
        "sites model targets",
        f"{MAP} realizations first_realization thresholds summary_only seed",
        "output summary",
    ),
}


def test_the_public_names_are_those_promised_and_documented():
    assert set(api.__all__) == {*PROMISED, "Model", "MultiscaleError", "InputError", "MultiscaleWarning"}
    assert [
        name for name in api.__all__ if f"`{name}`" not in MANUAL.split("## Public names")[1].split("\n## ")[0]
    ] == []


@pytest.mark.parametrize("name", PROMISED)
def test_arguments_and_attributes_are_those_promised(name):
    function, (by_position, by_name, attributes) = getattr(api, name), map(str.split, PROMISED[name])
    arguments = inspect.signature(function).parameters.values()
    assert [one.name for one in arguments if one.kind != one.KEYWORD_ONLY] == by_position
    assert {one.name for one in arguments if one.kind == one.KEYWORD_ONLY} == set(by_name)
    if attributes:
        result = function.__globals__[function.__annotations__["return"]]
        assert {field.name for field in fields(result) if not field.name.startswith("_")} == {"notes", *attributes}


@pytest.mark.filterwarnings("ignore::multiscale.api.MultiscaleWarning")
def test_the_examples_of_the_manual(tmp_path, monkeypatch):
    import_libpysal()
    (tmp_path / "multiscale").symlink_to(ROOT)  # for the cluster's workers
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"^```(\w*)\n(.*?)^```", MANUAL, re.MULTILINE | re.DOTALL)
    assert {language for language, _ in blocks} == {"sh", "pycon"}
    text = "\n".join(block for language, block in blocks if language == "pycon")
    examples = doctest.DocTestParser().get_doctest(text, {}, "python.md", "python.md", 0)
    result = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(examples)
    assert (result.failed, result.attempted) == (0, MANUAL.count("\n>>> "))


def test_the_qgis_side_never_imports_the_api():
    forbidden = re.compile(
        r"^\s*(from|import) (\.+api\b|multiscale\.api|\.+ import .*\bapi\b|geopandas|pyproj)", re.MULTILINE
    )
    files = [
        ROOT / "__init__.py",
        *(p for part in ("provider", "algorithms", "engine") for p in (ROOT / part).rglob("*.py")),
    ]
    assert [path.name for path in files if forbidden.search(path.read_text(encoding="utf-8"))] == []


def test_the_api_needs_neither_qgis_nor_the_extras(tmp_path):
    (tmp_path / "multiscale").symlink_to(ROOT)
    absent = ["qgis", "osgeo", "PyQt5", "libpysal", "distributed", "multiscale.algorithms", "multiscale.provider"]
    code = f"import sys; sys.modules.update(dict.fromkeys({absent})); from multiscale import api; "
    code += "sites = api.example('jura'); print(api.mem(sites, api.network(sites), max_count=3).count)"
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout == "3\n", done.stderr
