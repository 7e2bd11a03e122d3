"""Reading a raster layer as QGIS shows it: with its scale, its mask and the user's own no-data."""

from __future__ import annotations

from typing import Any

from qgis.core import Qgis, QgsRasterBlockFeedback, QgsRasterDataProvider, QgsRasterLayer, QgsRasterRange, QgsRectangle

from ...engine.inputs.raster_source import RasterSource
from ...engine.runtime.errors import InputError
from ...engine.runtime.libraries import Deferred, np

_gdal = Deferred("osgeo.gdal")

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


class QgisRaster(RasterSource):
    """A raster layer, with any provider."""

    def __init__(self, name: str, layer: QgsRasterLayer) -> None:
        self._provider = layer.dataProvider().clone()  # the layer's own may be drawing the map
        self._provider.enableProviderResampling(False)
        box = self._provider.extent()
        bands = range(1, self._provider.bandCount() + 1)
        self._masks = _mask_bands(self._provider)
        self._file = _opened(layer)
        self._palette = _palette(layer)
        self.name = name
        self.title = layer.name()
        self.crs = layer.crs()
        self.bounds = box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()
        self.rows = self._provider.ySize()
        self.columns = self._provider.xSize()
        self.band_names = [self._file.GetRasterBand(band).GetDescription() if self._has(band) else "" for band in bands]
        self.data_bands = [band for band in bands if band not in self._masks]
        # QGIS shows such a file resampled, with invented cells in the corners.
        self.is_rotated = self._file is not None and any(self._file.GetGeoTransform()[2:5:2])

    def read(self, band: int, rows: slice, columns: slice) -> np.ndarray:
        stored, is_missing = _window(self._provider, band, rows, columns, self.name)
        for mask in self._masks:
            if mask != band:
                is_missing |= _window(self._provider, mask, rows, columns, self.name)[0] == 0
        values = stored.astype(float)
        values[is_missing] = np.nan
        return values

    def classes(self, band: int) -> dict[int, str] | None:
        stored = self._file.GetRasterBand(band) if self._has(band) else None
        if stored is not None and (names := stored.GetCategoryNames()):
            return {value: name for value, name in enumerate(names) if name}
        if band in self._palette:
            return self._palette[band]
        return {} if stored is not None and stored.GetColorTable() is not None else None

    def _has(self, band: int) -> bool:
        return self._file is not None and band <= self._file.RasterCount


def _palette(layer: QgsRasterLayer) -> dict[int, dict[int, str]]:
    """The labels of the band that is shown as paletted or unique values, if there is one."""
    renderer = layer.renderer()
    if renderer is None or renderer.type() != "paletted":
        return {}
    return {renderer.usesBands()[0]: {int(one.value): one.label for one in renderer.classes() if one.label}}


def _opened(layer: QgsRasterLayer) -> Any:
    """The layer's file in GDAL, which knows more of it than QGIS tells; None if only QGIS can read it."""
    try:
        return _gdal.Open(layer.source()) if layer.providerType() == "gdal" else None
    except RuntimeError:
        return None


def _mask_bands(provider: QgsRasterDataProvider) -> list[int]:
    """The bands that only say where the others have data."""
    meanings = (provider.colorInterpretation(band) for band in range(1, provider.bandCount() + 1))
    return [band for band, meaning in enumerate(meanings, 1) if getattr(meaning, "value", meaning) == _ALPHA]


def _window(
    provider: QgsRasterDataProvider, band: int, rows: slice, columns: slice, name: str
) -> tuple[np.ndarray, np.ndarray]:
    """The values in some rows and columns, and which of them are no-data."""
    whole = provider.extent()
    top, bottom = (whole.yMaximum() - row * whole.height() / provider.ySize() for row in (rows.start, rows.stop))
    left, right = (whole.xMinimum() + k * whole.width() / provider.xSize() for k in (columns.start, columns.stop))
    width = columns.stop - columns.start
    feedback = QgsRasterBlockFeedback()
    block = provider.block(band, QgsRectangle(left, bottom, right, top), width, rows.stop - rows.start, feedback)
    kinds = [code for kind, code in _TYPES.items() if getattr(Qgis.DataType, kind, None) == block.dataType()]
    if feedback.errors() or not block.isValid() or not kinds:
        raise InputError(
            f"Band {band} of {name} cannot be read as plain numbers. The file may be damaged or incomplete, or hold "
            "colours or complex values. Save it afresh as a GeoTIFF."
        )
    stored = np.frombuffer(block.data().data(), kinds[0]).reshape(-1, width)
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
