"""Run the main jobs on the example data through `qgis_process`, leaving the results in build/demo."""

from __future__ import annotations

import tempfile
from pathlib import Path

from headless import ROOT, Profile

RESULTS = ROOT / "build" / "demo"
EXAMPLES = ROOT / "help" / "examples"
JURA = f"delimitedtext://{(EXAMPLES / 'jura.csv').as_uri()}?xField=x&yField=y&crs=EPSG:21781"


def files(**names: str) -> dict[str, Path]:
    """Where each output goes."""
    return {output: RESULTS / name for output, name in names.items()}


def announce(finding: str, outputs: dict[str, Path]) -> None:
    """Say what was found, and where the files are."""
    print(finding, *(f"  {path}" for path in outputs.values()), sep="\n", flush=True)


def mite_scales(profile: Profile) -> None:
    """The whole analysis of 35 species in 70 soil cores."""
    outputs = files(OUTPUT="mite_scales.gpkg", REPORT="mite_scales.html")
    fields = {"RESPONSE": "Brachy:Trimalc2", "EXPLANATORY": "SubsDens:Topo"}
    results = profile.run("multiscale:analyse", {"INPUT": EXAMPLES / "mite.csv", **fields, **outputs})
    announce(f"Oribatid mites: spatial patterns explain {results['ADJ_R2']:.0%} of the community's variation.", outputs)


def jura_map(profile: Profile) -> None:
    """A validated map of nickel from 259 soil samples."""
    outputs = files(RASTER="jura_nickel.tif", REPORT="jura_nickel.html")
    results = profile.run("multiscale:interpolate", {"INPUT": JURA, "FIELDS": "Ni", "THRESHOLDS": 30, **outputs})
    announce(f"Jura nickel: a map that predicts a left-out sample to {results['RMSE']:.1f} mg/kg (RMSE).", outputs)


def jura_metals(profile: Profile) -> None:
    """CRAD of three metals in the same samples, and a co-simulation from its model."""
    rasters = {f"{part.upper()}_RASTER": f"jura_{part}.tif" for part in ("drift", "spatial", "total")}
    outputs = files(OUTPUT="jura_crad.gpkg", **rasters, MODEL="jura_model.json", REPORT="jura_crad.html")
    results = profile.run("multiscale:crad", {"INPUT": JURA, "FIELDS": "Cd;Ni;Zn", "TRANSFORM": "log", **outputs})
    announce(f"Jura metals: three scales, of which the small one has a range of {results['RANGE']:.0f} m.", outputs)
    settings = {"MODEL": outputs["MODEL"], "ESTIMATE": "total", "REALIZATIONS": 100, "THRESHOLDS": "Cd = 0.8"}
    outputs = files(STATISTICS="jura_simulation.tif", REPORT="jura_simulation.html")
    profile.run("multiscale:cosimulation", {"INPUT": JURA, **settings, **outputs})
    announce("Jura metals: 100 realizations, and the chance that cadmium exceeds 0.8 mg/kg.", outputs)


def main() -> None:
    RESULTS.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as temporary:
        plugin = Path(temporary) / "plugins" / "multiscale"
        plugin.parent.mkdir()
        plugin.symlink_to(ROOT)
        profile = Profile(Path(temporary), plugin)
        mite_scales(profile)
        jura_map(profile)
        jura_metals(profile)


if __name__ == "__main__":
    main()
