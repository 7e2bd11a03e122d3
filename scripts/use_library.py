"""Check an installed library, in an environment without QGIS. Usage: use_library.py [extras]"""

from __future__ import annotations

import importlib
import importlib.metadata
import importlib.util
import runpy
import sys
import warnings
from pathlib import Path
from typing import Any

CHECKOUT = Path(__file__).resolve().parent.parent


def require(is_true: object, claim: str) -> None:
    """Print a claim, and stop if it is false."""
    print(f"{'ok' if is_true else 'FAILED'}: {claim}")
    if not is_true:
        sys.exit(1)


def files_in(root: Path) -> set[Path]:
    """The files that the library is made of."""
    found = (path for folder in ("api", "engine", "help/examples") for path in (root / folder).rglob("*"))
    return {path.relative_to(root) for path in found if path.is_file() and path.suffix != ".pyc"}


def run_every_method(api: Any, has_extras: bool) -> None:
    """Each on a small job, with its report. Weights files need the extra libpysal."""
    calls = runpy.run_path(str(CHECKOUT / "tests" / "support" / "library_calls.py"))["CALLS"]
    for name in importlib.import_module("multiscale.api.functions").FUNCTIONS:
        if has_extras or not name.endswith("_weights"):
            calls[name](Path.cwd()).report(f"{name}.html")
            require("<svg" in Path(f"{name}.html").read_text(encoding="utf-8"), f"{name}, with its report")
    require(api.dbmem(api.example("mites")).count == 22, "22 dbMEM of the mites")


def use_extras(api: Any) -> None:
    """Pass weights, save a grid, and use a cluster."""
    version = importlib.metadata.version
    mites = api.example("mites")
    band = api.network(mites, "distance-band", weighting="dbmem")
    require(api.mem(mites, band.to_graph()).count == 22, f"the same MEM through libpysal {version('libpysal')}")
    jura = api.example("jura")
    model = api.fit_lmc(jura, "Cd", "nugget + spherical").model
    here = api.cokriging(jura, model, cell_size=200)
    here.raster.to_geotiff("Cd.tif")
    with importlib.import_module("rasterio").open("Cd.tif") as file:
        gap = abs(file.read(1) - here.to_xarray()["Cd_est"]).max()
        require(gap < 1e-6 and file.crs.to_epsg() == 21781, "the same map as GeoTIFF and as xarray")
    addresses = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with importlib.import_module("distributed").Client(n_workers=1, **addresses) as client:
        there = api.cokriging(jura, model, cell_size=200, executor=client.get_executor())
    gap = (there.output["Cd_est"] - here.output["Cd_est"]).abs().max()
    require(gap < 1e-9, f"the same map on Dask {version('distributed')}")


def main(has_extras: bool) -> None:
    """Check what was installed, and use all of it."""
    api = importlib.import_module("multiscale.api")
    version = importlib.metadata.version
    installed = Path(str(api.__file__)).parent.parent
    warnings.simplefilter("ignore", api.MultiscaleWarning)
    print(", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "pandas", "shapely", "geopandas")))
    require(installed.is_relative_to(sys.prefix), f"installed in {installed}")
    require(not any(map(importlib.util.find_spec, ("qgis", "osgeo"))), "no QGIS, and no GDAL bindings")
    require(files_in(installed) == files_in(CHECKOUT) and (installed / "py.typed").exists(), "no file is missing")
    line = f"version={version('multiscale-spatial-analysis')}"
    require(line in (CHECKOUT / "metadata.txt").read_text(encoding="utf-8").splitlines(), line)
    run_every_method(api, has_extras)
    if has_extras:
        use_extras(api)


if __name__ == "__main__":
    main("extras" in sys.argv[1:])
