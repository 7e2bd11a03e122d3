"""The Python API against the algorithms: the same defaults, names and numbers, in any CRS."""

import inspect
import json
import warnings
from dataclasses import fields

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from qgis.core import QgsApplication, QgsVectorLayer
from shapely import wkb
from shapely.geometry import Polygon, box
from shapely.wkt import dumps

from multiscale import api
from multiscale.api.messages import argument_name
from support.data import assert_close
from support.jobs import NAMES, job
from support.processing import TEMPORARY, frame, layer, raster, run, vertices
from support.tables import UTM, point_table, river_tables
from support.trials import definitions

FUNCTIONS = {name.replace("_", ""): getattr(api, name) for name in api.__all__ if name.islower()}
SPECIES, ENVIRONMENT, METALS = "Brachy:Trimalc2", "SubsDens:Topo", ["Cd", "Ni"]
FEET = "+proj=tmerc +lat_0=47 +lon_0=7 +ellps=WGS84 +units=ft"


def plain(column):
    return [None if pd.isna(value) else value for value in column.astype(object).tolist()]


def as_layer(table):
    columns = table.drop(columns="geometry")
    values = {name: plain(columns[name]) for name in columns}
    shapes = [None if shape is None else dumps(shape, rounding_precision=-1, trim=False) for shape in table.geometry]
    crs = "" if table.crs is None else table.crs.srs if table.crs.srs[0] != "+" else f"PROJ:{table.crs.srs}"
    return layer(table.geom_type.dropna().iloc[0], shapes, crs, **values)


def as_parameter(value, folder):
    if isinstance(value, api.Model):
        api.write_model(value, folder / "given.json")
        return str(folder / "given.json")
    if isinstance(value, gpd.GeoDataFrame):
        return as_layer(value)
    return ";".join(map(str, value)) if isinstance(value, list) else value


def assert_same_table(ours, theirs, tolerance):
    ours = pd.DataFrame(ours).drop(columns="geometry", errors="ignore")
    assert list(ours) == list(theirs)
    for name in ours:
        if pd.api.types.is_numeric_dtype(ours[name]):
            found, expected = (np.array(plain(table[name]), float) for table in (ours, theirs))
            np.testing.assert_allclose(
                found, expected, 0, tolerance * np.nanmax(np.abs(expected), initial=0), err_msg=name
            )
        else:
            assert plain(ours[name]) == plain(theirs[name])


def from_one(table):
    """Indexed as the algorithms number their rows."""
    return table.set_axis(range(1, len(table) + 1), axis=0)


@pytest.fixture
def agree(tmp_path):
    """Run a function and its algorithm, and compare every attribute of the result with the output of its name."""

    def compare(function, sites, tolerance=1e-9, **settings):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            ours = function(from_one(sites), **settings)
        results = {f.name: getattr(ours, f.name) for f in fields(ours) if f.repr and f.name != "notes"}
        outputs = {name.upper(): TEMPORARY for name, value in results.items() if isinstance(value, pd.DataFrame)}
        if "model" in results:
            outputs["MODEL"] = str(tmp_path / "theirs.json")
        given = {name.upper(): as_parameter(value, tmp_path) for name, value in settings.items()}
        theirs = run(function.__name__.replace("_", ""), INPUT=as_layer(sites), **given, **outputs)
        for name, value in results.items():
            expected = theirs[name.upper()]
            if isinstance(value, pd.DataFrame):
                assert_same_table(value, frame(expected), tolerance)
            elif isinstance(value, api.Model):
                other = api.read_model(expected)
                assert (value.unit, value.crs, str(value)) == (other.unit, other.crs, str(other))
                assert_close(value.sills, other.sills, tolerance)
            else:
                assert (";".join(value) if isinstance(value, list) else value) == pytest.approx(
                    expected, rel=tolerance, nan_ok=True
                )
        told = [one for one in caught if one.category is api.MultiscaleWarning]
        assert len(told) == len(theirs["log"].warnings.splitlines())
        return ours, theirs

    return compare


@pytest.fixture(scope="module")
def mites():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", api.MultiscaleWarning)
        table = api.dbmem(api.example("mites"), prefix="V").output
    table.loc[5, "WatrCont"] = np.nan
    return table


@pytest.fixture(scope="module")
def jura():
    return api.example("jura").iloc[::3]


@pytest.fixture(scope="module")
def model(jura):
    return api.fit_lmc(jura, METALS, "nugget + spherical(900)", transform="log").model


@pytest.mark.parametrize("name", NAMES)
def test_every_algorithm_has_a_function_with_its_parameters_and_defaults(name):
    algorithm = QgsApplication.processingRegistry().algorithmById(f"multiscale:{name}")
    ours = dict(inspect.signature(FUNCTIONS[name]).parameters)
    theirs = {
        argument_name(one.name(), name): one.defaultValue()
        for one in algorithm.parameterDefinitions()
        if not one.isDestination()
    }
    assert set(theirs) <= set(ours)
    assert set(ours) - set(theirs) <= {"executor", "progress", "summary_only", "file", "figures"}
    for argument, default in theirs.items():
        if ours[argument].default is not inspect.Parameter.empty:
            assert (ours[argument].default or None) == (tuple(default) if type(default) is list else default or None)


def as_argument(value):
    if not isinstance(value, QgsVectorLayer):
        return value
    if not value.isSpatial():
        return frame(value)
    shapes = [wkb.loads(feature.geometry().asWkb().data()) for feature in value.getFeatures()]
    return from_one(gpd.GeoDataFrame(frame(value), geometry=shapes, crs=value.crs().authid() or None))


@pytest.mark.filterwarnings("ignore::multiscale.api.MultiscaleWarning")
@pytest.mark.parametrize("name", NAMES)
def test_every_function_gives_what_its_algorithm_gives(name, tmp_path):
    parameters = job(name)
    if "PERMUTATIONS" in definitions(name):
        parameters["PERMUTATIONS"] = 99
    arguments = {argument_name(key, name): as_argument(value) for key, value in parameters.items()}
    files = {"file": tmp_path / "weights.gwt"} if name == "exportweights" else {}
    ours = FUNCTIONS[name](**arguments, **files)
    kinds = {key: one.type() for key, one in definitions(name).items() if one.isDestination()}
    kinds = {key: kind for key, kind in kinds.items() if key not in ("REPORT", "FIGURES")}
    theirs = run(name, **parameters, **dict.fromkeys(kinds, TEMPORARY))
    for key in set(theirs) - {"log", "FILE"}:
        found, expected = getattr(ours, key.lower()), theirs[key]
        if kinds.get(key) == "sink":
            assert_same_table(found, frame(expected), 1e-7)
        elif kinds.get(key) == "rasterDestination":
            bands = raster(expected)[0]
            assert list(bands) == list(found.bands)
            assert_same_table({band: found[band].ravel() for band in bands}, raster_table(bands), 1e-6)
        elif key in kinds:
            assert_close(found.sills, api.read_model(expected).sills)
        else:
            assert (";".join(found) if isinstance(found, list) else found) == pytest.approx(expected, nan_ok=True)
    assert all(path.stat().st_size for path in files.values())


def raster_table(bands):
    return pd.DataFrame({name: band.ravel() for name, band in bands.items()})


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"method": "nearest-neighbours", "neighbours": 3, "weighting": "inverse-distance", "exponent": 2},
        {"method": "distance-band", "distance": 0.6, "weighting": "linear"},
        {"method": "chain", "order_field": "WatrCont"},
    ],
)
def test_networks(agree, mites, settings):
    ours, theirs = agree(api.network, mites, **settings)
    assert_close([line.coords for line in ours.output.geometry], vertices(theirs["OUTPUT"]))


def test_polygons(agree):
    horseshoe = Polygon([(0, 3), (3, 3), (3, 6), (2.5, 6), (2.5, 3.5), (0.5, 3.5), (0.5, 6), (0, 6)])
    shapes = [*(box(x, y, x + 1, y + 1) for x in range(3) for y in range(3)), horseshoe]
    cells = gpd.GeoDataFrame({"n": range(10)}, geometry=shapes, crs=UTM)
    rook, _ = agree(api.network, cells, method="rook")
    assert rook.links == 15
    agree(api.mem, cells, network=rook.output)


@pytest.mark.parametrize("settings", [{"azimuth": 120}, {"order_field": "SubsDens", "direction": "decreasing"}])
def test_directed_networks_and_their_aem(agree, mites, settings):
    links, _ = agree(api.network, mites, method="delaunay", weighting="linear")
    arrows, _ = agree(api.directed_network, mites, network=links.output, **settings)
    agree(api.aem, mites, network=arrows.output)


@pytest.mark.parametrize("settings", [{}, {"threshold": 2, "keep": "all", "max_count": 9}, {"group_field": "Topo"}])
def test_dbmem(agree, mites, settings):
    agree(api.dbmem, mites, **settings)


def test_mem_without_a_site_and_with_the_network_in_another_crs(agree, jura):
    links, sites = api.network(from_one(jura)).output.to_crs("EPSG:2056"), jura.copy()
    sites.loc[sites.index[4], "geometry"] = None
    ours, _ = agree(api.mem, sites, network=links, normalize="row")
    assert ours.output["MEM1"].isna().tolist() == [row == 4 for row in range(len(sites))]


def test_aem_of_a_series(agree, mites):
    agree(api.aem, mites, order_field="WatrCont", keep="positive")


@pytest.mark.parametrize("crs", [UTM, "EPSG:4326"])
def test_rivers_govern_sites_and_outlets_in_other_crss(agree, crs):
    sites, lines, outlet = river_tables()
    sites, river = sites.to_crs("EPSG:3857"), {"rivers": lines.to_crs(crs), "outlets": outlet.to_crs("EPSG:32617")}
    agree(api.dbmem, sites, 1e-7, **river)
    agree(api.aem, sites, 1e-7, flow="downstream", weighting="inverse-distance", **river)
    assert agree(api.analyse, sites, 1e-7, response=["a", "b"], permutations=199, **river)[0].selected


def test_the_complete_analysis(agree, mites):
    assert agree(api.analyse, mites, response=SPECIES, explanatory=ENVIRONMENT)[0].selected


@pytest.mark.parametrize("method", ["double-stopping", "aicc", "residual-moran"])
def test_forward_selection(agree, mites, method):
    settings = {"response": SPECIES, "transform": "hellinger", "detrend": "linear", "permutations": 99, "seed": 3}
    assert agree(api.forward_selection, mites, candidates="V*", covariables="WatrCont", method=method, **settings)[
        0
    ].count


def test_rda_and_partitioning(agree, mites):
    sites, settings = (
        mites.assign(code=np.arange(70) % 3),
        {"response": SPECIES, "transform": "chord", "factors": "code"},
    )
    agree(api.rda, sites, explanatory=[ENVIRONMENT, "code"], covariables=["x", "y"], scores="observed", **settings)
    agree(api.varpart, sites, set1=["Topo", "code"], set2="V1:V4", set3="V5:V9", shared="hierarchical", **settings)


def test_doubtful_values_get_the_same_warnings(agree, mites):
    sites = mites.copy()
    sites.loc[3, ["SubsDens", "Brachy", "Topo"]] = -9999.0, -999, "hummock"
    notes = " ".join(agree(api.rda, sites, response="Brachy", explanatory=["SubsDens", "Topo"])[0].notes)
    assert all(text in notes for text in ("-9999 in 'SubsDens'", "-999 in 'Brachy'", "Hummock / hummock"))
    assert "look alike" in " ".join(agree(api.dbmem, sites, group_field="Topo")[0].notes)


def test_variograms_and_fits_with_gaps(agree, jura):
    sites = jura.assign(Cd=jura["Cd"].mask(np.arange(len(jura)) % 5 == 0))
    agree(api.variogram, sites, fields=METALS, azimuths=[0, 90], angle_tolerance=45, standardize=False)
    agree(api.fit_lmc, sites, fields=METALS, structures="nugget + spherical", transform="log", method="wls-pairs")


@pytest.mark.parametrize(
    ("crs", "unit"),
    [
        ("EPSG:21781", "metres"),
        ("EPSG:4326", "metres"),
        ("EPSG:4807", "metres"),  # in grads, from Paris
        ("EPSG:3857", "metres"),
        ("EPSG:4087", "metres"),
        ("EPSG:3413", "metres"),  # polar, and far off here
        ("+proj=merc +lon_0=7 +ellps=WGS84", "metres"),
        ("+proj=stere +lat_0=90 +lon_0=7 +ellps=WGS84", "metres"),
        (FEET, "feet"),
        (FEET.replace("=ft", "=km"), "km"),
        (None, "map units"),
    ],
)
def test_a_crs_is_measured_alike(agree, jura, crs, unit):
    sites = jura.to_crs(crs) if crs else point_table(jura[["x", "y"]], None, Cd=jura["Cd"].values)
    agree(api.dbmem, sites, 1e-7)
    assert agree(api.fit_lmc, sites, 1e-7, fields="Cd", structures="nugget + spherical(900)")[0].model.unit == unit


def test_a_model_fitted_in_us_survey_feet_works_in_python(jura, tmp_path):
    sites, path = point_table(jura[["x", "y"]] + [4e5, 0], "EPSG:2263", Cd=jura["Cd"].values), tmp_path / "feet.json"
    run("fitlmc", INPUT=as_layer(sites), FIELDS="Cd", STRUCTURES="nugget + spherical(900)", MODEL=str(path))
    ours = api.fit_lmc(sites, "Cd", "nugget + spherical(900)").model
    found, expected = (api.cokriging(sites, one, cell_size=500).output for one in (api.read_model(path), ours))
    assert ours.unit == "feet"
    assert_close(found["Cd_est"], expected["Cd_est"], 1e-9)


@pytest.mark.parametrize(("crs", "settings"), [("EPSG:21781", {}), ("EPSG:4326", {"drift": "global-polynomial"})])
def test_crad_and_its_model_at_targets(agree, jura, crs, settings):
    sites = jura.to_crs(crs)
    ours, theirs = agree(api.crad, sites, 1e-7, fields=METALS, transform="log", **settings)
    with open(theirs["MODEL"], encoding="utf-8") as file:
        assert json.load(file)["crs"] == crs
    targets = api.example("jura_validation").to_crs("EPSG:3857")
    agree(api.cokriging, sites, 1e-7, model=ours.model, targets=targets, estimate="components")


def test_cokriging_and_cosimulation_at_targets(agree, jura, model):
    where = {"model": model, "targets": api.example("jura_validation"), "max_site_distance": 250, "prefix": "k_"}
    agree(api.cokriging, jura, kind="simple", neighbours=16, **where)
    agree(api.cosimulation, jura, 1e-6, estimate="total", realizations=3, thresholds=[0.8, 20], seed=5, **where)


def assert_same_map(cells, path, suffix=""):
    bands, centres = raster(path)
    at = tuple(np.array(cells.index.tolist()).T)
    assert_close(np.column_stack([cells.geometry.x, cells.geometry.y]), centres[at], 1e-9)
    for name, band in bands.items():
        if name.endswith(suffix):
            assert np.isfinite(band).sum() == len(cells)
            assert_close(cells[name.removesuffix(suffix)], band[at], 1e-5)


@pytest.mark.parametrize("crs", ["EPSG:21781", "EPSG:4326"])
def test_grids_are_the_rasters(jura, model, crs, tmp_path):
    sites = jura.to_crs(crs)
    left, bottom, right, top = (sites.total_bounds + [0, 0, 1e-3, 0]).tolist()
    given = {"INPUT": as_layer(sites), "MODEL": as_parameter(model, tmp_path), "RASTER": TEMPORARY}
    theirs = run("cokriging", **given, VARIANCE_RASTER=TEMPORARY, MAX_SITE_DISTANCE=100)
    ours = api.cokriging(sites, model, max_site_distance=100).output
    assert_same_map(ours, theirs["RASTER"])
    assert_same_map(ours, theirs["VARIANCE_RASTER"])
    extent = f"{left},{right},{bottom},{top}"
    theirs = run("cosimulation", **given, STATISTICS=TEMPORARY, EXTENT=extent, CELL_SIZE=200, THRESHOLDS="Cd = 0.1")
    ours = api.cosimulation(sites, model, extent=(left, bottom, right, top), cell_size=200, thresholds={"Cd": 0.1})
    assert_same_map(ours.summary, theirs["STATISTICS"])
    assert_same_map(ours.output[ours.output["realization"] == 7], theirs["RASTER"], "_r7")
