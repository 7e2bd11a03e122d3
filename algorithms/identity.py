"""The plugin's name, version and icons."""

from __future__ import annotations

import configparser
from pathlib import Path

PRODUCT = "Multiscale Spatial Analysis"
ROOT = Path(__file__).parent.parent


def version() -> str:
    """The version in the plugin's metadata."""
    metadata = configparser.ConfigParser(interpolation=None)
    metadata.read(ROOT / "metadata.txt", encoding="utf-8")
    return metadata["general"]["version"]


def icon_path(name: str) -> str:
    """The path of one of the plugin's icons."""
    return str(ROOT / "icons" / f"{name}.svg")
