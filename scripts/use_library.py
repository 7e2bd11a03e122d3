"""Check an installed library, in an environment without QGIS. Usage: use_library.py [extras]"""

from __future__ import annotations

import importlib
import importlib.metadata
import importlib.util
import sys
import warnings
from pathlib import Path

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


def main(has_extras: bool) -> None:
    """Run dbMEM and CRAD on the example data; with the extras, also pass weights and use a cluster."""
    api, version = importlib.import_module("multiscale.api"), importlib.metadata.version
    installed = Path(str(api.__file__)).parent.parent
    warnings.simplefilter("ignore", api.MultiscaleWarning)
    print(", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "pandas", "shapely", "geopandas")))
    require(installed.is_relative_to(sys.prefix) and not importlib.util.find_spec("qgis"), f"no QGIS by {installed}")
    require(files_in(installed) == files_in(CHECKOUT) and (installed / "py.typed").exists(), "no file is missing")
    line = f"version={version('multiscale-spatial-analysis')}"
    require(line in (CHECKOUT / "metadata.txt").read_text(encoding="utf-8").splitlines(), line)

    mites, jura = api.example("mites"), api.example("jura")
    found = api.dbmem(mites)
    require((found.count, round(found.threshold, 4)) == (22, 1.0112), "22 dbMEM of the mites, at a threshold of 1.0112")
    scales = api.crad(jura, "Cd:Zn", transform="log")
    require(abs(scales.range / 275 - 1) < 0.02, f"CRAD of the Jura metals has a range of {scales.range:.0f} m")
    if has_extras:
        band = api.network(mites, "distance-band", weighting="dbmem")
        require(api.mem(mites, band.to_graph()).count == 22, f"the same MEM through libpysal {version('libpysal')}")
        addresses = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
        with importlib.import_module("distributed").Client(n_workers=1, **addresses) as client:
            there, here = (
                api.cokriging(jura, scales.model, cell_size=200, executor=executor).output["Cd_est"]
                for executor in (client.get_executor(), None)
            )
        require((there - here).abs().max() < 1e-9, f"the same map on Dask {version('distributed')}")


if __name__ == "__main__":
    main("extras" in sys.argv[1:])
