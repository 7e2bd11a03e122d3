"""QGIS without a screen or the user's profile, for the scripts and the tests."""

from __future__ import annotations

import atexit
import functools
import importlib.util
import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
# Debian 12's wrapper script is broken.
_PROGRAM = shutil.which("qgis_process.bin") or shutil.which("qgis_process") or "qgis_process"
# The desktop would fetch fonts and news. The setting for the news has had two names.
_OFFLINE = r"""
[fonts]
downloadMissingFonts=false
[core]
NewsFeed\httpsfeedqgisorg\disabled=true
httpsfeedqgisorg\disabled=true
"""


def register_package() -> None:
    """Make the checkout importable as `multiscale`, whatever its folder is called."""
    spec = importlib.util.spec_from_file_location("multiscale", ROOT / "__init__.py")
    if spec is not None and spec.loader is not None:
        sys.modules["multiscale"] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(sys.modules["multiscale"])


@functools.cache
def start_qgis() -> tuple[object, ...]:
    """Start QGIS in this process, with Processing and the plugin. The cache keeps what it returns alive."""
    profile = tempfile.mkdtemp(prefix="multiscale-profile-")
    atexit.register(shutil.rmtree, profile, ignore_errors=True)
    os.environ.update(QT_QPA_PLATFORM="offscreen", QGIS_CUSTOM_CONFIG_PATH=profile)
    from qgis.core import QgsApplication

    application = QgsApplication([], True)
    application.initQgis()
    sys.path.append(str(Path(QgsApplication.pkgDataPath()) / "python" / "plugins"))
    from processing.core.Processing import Processing

    Processing.initialize()
    plugin = importlib.import_module("multiscale").classFactory(None)
    plugin.initProcessing()
    return application, plugin


class Profile:
    """A throw-away profile in `folder`, in which `qgis_process` has the plugin at `plugin` enabled."""

    def __init__(self, folder: Path, plugin: Path) -> None:
        (folder / "profile").mkdir()
        self._folder = folder
        self._environment = {
            **os.environ,
            "PATH": os.defpath,  # QGIS finds its Python by the PATH, where another may come first
            "QT_QPA_PLATFORM": "offscreen",
            "QGIS_CUSTOM_CONFIG_PATH": str(folder / "profile"),
            "QGIS_PLUGINPATH": str(plugin.parent),
        }
        self.call("plugins", "enable", plugin.name)

    def call(self, *arguments: str) -> str:
        """What `qgis_process` prints."""
        return self._output([_PROGRAM, *arguments])

    def in_shell(self, script: str) -> str:
        """What a shell script that calls `qgis_process` prints."""
        return self._output(["bash", "-ec", f'qgis_process() {{ {_PROGRAM} "$@"; }}\n{script}'])

    def _output(self, command: list[str]) -> str:
        done = subprocess.run(command, env=self._environment, cwd=self._folder, capture_output=True, encoding="utf-8")
        if done.returncode:
            raise RuntimeError(f"{' '.join(command)} failed:\n{done.stdout}\n{done.stderr}")
        return done.stdout

    def run(self, algorithm: str, parameters: Mapping[str, object]) -> dict[str, Any]:
        """The results of an algorithm or a model file."""
        values = (f"{name}={value}" for name, value in parameters.items())
        return json.loads(self.call("--json", "run", algorithm, "--", *values))["results"]


def in_desktop(script: Path, folder: Path, plugin_zip: Path) -> None:
    """Run a script in the real QGIS desktop on a virtual screen. It should end by calling `desktop.start`."""
    variables = {"PLUGIN_ZIP": str(plugin_zip), "PYTHONPATH": str(ROOT / "scripts")}
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("QT_", "QGIS_"))}
    screen = ["xvfb-run", "--auto-servernum", "--server-args=-screen 0 1600x1000x24"]
    qgis = ["qgis", "--nologo", "--noversioncheck", "--profiles-path", str(folder / "profiles"), "--code", str(script)]
    (folder / "offline.ini").write_text(_OFFLINE, encoding="utf-8")
    qgis += ["--globalsettingsfile", str(folder / "offline.ini")]
    # `timeout` ends QGIS itself, which killing xvfb-run would leave running.
    command = [*screen, "timeout", "600", *qgis]
    done = subprocess.run(
        command, env={**environment, "PATH": os.defpath, **variables}, cwd=folder, capture_output=True, encoding="utf-8"
    )
    if done.returncode:
        raise RuntimeError(f"The desktop ended with status {done.returncode}:\n{done.stdout}\n{done.stderr}")
