"""Remake the pictures in the manual, in the real desktop."""

from __future__ import annotations

import shutil
import tempfile
from pathlib import Path

from build_zip import build_zip
from headless import ROOT, in_desktop

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        in_desktop(ROOT / "scripts" / "follow_tutorials.py", folder, build_zip(folder / "multiscale.zip"))
        for picture in folder.glob("*.png"):
            shutil.copy(picture, ROOT / "help" / "images")
