"""Results are written beside their places, and moved in only when all are ready. A move can be taken back."""

from __future__ import annotations

import contextlib
import os
import secrets
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ...engine.runtime.libraries import Deferred
from ...engine.runtime.side_files import files_of

_gdal = Deferred("osgeo.gdal")
_ogr = Deferred("osgeo.ogr")

_NEARLY_NOTHING = 65_536  # bytes


def is_in_use(path: Path) -> bool:
    """Whether a program holds the file open so that it cannot be replaced, as happens on Windows."""
    try:
        for file in files_of(path):
            os.rename(file, file)
    except PermissionError:
        return True
    return False


class StagedFile:
    """A result that is written to `draft`, in a hidden folder beside `target`. Every step may raise OSError."""

    def __init__(self, target: Path) -> None:
        self.target = target.resolve() if target.is_symlink() else target
        self._folder = self.target.with_name(f".multiscale-{secrets.token_hex(4)}")
        self._moves: list[tuple[Path, Path]] = []
        self._is_stranded = False
        try:
            (self._folder / "new").mkdir(parents=True)
        except OSError:
            self.clear_up()
            raise
        # The same name, since a GeoPackage calls its layer after its file.
        self.draft = self._folder / "new" / self.target.name

    def require_whole(self, row_count: int | None = None) -> None:
        """QGIS and GDAL finish a file as they close it, and say nothing if the disk fills up just then."""
        disk = shutil.disk_usage(self._folder)
        if disk.total and disk.free < _NEARLY_NOTHING:  # some network drives give no size
            raise OSError("the disk is full")
        if row_count is not None and self.draft.suffix.lower() in (".gpkg", ".sqlite"):  # which undo what they wrote
            with _as_os_error():
                file = _checked(_gdal.OpenEx(str(self.draft), _gdal.OF_VECTOR))
                if _checked(file.GetLayer(0)).GetFeatureCount() != row_count:
                    raise OSError("not all of its rows were saved")

    def put_in_place(self, changes: LayerChanges) -> None:
        """Set the earlier files aside, and move the new ones in."""
        drafts = sorted(self.draft.parent.iterdir())
        places = [self.target.with_name(draft.name) for draft in drafts]
        for earlier in dict.fromkeys([*files_of(self.target), *filter(Path.is_file, places)]):
            if earlier.exists():  # on a disk that ignores case, two names may be one file
                self._move(earlier, self._folder / earlier.name)
        for draft, place in zip(drafts, places):
            self._move(draft, place)

    def take_back(self) -> None:
        """Undo `put_in_place`, however far it came."""
        self._is_stranded = True
        while self._moves:
            origin, destination = self._moves.pop()
            os.replace(destination, origin)
        self._is_stranded = False

    def clear_up(self) -> None:
        """Remove the hidden folder, unless it holds earlier files that could not be put back."""
        if not self._is_stranded:
            shutil.rmtree(self._folder, ignore_errors=True)

    def _move(self, origin: Path, destination: Path) -> None:
        os.replace(origin, destination)
        self._moves.append((origin, destination))


class StagedLayer(StagedFile):
    """A layer for a file that holds other layers too. It is copied in as part of that file's transaction."""

    def __init__(self, target: Path, layer_name: str) -> None:
        super().__init__(target)
        self._name = layer_name

    def put_in_place(self, changes: LayerChanges) -> None:
        if self.target.exists():
            changes.replace_layer(self.target, self._name, self.draft)
        else:
            super().put_in_place(changes)


class LayerChanges:
    """An open transaction for each file that gets new layers. Nothing changes in one until `commit`.

    A layer is replaced under its own name, so the file's saved styles and views go on serving it.
    """

    def __init__(self) -> None:
        self._files: dict[Path, Any] = {}

    def replace_layer(self, path: Path, name: str, draft: Path) -> None:
        """Copy the draft's only layer into the file."""
        with _as_os_error():
            key = path.resolve()
            if key not in self._files:
                file = _checked(_gdal.OpenEx(str(path), _gdal.OF_UPDATE | _gdal.OF_VECTOR))
                _checked(not file.StartTransaction())
                self._files[key] = file
            drafted = _checked(_gdal.OpenEx(str(draft), _gdal.OF_VECTOR))
            _copy(drafted.GetLayer(0), self._files[key], name)

    def commit(self) -> None:
        """Make the changes last."""
        with _as_os_error():
            for key in list(self._files):
                _checked(not self._files[key].CommitTransaction())
                del self._files[key]

    def roll_back(self) -> None:
        """Undo those that are not committed, and close their files."""
        while self._files:
            with contextlib.suppress(RuntimeError):
                self._files.popitem()[1].RollbackTransaction()


def _copy(source: Any, file: Any, name: str) -> None:
    names = [file.GetLayer(number).GetName().lower() for number in range(file.GetLayerCount())]
    if name.lower() in names:
        _checked(not file.DeleteLayer(names.index(name.lower())))
    options = [f"FID={source.GetFIDColumn() or 'fid'}", f"GEOMETRY_NAME={source.GetGeometryColumn() or 'geom'}"]
    options += ["LAUNDER=NO"] if file.GetDriver().ShortName == "SQLite" else []
    layer = _checked(file.CreateLayer(name, source.GetSpatialRef(), source.GetGeomType(), options))
    for field in source.schema:
        _checked(not layer.CreateField(field))
    definition = layer.GetLayerDefn()
    same_places = list(range(definition.GetFieldCount()))
    for feature in source:
        copy = _ogr.Feature(definition)
        copy.SetFromWithMap(feature, True, same_places)
        copy.SetFID(feature.GetFID())
        _checked(not layer.CreateFeature(copy))
    _checked(not layer.SyncToDisk())


def _checked(result: Any) -> Any:
    """GDAL reports a failure by its result or by an exception, as another plugin may have set it."""
    if result is None or result is False:
        raise RuntimeError(_gdal.GetLastErrorMsg() or "the file is incomplete")
    return result


@contextlib.contextmanager
def _as_os_error() -> Iterator[None]:
    try:
        yield
    except RuntimeError as error:
        raise OSError(str(error)) from None
