"""The model as JSON that a person can read and write."""

from __future__ import annotations

import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from ...runtime.choices import SAMPLE_TRANSFORMS
from ...runtime.errors import InputError
from ...runtime.notes import nearest_name
from .covariates import Covariate
from .lmc import Drift, DriftRule, Model, nearest_semidefinite
from .samples import Scaling
from .shapes import FAMILIES, MATERN, NUGGET, SMOOTHNESS_LIMITS, TYPES, USUAL_SMOOTHNESS, Shape
from .transforms import SampleTransform

FORMAT = "multiscale-lmc"
VERSION = 2
"""The latest that can be read. A model is written as version 1 unless it uses something that version 1 lacks."""
LARGEST_FILE = 20_000_000
MOST_STRUCTURES = 12
HIGHEST_ORDER = 4

_MEMBERS = (
    "format",
    "version",
    "variables",
    "center",
    "scale",
    "transform",
    "normal_scores",
    "unit",
    "crs",
    "structures",
    "drift",
    "covariates",
    "comment",
)
_ROUNDING = 1e-6
_COVARIATE_TYPES = ("number", "classes")
_TYPES_OF_VERSION_1 = ("nugget", "spherical", "exponential", "gaussian")
_TRANSFORMS_OF_VERSION_1 = ("none", "log", "normal-scores")


def model_text(model: Model) -> str:
    """The JSON, with each row of numbers on one line."""
    scaling = model.scaling
    members: dict[str, Any] = {
        "format": FORMAT,
        "version": _version(model),
        "variables": list(model.variables),
        "center": scaling.center.tolist(),
        "scale": scaling.scale.tolist(),
        "transform": scaling.transform.name,
        **{name: value for name, value in (("unit", model.unit), ("crs", model.crs)) if value},
        "structures": [
            {**_shape_members(shape), "sills": sills.tolist()} for shape, sills in zip(model.shapes, model.sills)
        ],
    }
    if model.drift is not None:
        members["drift"] = {
            "rules": [
                {
                    "order": rule.order,
                    "window": rule.window,
                    **_shape_members(rule.shape),
                    "nugget_share": rule.nugget_share,
                }
                for rule in model.drift.rules
            ],
            "covariance": model.drift.covariance.tolist(),
            "corrected_covariance": model.drift.corrected_covariance.tolist(),
        }
    if model.covariates:
        members["covariates"] = [{"name": c.name, "type": _COVARIATE_TYPES[c.is_factor]} for c in model.covariates]
    if scaling.transform.tables:
        members["normal_scores"] = [{"values": v.tolist(), "scores": s.tolist()} for v, s in scaling.transform.tables]
    text = json.dumps(members, indent=2, ensure_ascii=False)
    return re.sub(r"\[\n([-+.,eE\d\s]+)\]", lambda row: f"[{' '.join(row[1].split())}]", text) + "\n"


def read_model(path: Path) -> Model:
    """The model in a file."""
    try:
        with path.open("rb") as file:
            content = file.read(LARGEST_FILE + 1)
    except OSError as error:
        raise InputError(f"The model file {path} cannot be read ({error.strerror}). Check its path.") from None
    return parse_model(content)


def parse_model(content: bytes | str) -> Model:
    """The model in JSON text. One that is invalid is refused, naming the member or the structure."""
    members = _object(_decoded(content), "the file")
    if members.get("format") != FORMAT:
        raise _invalid("'format'", f'must be "{FORMAT}": this is not a coregionalization model')
    version = members.get("version")
    if type(version) is not int or version < 1:
        raise _invalid("'version'", "must be a whole number, such as 1")
    if version > VERSION:
        raise InputError(
            f"The model's 'version' is {version}, but this plugin reads up to {VERSION}. Update the plugin."
        )
    _object(members, "the file", _MEMBERS)
    names = members.get("variables")
    if (
        not isinstance(names, list)
        or not names
        or not all(isinstance(n, str) and n for n in names)
        or len(set(names)) < len(names)
    ):
        raise _invalid("'variables'", "must be a list of different field names")
    count = len(names)
    center, scale = (_numbers(members.get(name), (count,), f"'{name}'") for name in ("center", "scale"))
    if (scale <= 0).any():
        raise _invalid("'scale'", "must be above 0 for every variable")
    listed = members.get("structures")
    if not isinstance(listed, list) or not 0 < len(listed) <= MOST_STRUCTURES:
        raise _invalid("'structures'", f"must be a list of 1 to {MOST_STRUCTURES} structures")
    shapes, sills = zip(*(_structure(item, number, count) for number, item in enumerate(listed, 1)))
    if sum(shape.is_nugget for shape in shapes) > 1:
        raise _invalid("'structures'", "may hold only one nugget")
    drift = None if members.get("drift") is None else _drift(members["drift"], count)
    if drift is None and (flat := [name for name, total in zip(names, np.diag(sum(sills))) if total <= 0]):
        raise _invalid("'structures'", f"give '{flat[0]}' no variance at all")
    unit, crs = (_text(members.get(name, ""), f"'{name}'") for name in ("unit", "crs"))
    scaling = Scaling(tuple(names), center, scale, _transform(members, count))
    covariates = _covariates(members.get("covariates", []))
    if re.search("[\ud800-\udfff]", "".join([*names, unit, crs, *(covariate.name for covariate in covariates)])):
        raise _invalid("the file", "holds a \\u escape that is only half a letter")
    unit = {"m": "metres", "meters": "metres", "ft": "feet"}.get(unit, unit)
    return Model(scaling, shapes, np.array(sills), drift=drift, unit=unit, crs=crs, covariates=covariates)


def _version(model: Model) -> int:
    """The earliest version that can hold the model, so that as many users as possible can open it."""
    shapes = [*model.shapes, *(rule.shape for rule in (model.drift.rules if model.drift else ()))]
    has_new_shape = any(shape.type not in _TYPES_OF_VERSION_1 for shape in shapes)
    has_new_transform = model.scaling.transform.name not in _TRANSFORMS_OF_VERSION_1
    return 2 if model.covariates or has_new_shape or has_new_transform else 1


def _covariates(value: object) -> tuple[Covariate, ...]:
    if not isinstance(value, list):
        raise _invalid("'covariates'", 'must be a list, such as [{"name": "height", "type": "number"}]')
    covariates = []
    for number, item in enumerate(value, 1):
        members = _object(item, f"covariate {number}", ("name", "type"))
        if (kind := members.get("type", "number")) not in _COVARIATE_TYPES:
            raise _invalid(f"the 'type' of covariate {number}", f"must be one of {', '.join(_COVARIATE_TYPES)}")
        covariates.append(Covariate(_text(members.get("name"), f"the 'name' of covariate {number}"), kind == "classes"))
    return tuple(covariates)


def _shape_members(shape: Shape) -> dict[str, object]:
    if shape.is_nugget:
        return {"type": shape.type}
    anisotropy = {} if shape.ratio == 1 else {"azimuth": shape.azimuth, "ratio": shape.ratio}
    smoothness = {"smoothness": shape.smoothness} if shape.type == MATERN else {}
    return {"type": shape.type, "range": shape.range, **anisotropy, **smoothness}


def _invalid(where: str, problem: str) -> InputError:
    return InputError(f"The model is not valid: {where} {problem}. Correct the file, or fit the model again.")


def _decoded(content: bytes | str) -> object:
    def without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
        members: dict[str, object] = {}
        for name, value in pairs:
            if name in members:
                raise _invalid(f"'{name[:40]}'", "is given twice")
            members[name] = value
        return members

    if len(content) > LARGEST_FILE:
        raise _invalid("the file", f"is over {LARGEST_FILE // 10**6} MB, which no model is")
    try:
        return json.loads(content, object_pairs_hook=without_repeats)
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise _invalid("the file", f"is not JSON ({error.msg} at line {error.lineno}, column {error.colno})") from None
    except UnicodeError:
        raise InputError("The model is not valid: the file is not text in UTF-8 or UTF-16. Save it as UTF-8.") from None
    except (RecursionError, ValueError):
        raise _invalid("the file", "is nested too deeply, or holds an absurd number") from None


def _object(value: object, where: str, known: tuple[str, ...] | None = None) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise _invalid(where, "must be a JSON object, in braces")
    # A misspelt member would otherwise fall back to its default, and give a plausible wrong map.
    if unknown := [name for name in value if known is not None and name not in known]:
        hint = nearest_name(unknown[0][:40], known or ())
        raise _invalid(where, f"has the unknown member '{unknown[0][:40]}'" + (f" ({hint})" if hint else ""))
    return value


def _text(value: object, where: str) -> str:
    if not isinstance(value, str):
        raise _invalid(where, "must be text")
    return value


def _numbers(value: object, shape: tuple[int, ...], where: str) -> np.ndarray:
    def fits(item: object, rest: tuple[int, ...]) -> bool:
        if not rest:
            return isinstance(item, (int, float)) and not isinstance(item, bool) and abs(item) < 1e100
        return isinstance(item, list) and len(item) == rest[0] and all(fits(part, rest[1:]) for part in item)

    if not fits(value, shape):
        wanted = ("a number", "a list of {} numbers", "{} rows of {} numbers")[len(shape)].format(*shape)
        raise _invalid(where, f"must be {wanted}")
    return np.array(value, float)


def _covariance(value: object, count: int, where: str) -> np.ndarray:
    matrix = _numbers(value, (count, count), where)
    size = np.sqrt(np.abs(np.diag(matrix)))
    size = np.maximum(size, max(1e-9 * size.max(), 1e-100))
    relative = matrix / size / size[:, None]
    if np.abs(relative - relative.T).max() > _ROUNDING:
        raise _invalid(where, "must be symmetric")
    lowest = np.linalg.eigvalsh(relative).min()
    if lowest < -_ROUNDING:
        raise _invalid(where, "must be positive semidefinite, but imply a negative variance or impossible correlations")
    return (matrix + matrix.T) / 2 if lowest > -1e-14 else nearest_semidefinite(relative) * size * size[:, None]


def _shape(members: dict[str, Any], where: str) -> Shape:
    kind = members.get("type")
    if not isinstance(kind, str) or kind not in TYPES:
        raise _invalid(f"the 'type' of {where}", f"must be one of {', '.join(TYPES)}")
    if kind == NUGGET:
        return Shape()
    defaults = {"range": None, "azimuth": 0.0, "ratio": 1.0}
    length, azimuth, ratio = (
        float(_numbers(members.get(n, d), (), f"the '{n}' of {where}")) for n, d in defaults.items()
    )
    if length < 1e-50:
        raise _invalid(f"the 'range' of {where}", "must be above 0")
    if not 1e-6 <= ratio <= 1:
        raise _invalid(f"the 'ratio' of {where}", "must be above 0 and at most 1, the short range over the long")
    return Shape(kind, length, azimuth, ratio, _smoothness(members, f"the 'smoothness' of {where}"))


def _smoothness(members: dict[str, Any], where: str) -> float:
    if "smoothness" in members and members["type"] != MATERN:
        raise _invalid(where, f"is only for the type {MATERN}")
    smoothness = float(_numbers(members.get("smoothness", USUAL_SMOOTHNESS), (), where))
    least, most = SMOOTHNESS_LIMITS
    if not least <= smoothness <= most:
        raise _invalid(where, f"must be from {least:g} to {most:g}")
    return smoothness


def _structure(item: object, number: int, count: int) -> tuple[Shape, np.ndarray]:
    known = ("type", "range", "azimuth", "ratio", "smoothness", "sills", "comment")
    members = _object(item, f"structure {number}", known)
    shape = _shape(members, f"structure {number}")
    return shape, _covariance(members.get("sills"), count, f"the 'sills' of structure {number} ({shape.type})")


def _each_variable(value: object, count: int, where: str) -> list[object]:
    if not isinstance(value, list) or len(value) != count:
        raise _invalid(where, f"must be a list with an entry for each of the {count} variables")
    return value


def _transform(members: dict[str, Any], count: int) -> SampleTransform:
    name = members.get("transform", "none")
    if not isinstance(name, str) or name not in SAMPLE_TRANSFORMS:
        raise _invalid("'transform'", f"must be one of {', '.join(SAMPLE_TRANSFORMS)}")
    if name != "normal-scores" or "normal_scores" not in members:
        return SampleTransform(name)
    tables = []
    for number, item in enumerate(_each_variable(members["normal_scores"], count, "'normal_scores'"), 1):
        where = f"entry {number} of 'normal_scores'"
        table = _object(item, where, ("values", "scores"))
        size = max(len(table["values"]), 2) if isinstance(table.get("values"), list) else 2
        values, scores = (
            _numbers(table.get(part), (size,), f"the '{part}' of {where}") for part in ("values", "scores")
        )
        if (np.diff(values) <= 0).any() or (np.diff(scores) <= 0).any():
            raise _invalid(where, "must have rising values and scores")
        tables.append((values, scores))
    return SampleTransform(name, tuple(tables))


def _drift(value: object, count: int) -> Drift:
    members = _object(value, "'drift'", ("rules", "covariance", "corrected_covariance"))
    items = _each_variable(members.get("rules"), count, "the 'rules' of 'drift'")
    raw, corrected = (
        _covariance(members.get(n), count, f"the '{n}' of 'drift'") for n in ("covariance", "corrected_covariance")
    )
    return Drift(tuple(_rule(item, f"drift rule {number}") for number, item in enumerate(items, 1)), raw, corrected)


def _rule(item: object, where: str) -> DriftRule:
    members = _object(item, where, ("order", "window", "type", "range", "nugget_share"))
    order, shape = members.get("order"), _shape(members, where)
    window = (
        None if members.get("window") is None else float(_numbers(members["window"], (), f"the 'window' of {where}"))
    )
    share = float(_numbers(members.get("nugget_share"), (), f"the 'nugget_share' of {where}"))
    if type(order) is not int or not 0 <= order <= (HIGHEST_ORDER if window is None else 2):
        raise _invalid(f"the 'order' of {where}", f"must be 0, 1 or 2, or up to {HIGHEST_ORDER} without a window")
    if shape.type not in FAMILIES or not 0.01 <= share <= 1 or (window is not None and window <= 0):
        raise _invalid(where, "needs a spatial 'type', a 'nugget_share' from 0.01 to 1, and a 'window' above 0 or null")
    return DriftRule(order, window, shape, share)
