"""The model file, in and out, and the data that a model is applied to."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from ...engine.runtime.choices import ALL_DATA_VALUES, COKRIGING_KINDS, FEWEST_NEIGHBOURS, LOCAL_NEIGHBOURS
from ...engine.runtime.errors import InputError
from ...engine.runtime.notes import listed
from ..layers.geodesy import is_known
from ..layers.outputs import FileOutput
from ..layers.sites import SiteLayer
from ..run import Run
from . import kinds, sites, variables

if TYPE_CHECKING:
    from ...engine.geostatistics.kriging.survey import Survey
    from ...engine.geostatistics.model.lmc import Model

_FILTER = "JSON files (*.json)"


def declare_model() -> kinds.Parameter:
    """MODEL, to read."""
    help_text = "The file written by 'Fit a coregionalization model' or by 'CRAD', or one of your own."
    return kinds.file("MODEL", "Coregionalization model", help_text, _FILTER)


def declare_model_output(by_default: bool = False) -> kinds.Parameter:
    """MODEL, to write."""
    help_text = "The fitted model, as a JSON file for cokriging, co-simulation and the other geostatistics algorithms."
    return kinds.file_output("MODEL", "Coregionalization model", help_text, _FILTER, by_default)


def declare_survey() -> list[kinds.Parameter]:
    """The sites, MODEL, KIND and NEIGHBOURS."""
    return [
        *sites.declare(),
        declare_model(),
        kinds.advanced(
            kinds.choice(
                "KIND",
                "Kind of cokriging",
                "ordinary estimates the means from the data. simple takes them from the model. With a CRAD model the "
                "drift takes the place of the mean.",
                COKRIGING_KINDS,
            )
        ),
        kinds.advanced(
            kinds.integer(
                "NEIGHBOURS",
                "Sites in a local neighbourhood",
                f"If empty, all the data are used up to about {ALL_DATA_VALUES:,} values, and {LOCAL_NEIGHBOURS} "
                "sites beyond. As many as there are sites means all the data.",
                least=FEWEST_NEIGHBOURS,
            )
        ),
    ]


def read(run: Run) -> Model:
    """The model."""
    from ...engine.geostatistics.model.file import read_model

    return read_model(run.file("MODEL"))


def read_survey(run: Run) -> tuple[SiteLayer, Survey]:
    """The sites that have some value, and their data under the model."""
    from ...engine.geostatistics.kriging.survey import survey

    model, layer = read(run), sites.read(run)
    if missing := [name for name in model.variables if not layer.table.find(name)]:
        raise InputError(
            f"The model is for fields that INPUT lacks: {listed(missing)}. Choose the layer that it was fitted to."
            + layer.table.hint
        )
    table = variables.numbers_of(run, layer, list(model.variables))
    layer = variables.measured(layer, table)
    kind, neighbours = run.choice("KIND"), run.optional_integer("NEIGHBOURS")
    prepared = survey(model, layer.planar_sites, table.loc[layer.rows], kind, neighbours, run.progress(0.05, 0.1))
    run.tell(prepared.notes)
    return layer, prepared


def model_output(model: Model, layer: SiteLayer) -> FileOutput:
    """The file's text, with the CRS that the model was fitted in."""
    from ...engine.geostatistics.model.file import model_text

    return FileOutput(model_text(replace(model, crs=layer.crs.authid() if is_known(layer.crs) else "")).encode())
