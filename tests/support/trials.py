"""Any algorithm's job in a form that can be changed, and comparing what two runs of it give."""

import json
import re
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from qgis.core import QgsCoordinateReferenceSystem, QgsProcessingParameterDefinition, QgsVectorLayer

from multiscale.algorithms.parameters import definition_of
from multiscale.engine.inputs.kinds import UNIT_HELP
from multiscale.engine.methods import METHODS
from multiscale.engine.text.variables import match_fields
from support import processing
from support.jobs import job
from support.jobs.geostatistics import saved
from support.sheets import Image, Sheet

ID = "site_no"
_LAYERS = (Sheet, Image)


# For speed; and so that no site is on the edge of a cell and no link level, where rounding would decide.
_SETTINGS = {"PERMUTATIONS": 99, "CELL_SIZE": 0.7313, "AZIMUTH": 10, "STRUCTURES": "nugget + spherical"}


@cache
def definitions(name):
    declared = map(definition_of, next(kind() for kind in METHODS if kind().id == name).declared)
    return {one.name(): one for one in declared if isinstance(one, QgsProcessingParameterDefinition)}


def local_crs(origin, unit="m"):
    """A projection that is true to a part in a billion within a few hundred metres of `origin`, at 60° north."""
    x, y = np.multiply(origin, {"m": 1, "ft": 0.3048}[unit]).tolist()
    return QgsCoordinateReferenceSystem.fromProj(
        f"+proj=tmerc +lat_0=60 +lon_0=10 +k=1 +x_0={x} +y_0={y} +datum=WGS84 +units={unit} +no_defs"
    )


@dataclass(frozen=True)
class Trial:
    """Parameters, with a `Sheet` for each layer, a list for each choice of fields, and a model as its members."""

    name: str
    parameters: dict

    @property
    def sites(self):
        return self.parameters["INPUT"]

    @property
    def origin(self):
        return (self.sites.xy.min(axis=0) // 1000 * 1000).clip(0)

    @property
    def fields(self):
        """The fields of the sites that are analysed, the responses first."""
        lists = [value for key, value in self.parameters.items() if self._holds_fields(key)]
        is_read = "NEIGHBOURS" in definitions(self.name)  # a survey's uncertainty needs only the places
        variables = self.model.get("variables", []) if is_read else []
        return list(dict.fromkeys([*variables, *(field for fields in lists for field in fields)]))

    @property
    def model(self):
        return model if isinstance(model := self.parameters.get("MODEL"), dict) else {}

    def _holds_fields(self, key):
        definition = definitions(self.name)[key]
        return definition.type() == "field" and definition.allowMultiple()

    def given(self, **parameters):
        return replace(self, parameters={**self.parameters, **parameters})

    def each_layer(self, change):
        return self.given(
            **{key: change(value) for key, value in self.parameters.items() if isinstance(value, _LAYERS)}
        )

    def in_crs(self, crs):
        """The same coordinates, said to be in another CRS."""
        return self.each_layer(lambda sheet: replace(sheet, crs=crs))

    def moved(self, move):
        return self.each_layer(lambda sheet: sheet.at(move(sheet.xy)) if sheet.kind != "None" else sheet)

    def enlarged(self, factor):
        lengths = {k: v * factor for k, v in self.parameters.items() if UNIT_HELP in definitions(self.name)[k].help()}
        if self.model:
            structures = [{**s, "range": s["range"] * factor} if "range" in s else s for s in self.model["structures"]]
            lengths["MODEL"] = {**self.model, "structures": structures}
        return self.moved(lambda xy: xy * factor).given(**lengths)

    def renamed(self, rename):
        """With other names for the fields, wherever these appear."""
        changed = {}
        for key, value in self.parameters.items():
            if key == "INPUT":
                changed[key] = replace(value, columns={rename(name): column for name, column in value.columns.items()})
            elif self._holds_fields(key):
                changed[key] = [rename(field) for field in value]
            elif definitions(self.name)[key].type() == "field" or value in self.model.get("variables", []):
                changed[key] = rename(value)
        if self.model:
            changed["MODEL"] = {**self.model, "variables": [rename(name) for name in self.model["variables"]]}
        return self.given(**changed)

    def outputs(self):
        """All that the job can fill, but the report."""
        known = definitions(self.name)
        is_on_grid = "TARGETS" in known and "TARGETS" not in self.parameters
        wanted = (d for key, d in known.items() if d.isDestination() and key not in ("REPORT", "FIGURES"))
        return {d.name(): d.type() for d in wanted if not (is_on_grid and d.type() == "sink")}

    def run(self, **more):
        parameters = {key: v.layer() if isinstance(v, _LAYERS) else v for key, v in self.parameters.items()}
        if self.model:
            parameters["MODEL"] = saved(self.model)
        outputs = dict.fromkeys(self.outputs(), processing.TEMPORARY)
        return Outcome.of(self, processing.run(self.name, **{**parameters, **outputs, **more}))


@cache
def plain_trial(name):
    """The algorithm's job in a CRS without distortion, with an id for each site and few permutations."""
    parameters, known = job(name), definitions(name)
    for key, value in parameters.items():
        if isinstance(value, QgsVectorLayer):
            parameters[key] = Sheet.of(value)
        elif known[key].type() == "raster":
            image = Image.of(value)
            parameters[key] = image.at(image.xy - 0.0131)  # off the sites' round coordinates
        elif key == "MODEL" and known[key].type() == "file":
            parameters[key] = json.loads(Path(value).read_text(encoding="utf-8"))
    is_free = {key: key in known and (key == "AZIMUTH" or key not in parameters) for key in _SETTINGS}
    is_free["CELL_SIZE"] &= name != "communitytable"  # there it gathers records, and makes no map
    parameters |= {key: value for key, value in _SETTINGS.items() if is_free[key]}
    parameters |= {"LAG": 20} if name == "lmcuncertainty" else {}
    trial = Trial(name, parameters)
    if "INPUT" not in parameters:
        return trial
    sites, used = trial.sites, []
    for key in (key for key in parameters if known[key].type() == "field"):
        typed = parameters[key].split(";") if isinstance(parameters[key], str) else parameters[key]
        used += (fields := match_fields(typed, list(sites.columns), key))
        parameters[key] = fields if known[key].allowMultiple() else fields[0]
    columns = {field: sites.columns[field] for field in (*used, *trial.model.get("variables", []))}
    if "ID_FIELD" not in parameters:
        parameters["ID_FIELD" if "ID_FIELD" in known else "SITE_FIELD"], columns = (
            ID,
            {ID: list(range(1, len(sites) + 1)), **columns},
        )
    parameters["INPUT"] = replace(sites, columns=columns)
    return trial.in_crs(local_crs(trial.origin))


@cache
def plain_outcome(name):
    return plain_trial(name).run()


@dataclass(frozen=True)
class Outcome:
    """Every result as a table: the new columns of a layer, the bands of a raster, the numbers of a model."""

    tables: dict
    results: dict

    @classmethod
    def of(cls, trial, results):
        kinds, tables = trial.outputs(), {}
        for key, value in results.items():
            if kinds.get(key) == "sink":
                tables[key] = _new_columns(processing.frame(value), trial)
            elif kinds.get(key) == "rasterDestination":
                tables[key] = pd.DataFrame({name: band.ravel() for name, band in processing.raster(value)[0].items()})
            elif key == "MODEL":
                structures = json.loads(Path(value).read_text(encoding="utf-8"))["structures"]
                tables[key] = pd.DataFrame([[s.get("range"), *np.ravel(s["sills"])] for s in structures]).rename(
                    columns=str
                )
            elif key not in (*kinds, "log", "REPORT"):
                tables[key] = pd.DataFrame({key.lower(): [value]})
        return cls(tables, results)

    @property
    def log(self):
        return self.results["log"].notes + self.results["log"].warnings

    def changed(self, change):
        return replace(self, tables={key: change(table) for key, table in self.tables.items()})

    def without(self, pattern):
        """Less the columns whose OUTPUT.column matches."""
        kept = {
            key: table[[column for column in table if not re.fullmatch(pattern, f"{key}.{column}")]]
            for key, table in self.tables.items()
        }
        return replace(self, tables={key: table for key, table in kept.items() if table.shape[1]})

    def assert_same(self, plain, tolerance=1e-9, unit=None):
        """With `unit`, a column may be the plain one times that number, its square or its inverse."""
        assert list(self.tables) == list(plain.tables)
        for key, expected in plain.tables.items():
            actual = self.tables[key]
            assert (list(actual), list(actual.index)) == (list(expected), list(expected.index)), key
            for column in expected:
                _assert_same_column(actual[column], expected[column], tolerance, unit, f"{key}.{column}")


def _new_columns(table, trial):
    id_field = trial.parameters.get("ID_FIELD") or trial.parameters.get("SITE_FIELD")
    if id_field not in table:
        return table
    own = [column for column in table if column in (*trial.sites.columns, "fid")]
    return table.set_index(pd.to_numeric(table[id_field]).rename(ID)).drop(columns=own).sort_index(kind="stable")


def _assert_same_column(actual, expected, tolerance, unit, where):
    if any(isinstance(value, str) for value in expected):
        texts = [column.fillna("").astype(str).tolist() for column in (actual, expected)]
        if unit:
            texts = [[re.sub(r"\d[\d.e+-]*", "", text) for text in column] for column in texts]
        assert texts[0] == texts[1], where
        return
    actual, expected = (pd.to_numeric(column).to_numpy(float) for column in (actual, expected))
    size = np.nanmax(np.abs(expected), initial=0.0)
    powers = (0, 1, 2, -1) if unit else (0,)
    scaled = min((actual / (unit or 1) ** k for k in powers), key=lambda v: np.nansum(np.abs(v - expected)))
    np.testing.assert_allclose(scaled, expected, rtol=0, atol=tolerance * max(size, 1e-3), err_msg=where)
