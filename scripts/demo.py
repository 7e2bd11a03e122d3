"""Run the main job on the example data through `qgis_process`, leaving the results in build/demo."""

from __future__ import annotations

import tempfile
from pathlib import Path

from headless import ROOT, Profile

RESULTS = ROOT / "build" / "demo"
EXAMPLES = ROOT / "help" / "examples"


def mite_eigenfunctions(profile: Profile) -> None:
    """dbMEM of the 70 soil cores."""
    outputs = {"OUTPUT": "mite_dbmem.gpkg", "EIGENVALUES": "mite_eigenvalues.csv", "REPORT": "mite_dbmem.html"}
    files = {name: RESULTS / file for name, file in outputs.items()}
    results = profile.run("multiscale:dbmem", {"INPUT": EXAMPLES / "mite.csv", **files})
    print(f"Oribatid mites, 70 soil cores: {results['COUNT']} dbMEM at a threshold of {results['THRESHOLD']:.4f} m.")
    print(f"  Layer:  {results['OUTPUT']}\n  Table:  {results['EIGENVALUES']}\n  Report: {results['REPORT']}")


def main() -> None:
    RESULTS.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as temporary:
        plugin = Path(temporary) / "plugins" / "multiscale"
        plugin.parent.mkdir()
        plugin.symlink_to(ROOT)
        mite_eigenfunctions(Profile(Path(temporary), plugin))


if __name__ == "__main__":
    main()
