"""Fields that only say where or which a site is. After Select All they are among the responses."""

from __future__ import annotations

import re

from ..runtime.libraries import np, pd
from ..runtime.notes import counted, listed
from ..text.fields import reads_as_number
from . import community_layer, variables
from .run import Run
from .site_layer import SiteLayer

_COORDINATE = re.compile(
    r"(utm|point|coord|decimal|gps)?_?(x|y|east(ing)?|north(ing)?|lon|long|lng|longitude|lat|latitude)"
    r"_?(coord|utm|m|km|dd|deg)?"
)
_IDENTIFIER = re.compile(r"(ogc_)?fid|objectid|gid|id|nr|row|(site|plot|sample|station|core|releve)s?_?(id|no|nr)?")
_LEAST_SITES = 8


def read_observations(run: Run, layer: SiteLayer, name: str, tidies: bool) -> pd.DataFrame:
    """The numeric fields of the parameter `name`. Coordinates, ids and the block are left out, or get a warning.

    They are left out if `tidies` is true and other fields remain.
    """
    fields = variables.names(run, layer, name)
    if not fields or layer.table.find(community_layer.RICHNESS) in fields:
        species = community_layer.species_fields(layer.table)
        if species and (not fields or (tidies and set(species) < set(fields))):
            run.note(f"{name} is taken to be the {counted(len(species), 'species', 'species')} of the community table.")
            return variables.numbers_of(run, layer, species)
    community_layer.refuse_long_records(run, layer, fields)
    labels = _labels(run, layer, fields)
    if tidies and 0 < len(labels) < len(fields):
        table = variables.numbers_of(run, layer, [field for field in fields if field not in labels])
    else:
        table = variables.read_numbers(run, layer, name)
    found = {field: what for field in fields if (what := labels.get(field) or _meaning(layer, table[field]))}
    if tidies and 0 < len(found) < len(fields):
        run.warn(f"Left out of {name}, as they are not observations: {_described(found)}.")
        return table.drop(columns=list(found), errors="ignore")
    if found:
        run.warn(
            f"{name} holds {_described(found)}. Such fields are not observations, and can pass for strong spatial "
            f"structure. Take them out of {name}."
        )
    return table


def _labels(run: Run, layer: SiteLayer, fields: list[str]) -> dict[str, str]:
    """Those that name the sites or blocks, and need not be numbers."""
    block = layer.table.find(run.text("BLOCK_FIELD")) if run.declares("BLOCK_FIELD") else None
    labels = {field: "the block" for field in fields if field == block}
    for field in fields:
        is_named_so = _IDENTIFIER.fullmatch(_plain(field))
        if field == layer.id_field or (is_named_so and not any(map(reads_as_number, layer.table.values(field)))):
            labels[field] = "an id"
    return labels


def _meaning(layer: SiteLayer, column: pd.Series) -> str:
    name = _plain(str(column.name))
    values = column.to_numpy(float)
    if _is_coordinate(layer, name, values):
        return "a coordinate"
    return "an id" if _is_identifier(name, values) else ""


def _plain(field: str) -> str:
    return re.sub(r"[ .]", "_", field.lower())


def _described(found: dict[str, str]) -> str:
    return listed(f"{field} ({what})" for field, what in found.items())


def _is_coordinate(layer: SiteLayer, name: str, values: np.ndarray) -> bool:
    """The layer's own x or y; or named like a coordinate and nearly a plane over them, as in another CRS."""
    is_known = np.isfinite(values)
    if layer.all_xy is None or is_known.sum() < _LEAST_SITES:
        return False
    xy = layer.xy[is_known]
    values = values[is_known]
    is_copy = bool((np.abs(xy - values[:, None]).max(axis=0) < 1e-4 * np.ptp(xy, axis=0)).any())
    if is_copy or not _COORDINATE.fullmatch(name):
        return is_copy
    if not np.ptp(values):
        return False
    plane = np.column_stack([np.ones(len(xy)), xy - xy.mean(axis=0)])
    residuals = values - plane @ np.linalg.lstsq(plane, values, rcond=None)[0]
    return bool(residuals.var() < 0.01 * values.var())


def _is_identifier(name: str, values: np.ndarray) -> bool:
    """Whole numbers that are named like an id, or that count the rows."""
    if len(values) < _LEAST_SITES or not (values == values.round()).all():
        return False
    if _IDENTIFIER.fullmatch(name):
        return bool(np.bincount(pd.factorize(values)[0]).max() <= len(values) / 4)
    return bool(values[0] in (0, 1) and (np.diff(values) == 1).all())
