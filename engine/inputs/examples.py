"""The example data and their credit."""

from __future__ import annotations

from dataclasses import dataclass, field

from ..runtime.identity import ROOT
from ..runtime.libraries import Deferred, np, pd

_wkt = Deferred("shapely.wkt")

# QGIS raises alarms about a CRS that it cannot transform, so the plot's corner is pinned to 0° N, 0° E.
_PLOT_IN_METRES = (
    'PROJCS["Plot, in metres",GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563]],'
    'PRIMEM["Greenwich",0],UNIT["degree",0.0174532925199433]],PROJECTION["Transverse_Mercator"],'
    'PARAMETER["latitude_of_origin",0],PARAMETER["central_meridian",0],PARAMETER["scale_factor",1],'
    'PARAMETER["false_easting",0],PARAMETER["false_northing",0],UNIT["metre",1]]'
)


@dataclass(frozen=True)
class Example:
    """One data set. `fields` says what each range of fields holds, and the sites are coloured by `shown`.

    The menu offers to try the plugin on its `topic`, by `first_method` with these fields and settings.
    """

    name: str
    file: str
    crs: str
    summary: str
    credit: str
    fields: dict[str, str]
    shown: str
    advice: str
    topic: str
    first_method: str
    first_fields: dict[str, list[str]]
    first_settings: dict[str, str] = field(default_factory=dict)
    sources: tuple[str, ...] = ()
    river_file: str = ""
    barrier_file: str = ""

    def table(self) -> pd.DataFrame:
        """A row for each site."""
        return example_table(self.file)

    def river_lines(self) -> list[np.ndarray]:
        """The vertices of each line; none without a river."""
        texts = example_table(self.river_file)["wkt"] if self.river_file else ()
        return [np.array(_wkt.loads(text).coords) for text in texts]

    def river_table(self) -> pd.DataFrame:
        """A row for each line of the river."""
        return example_table(self.river_file)[["id"]]


def example_table(file: str) -> pd.DataFrame:
    """One of the files of example data."""
    # One of the mites' classes of shrubs is called None.
    return pd.read_csv(ROOT / "help" / "examples" / file, keep_default_na=False, na_values=[""])


EXAMPLES = {
    "mites": Example(
        name="Mites",
        file="mite.csv",
        crs=_PLOT_IN_METRES,
        summary="35 species of oribatid mites in 70 cores of a peat mat in Québec.",
        credit="The mites were collected by Daniel Borcard, and are taken from the R package vegan (GPL-2).",
        fields={
            "x, y": "Metres from a corner of the plot. The CRS says no more than that.",
            "SubsDens to Topo": "The environment: density of the substrate and water content (g/L), kind of substrate, "
            "shrubs, and hummock or blanket.",
            "Brachy to Trimalc2": "Counts of each species.",
        },
        shown="WatrCont",
        topic="mites in a peat mat",
        first_method="analyse",
        first_fields={"RESPONSE": ["Brachy:Trimalc2"], "EXPLANATORY": ["SubsDens:Topo"]},
        advice="Try 'Complete spatial analysis', or the ready-made model 'Community structure by scale'.",
        sources=(
            "Borcard, D., Legendre, P. & Drapeau, P. (1992). Partialling out the spatial component of ecological "
            "variation. Ecology 73: 1045-1055.",
        ),
    ),
    "jura": Example(
        name="Jura soils",
        file="jura.csv",
        crs="EPSG:21781",
        summary="7 metals in 259 topsoil samples from the Swiss Jura.",
        credit="The Jura data are those of Atteia, Dubois and Webster, georeferenced by D. Rossiter, and are taken "
        "from the R package gstat (GPL-2 or later).",
        fields={
            "x, y": "Metres in the Swiss grid, EPSG:21781.",
            "Cd to Zn": "Concentrations in mg/kg.",
            "landuse, rock": "Classes of land use and bedrock.",
        },
        shown="Cd",
        topic="metals in the soils of the Jura",
        first_method="crad",
        first_fields={"FIELDS": ["Cd", "Ni", "Zn"]},
        first_settings={"TRANSFORM": "log"},
        advice="Try 'CRAD: three scales of variation', or the ready-made model 'Soil: CRAD to co-simulation'.",
        sources=(
            "Atteia, O., Dubois, J.-P. & Webster, R. (1994). Geostatistical analysis of soil contamination in the "
            "Swiss Jura. Environmental Pollution 86: 315-327.",
        ),
    ),
    "river": Example(
        name="Invented river sites",
        file="invented_river_sites.csv",
        crs="EPSG:32631",
        summary="8 invented species at 80 sites on an invented river, with a planted pattern.",
        credit="The river and its species are invented by a script. Nothing in them was measured.",
        fields={
            "x, y": "Metres in EPSG:32631, at a place in the open sea.",
            "zone": "The planted truth: open to the sea, above a weir, or above falls.",
            "km": "The distance from the mouth, by water.",
            "sp1, sp2": "Counts that fade upstream.",
            "sp3, sp4": "Counts that are near 0 above either barrier.",
            "sp5": "Counts that are high above the weir.",
            "sp6": "Counts that are high above the falls.",
            "sp7, sp8": "Noise.",
        },
        shown="sp3",
        topic="an invented river",
        first_method="analyse",
        first_fields={"RESPONSE": ["sp1:sp8"]},
        advice="Try the ready-made model 'River: AEM against watercourse dbMEM'.",
        river_file="invented_river.csv",
        barrier_file="invented_river_barriers.csv",
    ),
}
