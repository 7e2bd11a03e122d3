"""The model file, which is the one that the algorithms read and write."""

from __future__ import annotations

import os
from pathlib import Path

from ..engine.geostatistics.model import file as model_file
from ..engine.geostatistics.model.lmc import Model
from ..engine.runtime.errors import InputError
from .files import replacing


def read_model(path: str | os.PathLike[str]) -> Model:
    """The coregionalization model in a JSON file. An invalid one is refused, naming the member or the structure."""
    return model_file.read_model(Path(path))


def write_model(model: Model, path: str | os.PathLike[str]) -> None:
    """Write the `model` of `fit_lmc` or `crad` as a JSON file, replacing any that is there."""
    require_model(model)
    with replacing(path) as draft:
        draft.write_text(model_file.model_text(model), encoding="utf-8")


def require_model(model: object) -> None:
    """Refuse what is easily given in a model's place: a whole result, or a path."""
    if not isinstance(model, Model):
        raise InputError(
            f"MODEL is a {type(model).__name__}. Give the attribute .model of the result of fit_lmc or crad, or "
            "read_model(path)."
        )
