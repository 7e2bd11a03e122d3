"""The zip, installed and used in the real desktop."""

import json
from pathlib import Path
from urllib.parse import urlparse
from urllib.request import url2pathname

import pytest

from build_zip import build_zip
from headless import in_desktop, start_qgis
from support.jobs import NAMES
from support.processing import frame

pytestmark = pytest.mark.xdist_group("desktop")  # one desktop serves them all


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("desktop")
    in_desktop(Path(__file__).with_name("first_session.py"), folder, build_zip(folder / "multiscale.zip"))
    return folder


@pytest.fixture(scope="module")
def seen(folder):
    return json.loads((folder / "session.json").read_text(encoding="utf-8"))


def test_dialogs_of_algorithms_and_models_load_styled_layers(seen):
    assert seen["layers"] == {
        "Mites": [70, "WatrCont"],
        "Sites with dbMEM": [70, "MEM1"],
        "Sites with scales": [70, "scale1_1"],
    }
    assert "22 dbMEM eigenfunctions" in seen["report"]
    assert "gnored" not in seen["log"]


def test_a_model_s_dialog_has_its_rasters_switched_on(seen):
    rasters = dict.fromkeys(["Large scale", "Small scale", "Simulated statistics"], "singlebandpseudocolor")
    assert seen["soil"] == {"Jura soils": "graduatedSymbol", **rasters}


def test_the_toolbox_lists_the_models(seen):
    assert {"Ready-made models", "River: AEM against watercourse dbMEM"} < set(seen["toolbox"])


def test_a_ready_made_model_opens_as_a_copy(seen):
    assert seen["copy"] == [["dbmem", "partition", "scales", "select"], ""]


def test_batch_mode(folder, seen):
    start_qgis()
    assert "failed" not in seen["log"]
    one, two, near, far = (set(frame(path)) for path in sorted(folder.glob("*.gpkg")))
    assert {"MEM1"} < far < near
    assert "scale1" in one - two
    assert "scale1_1" in two - one


def test_each_help_button_opens_its_web_page(seen):
    assert set(seen["help"]) == {*NAMES, "communitymodel", "rivermodel", "soilmodel", "recordsmodel"}
    for name, address in seen["help"].items():
        page = Path(url2pathname(urlparse(address).path))
        assert (urlparse(address).scheme, page.suffix) == ("file", ".html")
        assert f"multiscale:{name}" in page.read_text(encoding="utf-8")


def test_unloading_leaves_no_provider_and_no_menu_entry(seen):
    assert seen["left"] == [False, False]
