"""Reading one band of a raster layer as QGIS shows it: with its scale, its mask and the user's own no-data."""

from __future__ import annotations

from qgis.core import Qgis, QgsRasterBlockFeedback, QgsRasterDataProvider, QgsRasterLayer, QgsRasterRange, QgsRectangle

from ...engine.runtime.errors import InputError
from ...engine.runtime.libraries import Deferred, np
from ...engine.runtime.progress import Progress, blocks

_gdal = Deferred("osgeo.gdal")

_CELLS_AT_ONCE = 1_000_000
_TYPES = {
    "Byte": "u1",
    "Int8": "i1",
    "UInt16": "u2",
    "Int16": "i2",
    "UInt32": "u4",
    "Int32": "i4",
    "Float32": "f4",
    "Float64": "f8",
}
_ALPHA = 6  # the colour interpretation of a mask; its name differs between QGIS versions


def is_rotated(layer: QgsRasterLayer) -> bool:
    """Whether the file's rows do not run east. QGIS then shows it resampled, with invented cells in the corners."""
    try:
        file = _gdal.Open(layer.source()) if layer.providerType() == "gdal" else None
    except RuntimeError:  # a source that only QGIS can read
        return False
    return file is not None and any(file.GetGeoTransform()[2:5:2])


def mask_bands(provider: QgsRasterDataProvider) -> list[int]:
    """The bands that only say where the others have data."""
    meanings = (provider.colorInterpretation(band) for band in range(1, provider.bandCount() + 1))
    return [band for band, meaning in enumerate(meanings, 1) if getattr(meaning, "value", meaning) == _ALPHA]


def read_band(provider: QgsRasterDataProvider, band: int, name: str, progress: Progress) -> np.ndarray:
    """Every cell, shape (rows, columns), with NaN for no-data."""
    values = np.empty((provider.ySize(), provider.xSize()))
    masks = [mask for mask in mask_bands(provider) if mask != band]
    for rows in blocks(len(values), _CELLS_AT_ONCE // provider.xSize(), progress):
        stored, is_missing = _strip(provider, band, rows, name)
        for mask in masks:
            is_missing |= _strip(provider, mask, rows, name)[0] == 0
        values[rows] = stored
        values[rows][is_missing] = np.nan
    return values


def _strip(provider: QgsRasterDataProvider, band: int, rows: slice, name: str) -> tuple[np.ndarray, np.ndarray]:
    """The values in some rows, and which of them are no-data."""
    whole, feedback = provider.extent(), QgsRasterBlockFeedback()
    top, bottom = (whole.yMaximum() - row * whole.height() / provider.ySize() for row in (rows.start, rows.stop))
    box = QgsRectangle(whole.xMinimum(), bottom, whole.xMaximum(), top)
    block = provider.block(band, box, provider.xSize(), rows.stop - rows.start, feedback)
    kinds = [code for kind, code in _TYPES.items() if getattr(Qgis.DataType, kind, None) == block.dataType()]
    if feedback.errors() or not block.isValid() or not kinds:
        raise InputError(
            f"Band {band} of {name} cannot be read as plain numbers. The file may be damaged or incomplete, or hold "
            "colours or complex values. Save it afresh as a GeoTIFF."
        )
    stored = np.frombuffer(block.data().data(), kinds[0]).reshape(-1, provider.xSize())
    is_missing = stored == _as_stored(block.noDataValue() if block.hasNoDataValue() else np.nan, stored)
    for span in provider.userNoDataValues(band):
        is_missing |= _is_within(stored, span)
    return stored, is_missing


def _is_within(stored: np.ndarray, span: QgsRasterRange) -> np.ndarray:
    # An open end is NaN, which no value is beyond.
    return ~(stored < _as_stored(span.min(), stored)) & ~(stored > _as_stored(span.max(), stored))


def _as_stored(value: float, stored: np.ndarray) -> float:
    """A value with the rounding that the band's own have."""
    with np.errstate(over="ignore"):
        return stored.dtype.type(value) if stored.dtype.kind == "f" else value
