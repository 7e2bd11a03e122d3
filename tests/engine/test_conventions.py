"""The engine's examples run, and imports run one way."""

import ast
import doctest
import graphlib
import importlib
import re
from collections import Counter
from functools import cache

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


MATHEMATICS = ("networks", "eigenfunctions", "models", "diagnostics", "geostatistics", "transects")
FLOORS = [
    ["engine.runtime"],
    ["engine.text"],
    ["engine.space"],
    [f"engine.{group}" for group in MATHEMATICS],
    ["engine.inputs"],
    ["engine.outputs"],
    ["engine.reports"],
    ["engine.methods"],
    ["algorithms", "api"],
    ["provider"],
]
OWN_LIBRARIES = {
    "qgis": ("algorithms", "provider"),
    "processing": ("provider",),
    "osgeo": ("algorithms",),
    "geopandas": ("api",),
    "pyproj": ("api",),
}
SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): path
    for folder in ("engine", "algorithms", "api", "provider")
    for path in (ROOT / folder).rglob("*.py")
}


@cache
def imports_of(module):
    """Our modules and the libraries that a module names anywhere, be it in a function or only for types."""
    ours, libraries = set(), set()
    for node in ast.walk(ast.parse(SOURCES[module].read_text(encoding="utf-8"), feature_version=(3, 9))):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = ".".join([*module.split(".")[: -node.level], *filter(None, [node.module])])
            ours |= {name if (name := f"{base}.{one.name}") in SOURCES else base for one in node.names}
        elif isinstance(node, ast.ImportFrom):
            libraries.add(node.module)
        elif isinstance(node, ast.Import):
            libraries |= {one.name for one in node.names}
        elif isinstance(node, ast.Call) and getattr(node.func, "id", "") == "Deferred":
            libraries.add(node.args[0].value)
    return ours, {name.split(".")[0] for name in libraries}


def floor_of(module):
    return next(k for k, rooms in enumerate(FLOORS) for room in rooms if f"{module}.".startswith(f"{room}."))


def test_the_engine_has_no_loose_module():
    folders = (ROOT / "engine", ROOT / "engine" / "geostatistics")
    assert [path.name for folder in folders for path in folder.glob("*.py")] == ["__init__.py"] * 2


def test_each_floor_imports_only_those_below_and_neither_door_the_other():
    pairs = [(module, other) for module in SOURCES for other in imports_of(module)[0]]
    assert len(pairs) > len(SOURCES)
    assert [pair for pair in pairs if floor_of(pair[1]) > floor_of(pair[0])] == []
    tops = [{name.split(".")[0] for name in pair} for pair in pairs]
    assert [top for top in tops if "api" in top and top - {"api", "engine"}] == []


def test_only_its_door_knows_a_library():
    uses = [(module, library) for module in SOURCES for library in imports_of(module)[1] & set(OWN_LIBRARIES)]
    assert {library for _, library in uses} == set(OWN_LIBRARIES)
    assert [(module, library) for module, library in uses if not module.startswith(OWN_LIBRARIES[library])] == []


def test_no_modules_import_each_other_in_a_circle():
    graph = {module: imports_of(module)[0] for module in SOURCES}
    graph["engine.inputs.run"] = graph["engine.inputs.run"] - {"engine.inputs.site_layer"}  # only to name a type
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) >= len(SOURCES)


def test_no_two_classes_of_the_mathematics_share_a_name():
    texts = [path.read_text(encoding="utf-8") for module, path in SOURCES.items() if ".methods." not in module]
    names = Counter(name for text in texts for name in re.findall(r"^class ([A-Z]\w+)", text, re.MULTILINE))
    assert [name for name, count in names.items() if count > 1] == []
