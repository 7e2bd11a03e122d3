"""The first five minutes, in the real desktop."""

import json
from pathlib import Path

import pytest

from build_zip import build_zip
from headless import in_desktop

pytestmark = pytest.mark.xdist_group("first clicks")


@pytest.fixture(scope="module")
def seen(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clicks")
    in_desktop(Path(__file__).with_name("first_clicks.py"), folder, build_zip(folder / "multiscale.zip"))
    return json.loads((folder / "clicks.json").read_text(encoding="utf-8"))


def test_the_mites_report_is_at_most_six_clicks_from_a_fresh_install(seen):
    assert len(seen["clicks"]) <= 6
    assert "Complete spatial analysis" in seen["report"]
    assert "35 response fields" in seen["report"] or "35 species" in seen["report"]


def test_the_example_raises_no_warning_about_its_crs(seen):
    assert "no CRS" not in seen["report"]
    assert "map units" not in seen["report"]
    assert seen["alarms"] == []


def test_the_menu_opens_with_the_front_doors(seen):
    assert seen["menu"][0] == "Complete spatial analysis…"
    assert [entry.split()[0] for entry in seen["menu"][1:4]] == ["Interpolate", "CRAD:", "Community"]
    assert seen["menu"][-1] == "Manual"


def test_the_dialog_offers_the_species_and_takes_ranges_and_patterns(seen):
    assert (seen["offered"][0], len(seen["offered"])) == ("Brachy", 35)
    if seen["version"] >= 34400:  # earlier versions cannot take a plugin's widget for a field
        picked, typed = ["SubsDens:Substrate; Topo", "4 fields"], ["3 fields", ["Sub*", "Topo"]]
        assert seen["own list"] == ["Brachy:Trimalc2", "35 fields", *picked, *typed]


def test_each_scale_is_one_click_away_after_the_project_is_reopened(seen):
    assert seen["switch"] == ["scale1_1", "scale2_1", "Scale 2, axis 1 (scale2_1)"]
    assert not any("scale1" in label for label in seen["legend"])
