"""The public names, the manual's examples, and keeping the API apart from QGIS."""

import doctest
import re
import subprocess
import sys

import pytest

import write_stub
from multiscale import api
from multiscale.engine.runtime.pysal import import_libpysal
from support.data import ROOT, install_in

MANUAL = (ROOT / "help" / "python.md").read_text(encoding="utf-8")


def test_the_public_names_are_documented():
    section = MANUAL.split("## Public names")[1].split("\n## ")[0]
    pages = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "help" / "reference").glob("*.md"))
    assert [name for name in api.__all__ if f"`{name}`" not in section and f"`api.{name}`" not in pages] == []


def test_the_stub_is_current():
    assert write_stub.STUB.read_text(encoding="utf-8") == write_stub.stub(), "run `make reference`"


@pytest.mark.filterwarnings("ignore::multiscale.api.MultiscaleWarning")
def test_the_examples_of_the_manual(tmp_path, monkeypatch):
    import_libpysal()
    install_in(tmp_path)  # for the cluster's workers
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"^```(\w*)\n(.*?)^```", MANUAL, re.MULTILINE | re.DOTALL)
    assert {language for language, _ in blocks} == {"sh", "pycon"}
    text = "\n".join(block for language, block in blocks if language == "pycon")
    examples = doctest.DocTestParser().get_doctest(text, {}, "python.md", "python.md", 0)
    result = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(examples)
    assert (result.failed, result.attempted) == (0, MANUAL.count("\n>>> "))


def test_the_api_needs_neither_qgis_nor_the_extras(tmp_path):
    install_in(tmp_path)
    absent = [
        "qgis",
        "osgeo",
        "PyQt5",
        "libpysal",
        "distributed",
        "xarray",
        "rasterio",
        "multiscale.algorithms",
        "multiscale.provider",
    ]
    code = f"import sys; sys.modules.update(dict.fromkeys({absent})); from multiscale import api; "
    code += "sites = api.example('jura'); found = api.mem(sites, api.network(sites), max_count=3); "
    code += "print(found.count, found.report().count('<html'))"
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout == "3 1\n", done.stderr
