"""The manual's recipes run, and its links lead somewhere."""

import html.parser
import json
import re
import shutil
from urllib.parse import unquote

import pandas as pd
import pytest
from qgis.core import QgsProject

from headless import ROOT, Profile, start_qgis
from render_manual import HELP, web_page
from support.processing import raster


def recipes(language):
    return "\n".join(re.findall(f"```{language}\n(.*?)```", (HELP / "recipes.md").read_text(encoding="utf-8"), re.S))


def test_the_terminal_recipes(tmp_path):
    shutil.copytree(HELP / "examples", tmp_path, dirs_exist_ok=True)
    (tmp_path / "plugins").mkdir()
    (tmp_path / "plugins" / "multiscale").symlink_to(ROOT)
    profile = Profile(tmp_path, tmp_path / "plugins" / "multiscale")
    profile.call("plugins", "disable", "multiscale")  # the first recipe enables it
    profile.in_shell(recipes("sh"))
    selected = json.loads((tmp_path / "selection.json").read_text(encoding="utf-8"))["results"]["SELECTED"]
    assert selected.split(";") == pd.read_csv(tmp_path / "steps.csv")["name"].tolist()
    assert "Hellinger" in (tmp_path / "mite.html").read_text(encoding="utf-8")
    assert pd.read_csv(tmp_path / "fractions.csv")["adj_r2"].round(2).tolist() == [0.09, 0.1, 0.35, 0.47]
    assert list(raster(tmp_path / "jura.tif")[0]) == ["Cd_est", "Ni_est", "Zn_est"]
    assert list(raster(tmp_path / "part1.tif")[0])[::3] == [f"Cd_est_r{k}" for k in range(6, 11)]


def test_the_console_recipes():
    start_qgis()
    exec(recipes("python"), names := {})
    assert names["selection"]["ADJ_R2"] == pytest.approx(0.242, abs=0.001)
    assert [layer.name() for layer in QgsProject.instance().mapLayers().values()] == ["Sites with scales"]
    assert all(0.2 < share < 1 for share in names["shares"].values())
    QgsProject.instance().clear()


class Page(html.parser.HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.anchors, self.links = {""}, []
        self.feed(web_page(path))

    def handle_starttag(self, tag, attributes):
        self.anchors |= {value for key, value in attributes if key == "id"}
        self.links += [unquote(value) for key, value in attributes if key in ("href", "src") and ":" not in value]


def test_every_link_leads_somewhere_and_every_page_is_linked():
    pages, reached = {path.with_suffix(".html"): Page(path) for path in HELP.rglob("*.md")}, set()
    for path, page in pages.items():
        for file, _, anchor in (link.partition("#") for link in page.links):
            target = (path.parent / file).resolve() if file else path
            assert anchor in pages[target].anchors if target in pages else target.is_file(), (path.name, file, anchor)
            reached.add(target)
    assert {*pages, *(HELP / "images").iterdir()} <= reached
