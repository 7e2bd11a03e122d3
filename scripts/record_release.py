"""Store what this checkout promises as a release, for tests/release. Usage: record_release.py VERSION"""

from __future__ import annotations

import importlib
import json
import shutil
import sys
from pathlib import Path
from typing import Any

from headless import ROOT, register_package, start_qgis

FITS: dict[str, tuple[str, dict[str, object]]] = {
    "plain": ("fitlmc", {"STRUCTURES": "nugget + spherical(200) + exponential(1300)", "STANDARDIZE": False}),
    "log": ("fitlmc", {"STRUCTURES": "nugget + spherical", "TRANSFORM": "log"}),
    "normal-scores": ("fitlmc", {"STRUCTURES": "nugget + gaussian(600)", "TRANSFORM": "normal-scores"}),
    "anisotropic": ("fitlmc", {"STRUCTURES": "nugget + spherical(1500, 45, 0.5)", "AZIMUTHS": "0; 45; 90; 135"}),
    "crad-local": ("crad", {"TRANSFORM": "log"}),
    "crad-global": ("crad", {"DRIFT": "global-polynomial", "DEGREE": 2}),
}


def store_files(folder: Path, releases: Any) -> None:
    """A model file of each kind, network layers, and the graphical models."""
    processing = releases.processing
    jura = processing.from_csv(releases.JURA, "EPSG:21781")
    for name, (algorithm, settings) in FITS.items():
        processing.run(algorithm, INPUT=jura, FIELDS=["Co", "Ni"], MODEL=str(folder / f"model-{name}.json"), **settings)
    links = str(folder / "network.gpkg")
    processing.run("network", INPUT=processing.mites(), WEIGHTING="linear", OUTPUT=links)
    arrows = str(folder / "network-directed.csv")
    processing.run("directednetwork", INPUT=processing.mites(), NETWORK=links, AZIMUTH=10, OUTPUT=arrows)
    for model in (ROOT / "provider" / "models").glob("*.model3"):
        shutil.copy(model, folder)


def promises(folder: Path, releases: Any) -> dict[str, Any]:
    """Every name, and what the stored files give."""
    names = importlib.import_module("support.jobs").NAMES
    api = releases.api
    return {
        "algorithms": {name: releases.interface(name) for name in (*names, *releases.MODEL_INPUTS)},
        "columns": {name: releases.columns(name) for name in names},
        "public_names": sorted(api.__all__),
        "signatures": {name: releases.signature(name) for name in api.__all__ if name.islower()},
        "results": {
            call: {name: releases.described(value) for name, value in vars(result).items() if name[0] != "_"}
            for call, result in releases.library_results().items()
        },
        "model_files": {path.name: releases.estimates_with(path) for path in sorted(folder.glob("model-*.json"))},
        "networks": {path.name: releases.eigenvalues_with(path) for path in sorted(folder.glob("network*"))},
        "saved_models": {path.name: releases.run_saved_model(path) for path in sorted(folder.glob("*.model3"))},
    }


def main(version: str) -> None:
    """Write tests/release/VERSION, which must not exist yet."""
    register_package()
    start_qgis()
    sys.path.insert(0, str(ROOT / "tests"))
    releases = importlib.import_module("support.releases")
    folder = releases.FOLDER / version
    folder.mkdir(parents=True)
    store_files(folder, releases)
    lines = []
    for section, entries in promises(folder, releases).items():
        text = json.dumps(entries)
        if isinstance(entries, dict):  # a line for each entry keeps the file short, and easy to search
            text = "{\n" + ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in entries.items()) + "\n}"
        lines.append(f"{json.dumps(section)}: {text}")
    (folder / "promises.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


if __name__ == "__main__":
    main(sys.argv[1])
