"""Pack the plugin as the official QGIS plugin repository wants it. Usage: build_zip.py TARGET"""

from __future__ import annotations

import sys
import time
import zipfile
from pathlib import Path

from headless import ROOT
from render_manual import HELP, web_page

FILES = ("__init__.py", "metadata.txt", "LICENSE", "README.md")
FOLDERS = ("provider", "algorithms", "engine", "icons", "help")
SUFFIXES = {".py", ".css", ".svg", ".png", ".md", ".csv", ".model3"}


def build_zip(target: Path) -> Path:
    """Write the zip, with one top folder named as the package."""
    inside = (path for folder in FOLDERS for path in (ROOT / folder).rglob("*") if path.suffix in SUFFIXES)
    contents = {path: path.read_bytes() for path in (*(ROOT / name for name in FILES), *inside)}
    contents |= {page.with_suffix(".html"): web_page(page).encode() for page in HELP.rglob("*.md")}
    target.parent.mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(target, "w") as archive:
        for path, content in sorted(contents.items()):
            entry = zipfile.ZipInfo(f"multiscale/{path.relative_to(ROOT).as_posix()}", time.localtime()[:6])
            entry.external_attr = 0o100644 << 16  # the repository flags executable files
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return target


if __name__ == "__main__":
    print(build_zip(Path(sys.argv[1])))
