"""The code uses only those names of QGIS and Qt that are on the list to read for each new version."""

import ast
import re
from pathlib import Path

from headless import ROOT

LIST = Path(__file__).with_name("qgis_names.txt")
METHOD = re.compile(r"[a-z]+[0-9]*[A-Z][A-Za-z0-9]*")  # Qt's spelling, which our own names never have
CLASS = re.compile(r"Qgs[A-Z]\w+")


def names_in(source):
    """What is imported from QGIS, with its members; and methods, signals and keywords by their spelling."""
    nodes = list(ast.walk(ast.parse(source)))
    roots = dict(imports(nodes))
    for node in nodes:  # such as: units = QgsUnitTypes.DistanceUnit
        if isinstance(node, ast.Assign) and isinstance(node.targets[0], ast.Name) and dotted(node.value, roots):
            roots[node.targets[0].id] = dotted(node.value, roots)
    names = set(roots.values())
    for node in nodes:
        word = next((getattr(node, key) for key in ("attr", "name", "arg", "value") if hasattr(node, key)), None)
        if whole := dotted(node, roots):
            names.add(whole)
        elif isinstance(word, str) and METHOD.fullmatch(word):
            names.add(f".{word}")
        elif isinstance(word, str) and CLASS.fullmatch(word):
            names.add(word)
    return names


def imports(nodes):
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from ((one.asname or one.name, one.name) for one in node.names if is_of_qgis(one.name))
        elif isinstance(node, ast.ImportFrom) and not node.level and is_of_qgis(node.module):
            prefix = "" if node.module.startswith("qgis") else f"{node.module}."
            yield from ((one.asname or one.name, prefix + one.name) for one in node.names)


def is_of_qgis(module):
    return module.partition(".")[0] in ("qgis", "processing")


def dotted(node, roots):
    if isinstance(node, ast.Attribute):
        return (owner := dotted(node.value, roots)) and f"{owner}.{node.attr}"
    return roots.get(node.id) if isinstance(node, ast.Name) else None


def names_in_use():
    files = [path for folder in ("algorithms", "provider") for path in (ROOT / folder).rglob("*.py")]
    return set().union(*(names_in(path.read_text(encoding="utf-8")) for path in files))


def test_every_name_in_use_is_listed():
    lines = LIST.read_text(encoding="utf-8").splitlines()
    listed = {name for line in lines for name in line.partition("#")[0].split()}
    missing = sorted(names_in_use() - listed)
    assert not missing, f"Check these in the oldest and the newest QGIS, and add them to {LIST.name}: {missing}"


def test_each_way_of_using_a_name_is_seen():
    source = """
from qgis.core import Qgis as Q
kinds = Q.DataType
class Ours:
    def createWidget(self, layer):
        layer.setName(kinds.Byte, byDefault=getattr(layer, "subLayers")).inherits("QgsDock").our_own()
"""
    members = {".createWidget", ".setName", ".byDefault", ".subLayers"}
    assert names_in(source) == {"Qgis", "Qgis.DataType", "Qgis.DataType.Byte", "QgsDock", *members}
