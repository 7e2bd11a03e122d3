"""The plugin's name, version, icons and manual."""

from __future__ import annotations

import configparser
from pathlib import Path

PRODUCT = "Multiscale Spatial Analysis"
ROOT = Path(__file__).parents[2]


def version() -> str:
    """The version in the plugin's metadata."""
    metadata = configparser.ConfigParser(interpolation=None)
    metadata.read(ROOT / "metadata.txt", encoding="utf-8")
    return metadata["general"]["version"]


def icon_path(name: str) -> str:
    """The path of one of the plugin's icons."""
    return str(ROOT / "icons" / f"{name}.svg")


def manual_url(page: str) -> str:
    """The address of a page of the manual on this computer. The zip has web pages; a clone has only Markdown."""
    web_page = ROOT / "help" / f"{page}.html"
    return (web_page if web_page.is_file() else web_page.with_suffix(".md")).absolute().as_uri()
