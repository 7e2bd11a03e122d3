"""Coordinates as tables hold them: the names of their fields, and degrees with minutes and seconds."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

from ..runtime.errors import InputError
from .fields import LONGEST_NUMBER, is_missing, reads_as_number

_AXES = {
    "x": ("x", "plain"),
    "y": ("y", "plain"),
    **dict.fromkeys(("easting", "eastings", "east", "e", "ew", "rechtswert", "ost", "este"), ("x", "compass")),
    **dict.fromkeys(("northing", "northings", "north", "n", "ns", "hochwert", "nord", "norte"), ("y", "compass")),
    **dict.fromkeys(("lon", "long", "lng", "longitude", "longitud", "longitudine"), ("x", "degrees")),
    **dict.fromkeys(("lat", "latitude", "latitud", "latitudine"), ("y", "degrees")),
}
_QUALIFIER = (
    r"utm|coord(?:inate|enada|s)?|coor|koord(?:inate)?|point|gps|pos(?:ition)?|loc(?:ation)?|decimal|dec|dd|dms|deg(?:rees)?"
    r"|wgs|etrs|nad|gda|mga|bng|osgb|lv|rd|jtsk|lambert|l|epsg|proj|map|grid|geo|site|plot|centroid|cent(?:re|er)"
    r"|st|shape|inside|sweref|nztm|itm|rgf|gk|km|m|ft|met(?:re|er)s|\d+[ns]?"
)
_AXIS = "|".join(sorted(_AXES, key=len, reverse=True))
_PLAIN_NAME = re.compile(rf"((?:{_QUALIFIER}){{0,3}}?)({_AXIS})((?:{_QUALIFIER}){{0,3}})")
_SAYS_DEGREES = re.compile("wgs84|dd|deg|4326|decimal")
_PART = r"(\d{1,3}(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"([NSEW]|[-+\u2212])?\s*{_PART}(?:\s*[°º˚d:]\s*|\s+|-(?=\d\d?-[\d.,]+\s*[NSEW]$)|(?=[NSEW]?$))"
    rf"(?:{_PART}(?:\s*['\u2032\u2019\xb4m:]\s*|\s+|-(?=[\d.,]+\s*[NSEW]$)|(?=[NSEW]?$))"
    rf"(?:{_PART}\s*(?:[\"\u2033\u201d]|['\u2032\u2019\xb4]{{2}}|(?<=\d)s)?)?)?\s*([NSEWnsew])?"
)


@dataclass(frozen=True)
class CoordinateFields:
    """Two fields whose names make them x and y.

    Attributes:
        is_bare: whether the names hold nothing but the axis, as x and lat do, and x_utm does not.
    """

    x: str
    y: str
    are_degrees: bool
    is_bare: bool = True


def coordinate_fields(names: Sequence[str]) -> list[CoordinateFields]:
    """Every pair of names that differ only in their axis.

    >>> [(pair.x, pair.y) for pair in coordinate_fields(["UTM_E", "UTM_N", "depth_x", "depth_y", "Lat (N)", "Long"])]
    [('UTM_E', 'UTM_N'), ('Long', 'Lat (N)')]
    """
    groups: dict[tuple[str, str], dict[str, list[str]]] = {}
    for name in names:
        if found := _axis_of(name):
            axis, kind, rest = found
            groups.setdefault((kind, rest), {"x": [], "y": []})[axis].append(name)
    return [
        CoordinateFields(x, y, kind == "degrees" or _says_degrees(rest), is_bare=rest in ("", "decimal"))
        for (kind, rest), axes in groups.items()
        for x in axes["x"]
        for y in axes["y"]
    ]


def _says_degrees(rest: str) -> bool:
    return bool(_SAYS_DEGREES.search(rest)) and "utm" not in rest


def _axis_of(name: str) -> tuple[str, str, str] | None:
    """The axis (x or y), the kind of name, and the rest of the name."""
    name = re.sub(r"[(\[].*[)\]]", " ", name[:LONGEST_NUMBER])
    words = re.findall("[a-z]+|[0-9]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name).lower())
    for place, word in enumerate(words):
        if _AXES.get(word, ("", ""))[1] == "degrees":  # these mean nothing else, so any other words may go with them
            others = (other for other in words[:place] + words[place + 1 :] if other not in set("nsewxy"))
            return *_AXES[word], "".join(others)
    match = _PLAIN_NAME.fullmatch("".join(words))
    if not match or re.search("[^\0-\x7f]", name.replace("°", "")):
        return None
    rest = match[1] + match[3]
    # E and N may be an element or a count, and X1 or Xm any variable.
    if (
        (match[2] in ("e", "n", "ew", "ns") and len(rest) < 3)
        or (rest.isdigit() and not _is_epsg_code(rest))
        or (len(words) == 1 and 0 < len(rest) < 2)
    ):
        return None
    return *_AXES[match[2]], rest


def _is_epsg_code(digits: str) -> bool:
    """As in x_3857. A year is none."""
    return 2100 < int(digits) < 33000


def minute_fields(field: str, names: Sequence[str]) -> list[str]:
    """For a field of whole degrees, those that hold its minutes and its seconds, as far as there are any.

    >>> minute_fields("Lat_deg", ["Lat_deg", "Lat_min", "Lat_sec", "Lon_min"])
    ['Lat_min', 'Lat_sec']
    """
    own = _axis_of(field)
    if not own or own[1] != "degrees" or own[2] not in ("d", "deg", "degree", "degrees"):
        return []
    rests = {found[2]: name for name in names if (found := _axis_of(name)) and found[:2] == own[:2]}
    minutes = [rests[rest] for rest in ("m", "min", "minute", "minutes") if rest in rests][:1]
    return minutes and minutes + [rests[rest] for rest in ("sec", "second", "seconds") if rest in rests][:1]


def hemisphere_fields(names: Sequence[str], axis: str) -> list[str]:
    """Those named as if they held the letter of the hemisphere along the axis x or y.

    >>> hemisphere_fields(["N/S", "lon_hem", "aspect"], "x")
    ['lon_hem']
    """
    stem, letters = ("lon(g|gitude)?", "ew|we") if axis == "x" else ("lat(itude)?", "ns")
    pattern = rf"(gps)?({stem})?({letters}|hem\w*)|(gps)?{stem}(dir\w*|ref)"
    return [name for name in names if re.fullmatch(pattern, re.sub(r"[\W_]", "", name.lower()))]


def hemisphere_sign(name: str) -> int:
    """-1 if a field's name says that its degrees count to the west or the south, as 'Longitude (°W)' does."""
    return -1 if re.search(r"[\s_(\[°](?:[WS]|[Ww]est|[Ss]outh)[)\]]?\s*$", name) else 1


def is_angle(value: object) -> bool:
    """Whether a value is text in degrees and minutes, or with a letter for its hemisphere."""
    is_text = isinstance(value, str) and len(value) <= LONGEST_NUMBER and not reads_as_number(value)
    return is_text and _ANGLE.fullmatch(str(value).strip()) is not None


def read_degrees(values: Sequence[object], field: str, axis: str) -> list[float]:
    """Decimal degrees along the axis x or y, negative to the west and the south; NaN where a value is missing.

    >>> read_degrees(["9°30'36\\"E", "W 9 30.6", "-9.51"], "longitude", "x")
    [9.51, -9.51, -9.51]
    """
    return [float("nan") if is_missing(one) else _degrees(one, field, axis, row) for row, one in enumerate(values)]


def _degrees(value: object, field: str, axis: str, row: int) -> float:
    text = str(value).strip()[:LONGEST_NUMBER]
    where = f"Field '{field}' holds '{text}' in row {row + 1}"
    match = _ANGLE.fullmatch(text)
    parts = [part.replace(",", ".") for part in match.groups()[1:4] if part] if match else []
    if not match or any("." in part for part in parts[:-1]) or any(float(part) > 60 for part in parts[1:]):
        raise InputError(f"{where}, which is no angle. Write it as 47.0592, or as 47°03'33\"N.")
    marks = f"{match[1] or ''}{match[5] or ''}".upper()
    marks += "S" * bool("m" not in text and re.search(r"\ds$", text))  # seconds only in 47d03m33s
    if set(marks) & set("NS" if axis == "x" else "EW"):
        raise InputError(f"{where}, but is taken as {axis}. Set X_FIELD to the longitude and Y_FIELD to the latitude.")
    size = sum(float(part) * 60 ** (2 - place) for place, part in enumerate(parts)) / 3600
    return -size if set(marks) & set("SW-\u2212") else size
