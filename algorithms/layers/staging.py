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

_gdal = Deferred("osgeo.gdal")

_OF_A_SHAPEFILE = (".shp", ".shx", ".dbf", ".prj", ".qpj", ".cpg", ".qix", ".sbn", ".sbx")
_APPENDED_TO_A_NAME = (".aux.xml", ".ovr", "-wal", "-shm")  # statistics, overviews and SQLite's journals


def files_of(path: Path) -> list[Path]:
    """The files that exist now and belong to this one. Left behind, they would describe the wrong data."""
    files = [path, *(path.with_name(path.name + ending) for ending in _APPENDED_TO_A_NAME)]
    if path.suffix.lower() in (".shp", ".dbf"):
        files += [path.with_suffix(suffix) for suffix in _OF_A_SHAPEFILE]
    return [file for file in dict.fromkeys(files) if file.is_file()]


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
        (self._folder / "new").mkdir(parents=True)
        # The same name, since a GeoPackage calls its layer after its file.
        self.draft = self._folder / "new" / self.target.name

    def put_in_place(self) -> None:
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
    """A layer for a file that holds other layers too. It is copied in, and the earlier one is set aside by name."""

    def __init__(self, target: Path, layer_name: str) -> None:
        super().__init__(target)
        self._name = layer_name
        self._set_aside = ""
        self._is_copied = False

    def put_in_place(self) -> None:
        if not self.target.exists():
            super().put_in_place()
            return
        with self._opened() as file:
            if (earlier := _find(file, self._name)) is not None:
                aside = f"earlier_{secrets.token_hex(4)}"
                _rename(file, earlier, aside)
                self._set_aside = aside
            self._is_copied = True
            if not _gdal.VectorTranslate(file, str(self.draft), layerName=self._name, options=["-preserve_fid"]):
                raise OSError(_gdal.GetLastErrorMsg())

    def take_back(self) -> None:
        if self._is_copied:
            self._is_stranded = True
            with self._opened() as file:
                _delete(file, self._name)
                if self._set_aside:
                    _rename(file, self._set_aside, self._name)
            self._set_aside = ""
            self._is_copied = False
        super().take_back()

    def clear_up(self) -> None:
        if self._set_aside and not self._is_stranded:
            with contextlib.suppress(OSError), self._opened() as file:
                _delete(file, self._set_aside)
        super().clear_up()

    @contextlib.contextmanager
    def _opened(self) -> Iterator[Any]:
        """GDAL reports a failure by an exception or by a result, as another plugin may have set it."""
        try:
            file = _gdal.OpenEx(str(self.target), _gdal.OF_UPDATE | _gdal.OF_VECTOR)
            if file is None:
                raise OSError(_gdal.GetLastErrorMsg())
            yield file
            file.FlushCache()
        except RuntimeError as error:
            raise OSError(str(error)) from None


def _names(file: Any) -> list[str]:
    return [file.GetLayer(number).GetName() for number in range(file.GetLayerCount())]


def _find(file: Any, name: str) -> str | None:
    return next((found for found in _names(file) if found.lower() == name.lower()), None)


def _delete(file: Any, name: str) -> None:
    if (found := _find(file, name)) is not None and file.DeleteLayer(_names(file).index(found)):
        raise OSError(_gdal.GetLastErrorMsg())


def _rename(file: Any, old: str, new: str) -> None:
    quoted = (name.replace('"', '""') for name in (old, new))
    file.ExecuteSQL('ALTER TABLE "{}" RENAME TO "{}"'.format(*quoted))
    if _find(file, new) is None:
        raise OSError(_gdal.GetLastErrorMsg() or f"the layer {old} cannot be replaced in a file of this format")
