"""Every algorithm on every kind of awkward input. An algorithm joins by having a job in support/jobs."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from qgis.core import QgsCoordinateReferenceSystem, QgsGeometry, QgsProcessingException

from support import processing
from support.data import rotated
from support.jobs import NAMES
from support.sheets import Sheet
from support.trials import ID, definitions, local_crs, plain_outcome, plain_trial

STRAY = 9999
ODD = "_é <i>$x^$ \"a'\\ 水-"

CASES = {}
KEEP_EVERY_SITE = ("communitytable",)  # with its shape and its gaps, for the analysis to judge
TRANSECTS = ("periodogram", "wavelets", "blockvariance")

# The cases that end in a message. Every other must run.
TOO_FEW = r"needs .*(\d|two) or more .*(has|are) 2|needs each variable at 3 or more places"
WORK_ON_TWO_SITES = (
    "communitytable",
    "connectivitynetwork",
    *("directednetwork", "rivernetwork", "leastcostnetwork", "importweights", "exportweights"),
    *("mem", "transform", "cokriging", "cosimulation"),
)
REFUSALS = {
    "two_sites": {
        **{name: TOO_FEW for name in NAMES if name not in WORK_ON_TWO_SITES},
        "network": "All links have the same length",
    },
    "collinear_sites": {"network": "All links have the same length"},
    "repeated_sites": {
        **dict.fromkeys(TRANSECTS, f"it is 0 between sites 1 and {STRAY}"),
        "spacetime": "several: site P0 at 2001",
    },
    "a_constant_field": {
        **dict.fromkeys(("trendsurface", "spacetime"), r"No field varies among the sites \(\w+\)"),
        **dict.fromkeys(("interpolate", "variogram", "fitlmc", "crad"), "'a' has the same value everywhere"),
        "modifiedttest": "WatrCont has the same value",
    },
}

# What the methods themselves make depend on the coordinates or the order, as OUTPUT.column.
DRAWN_BY_PLACE = {"cosimulation": r".*_(r\d|mean|sd)"}
NUMBERED_BY_PLACE = {"rivernetwork": r"OUTPUT\..*|.*\.reach_id"}
ON_A_LATTICE = {"crad": 0.1, "lmcuncertainty": 0.05}  # how far turning the sites may move a column
ON_A_LOG_SCALE = r".*_log"
IN_EACH_ROWS_UNIT = r"COEFFICIENTS\.(estimate|se|lower|upper)"
PERMUTED = r".*[._]p(_.*)?"
SELECTED_BY_PERMUTATION = {
    "analyse": r"(?!TESTS\.(name|df|r2|adj_r2|f)$).*",
    "selectnetwork": r"(?!CANDIDATES\.(name|links|mem_count|global_adj_r2)$).*",
}


def case(function):
    CASES[function.__name__] = function
    return function


def reprojected(sheet, crs):
    return sheet if sheet.kind in ("None", "Raster") else Sheet.of(processing.reprojected(sheet.layer(), crs))


def with_stray(trial, shape, values):
    """The sites with one more in the third row, a copy of the first but for its shape and these values."""
    sites = trial.sites.take([0, 1, 0, *range(2, len(trial.sites))])
    sites.shapes[2] = shape
    for field, value in {ID: STRAY, **values}.items():
        sites.columns[field][2] = value
    return trial.given(INPUT=sites)


def assert_same_elsewhere(trial, outcome, plain, tolerance=1e-5, but="", **more):
    """For coordinates that are not the plain ones to the last digit."""
    assert_usable(outcome, plain)
    pattern = f"{but}|{DRAWN_BY_PLACE.get(trial.name, '')}"
    outcome.without(pattern).assert_same(plain.without(pattern), tolerance, **more)


def assert_stray_is_left_out(trial, outcome, plain):
    if trial.name in KEEP_EVERY_SITE:
        sites, expected = (processing.frame(one.results["OUTPUT"]).set_index(ID) for one in (outcome, plain))
        np.testing.assert_array_equal(sites.drop(STRAY)[trial.fields], expected[trial.fields])
    else:
        outcome.changed(without_stray).assert_same(plain)
    assert f"1 site ({STRAY})" in outcome.results["log"].warnings


def without_stray(table):
    if table.index.name != ID:
        return table
    assert table.loc[STRAY].isna().all()
    return table.drop(STRAY)


def assert_usable(outcome, plain):
    """For input that has no plain twin: the same outputs, and numbers wherever the plain run has some."""
    assert list(outcome.tables) == list(plain.tables)
    for key, table in outcome.tables.items():
        for column in set(table.select_dtypes("number")) & set(plain.tables[key]):
            assert not np.isinf(table[column]).any(), f"{key}.{column}"
        if len(table) and table.shape[1] and plain.tables[key].notna().any(axis=None):
            assert table.notna().any(axis=None), key


@case
def longitude_and_latitude(trial, plain):
    outcome = trial.each_layer(lambda sheet: reprojected(sheet, "EPSG:4326")).run()
    assert_same_elsewhere(trial, outcome, plain)
    assert ("true metres" in outcome.log) == bool(re.search("in the CRS of (INPUT|RIVERS)", plain.log))


@case
def web_mercator_beside_other_crs(trial, plain):
    outcome = trial.given(INPUT=reprojected(trial.sites, "EPSG:3857")).run()
    assert_same_elsewhere(trial, outcome, plain)


@case
def feet(trial, plain):
    outcome = trial.in_crs(local_crs(trial.origin, "ft")).run()
    outcome.changed(lambda table: table.replace("feet", "metres", regex=True)).assert_same(plain)
    assert "metres" not in outcome.log
    assert ("in feet" in outcome.log) == ("in metres" in plain.log)


@case
def no_crs(trial, plain):
    outcome = trial.in_crs(QgsCoordinateReferenceSystem()).run()
    outcome.changed(lambda table: table.replace("map units", "metres", regex=True)).assert_same(plain)
    assert ("has no CRS" in outcome.log) == ("in metres" in plain.log)


@case
def table_of_text_with_decimal_commas(trial, plain):
    def written(value):
        return f" {value:.17e} ".replace(".", ",") if isinstance(value, float) else str(value)

    sites = trial.sites.assign(dict(zip("XY", trial.sites.xy.T.tolist())))
    columns = {field: [written(value) for value in values] for field, values in sites.columns.items()}
    table = replace(sites, kind="None", shapes=[QgsGeometry()] * len(sites), columns=columns)
    outcome = trial.given(INPUT=table).run()
    outcome.changed(lambda table: table.replace("map units", "metres", regex=True)).assert_same(plain)
    assert "fields 'X' and 'Y' are used as coordinates" in outcome.log


@case
def polygons(trial, plain):
    corners = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1], [-1, -1]]) / 64
    shapes = [QgsGeometry.fromWkt(f"Polygon(({processing.coordinates(xy + corners)}))") for xy in trial.sites.xy]
    outcome = trial.given(INPUT=replace(trial.sites, kind="Polygon", shapes=shapes)).run()
    assert_same_elsewhere(trial, outcome, plain)
    assert ("centroid" in outcome.log) == (trial.name not in KEEP_EVERY_SITE)


@case
def selected_multipoints_with_heights(trial, plain):
    trial = with_stray(trial, trial.sites.shapes[0], {})
    texts = (f"MultiPointZM(({processing.coordinates([[*xy, 99 * k, k]])}))" for k, xy in enumerate(trial.sites.xy))
    sites = replace(trial.sites, kind="MultiPointZM", shapes=[QgsGeometry.fromWkt(text) for text in texts])
    rows = [row for row in range(len(sites)) if row != 2]
    trial.run(INPUT=processing.selection(sites.layer(), rows)).assert_same(plain)


@case
def empty_geometry(trial, plain):
    assert_stray_is_left_out(trial, with_stray(trial, QgsGeometry(), {}).run(), plain)


@case
def nulls(trial, plain):
    if not trial.fields:
        trial.given(INPUT=trial.sites.assign({"unused": [None] * len(trial.sites)})).run().assert_same(plain)
        return
    far = QgsGeometry.fromWkt(f"Point({processing.coordinates([trial.sites.xy.max(axis=0) + 50])})")
    outcome = with_stray(trial, far, dict.fromkeys(trial.fields)).run()
    assert_stray_is_left_out(trial, outcome, plain)


@case
def repeated_sites(trial, plain):
    outcome = with_stray(trial, trial.sites.shapes[0], {}).run()
    assert_usable(outcome, plain)
    if "NETWORK" in trial.parameters:  # which was made without the copy
        return
    if trial.name == "surrogates":  # which draws each record's own value
        return
    for table in outcome.without(PERMUTED).tables.values():
        if STRAY in table.index:
            np.testing.assert_allclose(table.loc[STRAY], table.loc[1], atol=1e-9)


@case
def collinear_sites(trial, plain):
    places, of_site = np.unique(trial.sites.xy, axis=0, return_inverse=True)
    line = places.min(axis=0) + np.outer(np.linspace(0, np.ptp(places, axis=0).max(), len(places)), [0.2, 0.9])
    to_line = dict(zip(map(tuple, places.tolist()), line))
    changed = {"INPUT": trial.sites.at(line[of_site.ravel()])}
    if links := trial.parameters.get("NETWORK"):
        changed["NETWORK"] = links.at(np.array([to_line[tuple(xy)] for xy in links.xy.tolist()]))
    assert_usable(trial.given(**changed).run(), plain)


@case
def two_sites(trial, plain):
    assert_usable(trial.run(INPUT=processing.selection(trial.sites.layer(), [0, 1])), plain)


@case
def a_constant_field(trial, plain):
    field = (trial.fields or ["unused"])[0]
    outcome = trial.given(INPUT=trial.sites.assign({field: [0.0] * len(trial.sites)})).run()
    assert_usable(outcome, plain)
    if trial.name == "transform":
        assert (outcome.tables["OUTPUT"][f"{field}_log"] == 0).all()
    elif trial.name == "communitytable":
        assert f"found nowhere: 1 species ({field})" in outcome.log
    elif trial.fields:
        assert re.search(rf"\b{field}\b", outcome.results["log"].warnings)
    else:
        outcome.assert_same(plain)


@case
def odd_names(trial, plain):
    def odd(text):
        return ODD + text

    def usual(text):
        return text.replace(ODD, "") if isinstance(text, str) else text

    if "INPUT" in trial.parameters:
        texts = {name: list(map(odd, values)) for name, values in trial.sites.columns.items() if type(values[0]) is str}
        trial = trial.given(INPUT=trial.sites.assign(texts))
    if prefix := definitions(trial.name).get("PREFIX"):
        trial = trial.given(PREFIX=odd(trial.parameters.get("PREFIX") or prefix.defaultValue() or ""))
    outcome = trial.renamed(odd).run(REPORT=processing.TEMPORARY)
    outcome.changed(lambda table: table.rename(columns=usual).apply(lambda c: c.map(usual))).assert_same(plain)
    page = Path(outcome.results["REPORT"]).read_text(encoding="utf-8")
    assert "<i>" not in page
    assert "_é &lt;i&gt;$x^$" in page or "<td>ID_FIELD" not in page


@case
def shuffled_rows(trial, plain):
    def by_ids(table):
        if "from_id" not in table:
            return table
        ends = np.sort(table[["from_id", "to_id"]].fillna(0).to_numpy(float), axis=1)
        table = table.assign(from_id=ends[:, 0], to_id=ends[:, 1])
        return table.sort_values(list(table), ignore_index=True)

    random = np.random.default_rng(0)
    outcome = trial.given(INPUT=trial.sites.take(random.permutation(len(trial.sites)))).run()
    by_chance = SELECTED_BY_PERMUTATION.get(trial.name, PERMUTED)
    outcome.changed(by_ids).without(by_chance).assert_same(plain.changed(by_ids).without(by_chance), 1e-5)


@case
def moved_far(trial, plain):
    step = np.array([292_520, 2_925_200])  # a whole number of cells
    outcome = trial.moved(lambda xy: xy + step).in_crs(local_crs(trial.origin + step)).run()
    assert_same_elsewhere(trial, outcome, plain)


@case
def turned(trial, plain):
    changed = trial.moved(lambda xy: rotated(xy - trial.origin, 30) + trial.origin)
    if "AZIMUTH" in trial.parameters:
        changed = changed.given(AZIMUTH=trial.parameters["AZIMUTH"] - 30)
    cells = (f"{key}\\..*" for key, kind in trial.outputs().items() if kind == "rasterDestination")
    but = "|".join([*cells, NUMBERED_BY_PLACE.get(trial.name, "")])
    assert_same_elsewhere(trial, changed.run(), plain, ON_A_LATTICE.get(trial.name, 1e-5), but)


@case
def another_unit(trial, plain):
    outcome = trial.enlarged(100).in_crs(local_crs(trial.origin * 100)).run()
    assert_same_elsewhere(trial, outcome, plain, unit=100)


@case
def tiny_values(trial, plain):
    unit, columns = 2.0**-30, trial.sites.columns
    small = {name: [unit * v for v in columns[name]] for name in trial.fields if type(columns[name][0]) is not str}
    changed = trial.given(INPUT=trial.sites.assign(small))
    if small and trial.model:
        changed = changed.given(MODEL={**trial.model, "scale": [unit * size for size in trial.model["scale"]]})
    unscalable = f"{ON_A_LOG_SCALE}|{IN_EACH_ROWS_UNIT}" if trial.name == "spatialregression" else ON_A_LOG_SCALE
    changed.run().without(unscalable).assert_same(plain.without(unscalable), 1e-5, unit)


def applies(name, kind):
    takes = {key: definition.type() for key, definition in definitions(name).items()}
    if "INPUT" not in takes:
        return kind == "odd_names" and "MODEL" in takes
    return not (kind == "turned" and "raster" in takes.values())  # a raster's cells cannot be turned


@pytest.mark.parametrize(("name", "kind"), [(name, kind) for name in NAMES for kind in CASES if applies(name, kind)])
def test_awkward_input(name, kind):
    trial, plain = plain_trial(name), plain_outcome(name)
    if message := REFUSALS.get(kind, {}).get(name):
        with pytest.raises(QgsProcessingException, match=message) as error:
            CASES[kind](trial, plain)
        assert "Traceback" not in str(error.value)
    else:
        CASES[kind](trial, plain)
