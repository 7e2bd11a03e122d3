"""The coregionalization model, and the data that a model is applied to."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..runtime.choices import ALL_DATA_VALUES, COKRIGING_KINDS, FEWEST_NEIGHBOURS, LOCAL_NEIGHBOURS
from ..runtime.errors import InputError
from ..runtime.notes import listed
from . import covariates, kinds, sites, variables
from .run import Run
from .site_layer import SiteLayer

if TYPE_CHECKING:
    from ..geostatistics.kriging.survey import Survey
    from ..geostatistics.model.lmc import Model


def declare_model() -> kinds.Parameter:
    """MODEL, to read."""
    help_text = "The file written by 'Fit a coregionalization model' or by 'CRAD', or one of your own."
    return kinds.model("MODEL", "Coregionalization model", help_text)


def declare_model_output(by_default: bool = False) -> kinds.Output:
    """MODEL, to write."""
    help_text = "The fitted model, as a JSON file for cokriging, co-simulation and the other geostatistics algorithms."
    return kinds.model_output("MODEL", "Coregionalization model", help_text, by_default)


def declare_survey() -> list[kinds.Parameter]:
    """The sites, MODEL, the covariates, KIND and NEIGHBOURS."""
    return [
        *sites.declare(),
        declare_model(),
        *covariates.declare(),
        kinds.advanced(
            kinds.choice(
                "KIND",
                "Kind of cokriging",
                "ordinary estimates the means from the data. simple takes them from the model. With a CRAD model the "
                "drift takes the place of the mean, and with covariates it is always estimated.",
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
    from ..geostatistics.model.file import read_model
    from ..geostatistics.model.lmc import Model

    if isinstance(given := run.door.given("MODEL"), Model):
        run.record("MODEL", str(given))
        return given
    return read_model(run.file("MODEL"))


def read_survey(run: Run) -> tuple[SiteLayer, Survey]:
    """The sites that have some value, and their data under the model."""
    from ..geostatistics.kriging.survey import survey

    model = read(run)
    layer = sites.read(run)
    if missing := [name for name in model.variables if not layer.table.find(name)]:
        raise InputError(
            f"The model is for fields that INPUT lacks: {listed(missing)}. Choose the layer that it was fitted to."
            + layer.table.hint
        )
    table = variables.numbers_of(run, layer, list(model.variables))
    layer = variables.measured(layer, table)
    layer, known = covariates.read(run, layer, model.variables, model.covariates)
    prepared = survey(
        model,
        layer.planar_sites,
        table.loc[layer.rows],
        kind=run.choice("KIND") if known is None else "ordinary",
        neighbours=run.optional_integer("NEIGHBOURS"),
        progress=run.progress(0.05, 0.1),
        covariates=known,
        errors=covariates.read_errors(run, layer, model.variables),
    )
    run.tell(prepared.notes)
    return layer, prepared
