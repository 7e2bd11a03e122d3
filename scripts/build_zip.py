"""Pack the plugin as the official QGIS plugin repository wants it. Usage: build_zip.py TARGET"""

from __future__ import annotations

import sys
import zipfile
from pathlib import Path

from headless import ROOT

FILES = ("__init__.py", "metadata.txt", "LICENSE", "README.md")
FOLDERS = ("provider", "algorithms", "engine", "icons", "help")
SUFFIXES = {".py", ".css", ".svg", ".png", ".md", ".csv"}


def build_zip(target: Path) -> Path:
    """Write the zip, with one top folder named as the package."""
    inside = (path for folder in FOLDERS for path in (ROOT / folder).rglob("*") if path.suffix in SUFFIXES)
    target.parent.mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(target, "w") as archive:
        for path in sorted([*(ROOT / name for name in FILES), *inside]):
            entry = zipfile.ZipInfo.from_file(path, f"multiscale/{path.relative_to(ROOT).as_posix()}")
            entry.external_attr = 0o100644 << 16  # the repository flags executable files
            archive.writestr(entry, path.read_bytes(), zipfile.ZIP_DEFLATED)
    return target


if __name__ == "__main__":
    print(build_zip(Path(sys.argv[1])))
