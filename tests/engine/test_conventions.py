"""The engine's examples run, and it stays free of QGIS."""

import doctest
import importlib
import re

import pytest

from support.data import ROOT

FILES = sorted((ROOT / "engine").rglob("*.py"))
WITH_EXAMPLES = [path for path in FILES if ">>>" in path.read_text(encoding="utf-8")]


@pytest.mark.parametrize("path", WITH_EXAMPLES, ids=lambda path: path.stem)
def test_examples_in_docstrings(path):
    module = importlib.import_module(".".join(("multiscale", *path.relative_to(ROOT).with_suffix("").parts)))
    result = doctest.testmod(module)
    assert result.attempted
    assert not result.failed


def test_engine_imports_no_qgis():
    forbidden = re.compile(r"^\s*(from|import) (qgis|osgeo|PyQt|\.+algorithms)", re.MULTILINE)
    assert [path.name for path in FILES if forbidden.search(path.read_text(encoding="utf-8"))] == []
