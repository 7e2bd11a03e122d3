"""A report in a real browser."""

import os
import shutil
import time
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from selenium import webdriver
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.common.by import By

from headless import start_qgis
from support.data import grid
from support.processing import points, run

pytestmark = pytest.mark.xdist_group("browser")
NAME = '<img src=x onerror="document.title=1">&amp;'
QUIET = "--headless --disable-gpu --disable-background-networking --disable-component-update --no-first-run"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("downloads")


@pytest.fixture(scope="module")
def browser(folder):
    start_qgis()
    sites = points(grid(6, 5), **{NAME: np.arange(30.0) ** 2})
    run("correlogram", INPUT=sites, FIELDS=[NAME], PERMUTATIONS=9, REPORT=str(folder / "report.html"))
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    as_root = ["--no-sandbox"] if os.geteuid() == 0 else []
    for argument in (*QUIET.split(), "--host-resolver-rules=MAP * ~NOTFOUND", *as_root):
        options.add_argument(argument)
    options.add_experimental_option("prefs", {"download.default_directory": str(folder)})
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(service=Service(shutil.which("chromedriver")), options=options) as chromium:
        chromium.get((folder / "report.html").as_uri())
        yield chromium


def saved(browser, folder, label):
    link = browser.find_element(By.LINK_TEXT, label)
    path = folder / link.get_attribute("download")
    link.click()
    deadline = time.monotonic() + 60
    while not (path.exists() and path.stat().st_size) and time.monotonic() < deadline:
        time.sleep(0.05)
    return path.rename(folder / f"{label}{path.suffix}")


def test_a_figure_its_numbers_a_table_and_the_references_can_be_saved(browser, folder):
    assert ElementTree.parse(saved(browser, folder, "Save the figure")).getroot().tag.endswith("svg")
    assert {"x", "y"} < set(pd.read_csv(saved(browser, folder, "Save its numbers")))
    assert NAME in pd.read_csv(saved(browser, folder, "Save the table")).to_numpy()
    assert saved(browser, folder, "Save the references as BibTeX").read_text(encoding="utf-8").startswith("@")


def test_nothing_is_fetched_or_even_tried(browser):
    assert browser.execute_script("return performance.getEntriesByType('resource').map(one => one.name)") == []
    assert browser.get_log("browser") == []


def test_users_text_stays_text(browser):
    assert NAME in [cell.text for cell in browser.find_elements(By.TAG_NAME, "td")]
    assert browser.find_elements(By.TAG_NAME, "img") == []
    assert browser.title != "1"
