"""Write the ready-made models. Run it on the oldest supported QGIS: its files work on all later ones."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from qgis.core import (
    Qgis,
    QgsApplication,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelOutput,
    QgsProcessingModelParameter,
)
from qgis.core import QgsProcessingModelChildParameterSource as Source
from qgis.PyQt.QtCore import QPointF

from headless import ROOT, register_package, start_qgis

ACROSS, DOWN = 260, 110  # pixels between the designer's boxes


@dataclass(frozen=True)
class Input:
    """A parameter of the model, copied with its label and help from the algorithm `like`."""

    name: str
    like: str
    default: object = None
    is_required: bool = False


@dataclass(frozen=True)
class Step:
    """`place` is a column and a row.

    A value 'in:NAME' is the model's input, 'step:NAME' an earlier step's output, and '=...' an expression.
    """

    algorithm: str
    label: str
    place: tuple[float, float]
    values: dict[str, Any]
    outputs: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Model:
    title: str
    question: str
    about: str
    inputs: list[Input]
    steps: dict[str, Step]


def given(*names: str) -> dict[str, str]:
    """Parameters that take the model's inputs of the same names."""
    return {name: f"in:{name}" for name in names}


# An input that a script leaves out reaches the steps empty, and they would fall back on their own defaults.
HELLINGER = {"TRANSFORM": "=coalesce(@TRANSFORM, 'hellinger')"}
HUNDRED = {"REALIZATIONS": "=coalesce(@REALIZATIONS, 100)"}
GAPS = "The eigenfunctions are built from all the sites, so filter out any that lack values first."


def community() -> Model:
    response = {"INPUT": "dbmem:OUTPUT", **given("RESPONSE", "DETREND"), **HELLINGER}
    return Model(
        "Community structure by scale",
        "At which scales is my community structured, and how much of that goes with the environment?",
        "Builds dbMEM, selects those that explain the species, maps each scale, and partitions the variation between "
        "the environment (set 1) and the selected dbMEM (set 2). " + GAPS,
        [
            Input("INPUT", "dbmem"),
            Input("RESPONSE", "submodels"),
            Input("EXPLANATORY", "submodels"),
            Input("TRANSFORM", "submodels", "hellinger"),
            Input("DETREND", "submodels"),
            Input("FACTORS", "submodels"),
        ],
        {
            "dbmem": Step("dbmem", "Build dbMEM", (1, 0), {**given("INPUT"), "PREFIX": "dbMEM"}),
            "select": Step(
                "forwardselection",
                "Select dbMEM",
                (1, 1.2),
                {**response, "CANDIDATES": "dbMEM*"},
                {"REPORT": "Report on the selection"},
            ),
            "scales": Step(
                "submodels",
                "Map each scale",
                (1.6, 3),
                {**response, **given("EXPLANATORY", "FACTORS"), "EIGENFUNCTIONS": "select:SELECTED"},
                {"OUTPUT": "Sites with scales", "REPORT": "Report on the scales"},
            ),
            "partition": Step(
                "varpart",
                "Partition the variation",
                (1.2, 5),
                {**response, **given("FACTORS"), "SET1": "in:EXPLANATORY", "SET2": "select:SELECTED"},
                {"FRACTIONS": "Fractions of variation", "REPORT": "Report on the partition"},
            ),
        },
    )


def river() -> Model:
    on_river = given("RIVERS", "OUTLETS", "TOLERANCE", "BARRIERS", "PASSABILITY_FIELD")
    response = {"INPUT": "dbmem:OUTPUT", **given("RESPONSE"), **HELLINGER}
    rules = {**response, "TEST_COUNT": 2, "KEEP_CERTAIN": True}
    # The prefix is there as survey data often have a reach_id or river_id already.
    catchment = "=if(@Check_the_river_SAMPLED_PIECES > 1, 'net_river_id', '')"
    sets = {"SET1": "select_aem:SELECTED", "SET2": "select_dbmem:SELECTED", "SET3": catchment, "FACTORS": catchment}
    return Model(
        "River: AEM against watercourse dbMEM",
        "Does the direction of the flow explain my community better than distance along the water?",
        "Builds AEM and watercourse dbMEM, and selects from each by the rules of 'Complete spatial analysis': only "
        "positive Moran's I, no detrending, and one level of significance shared between the two. It then partitions "
        "the variation between the selected AEM (set 1), the selected dbMEM (set 2) and any separate "
        "catchments (set 3), and maps the scales of the AEM. With several catchments, compare 1+3 with 2+3. " + GAPS,
        [
            Input("INPUT", "aem"),
            Input("RIVERS", "aem", is_required=True),
            Input("OUTLETS", "aem"),
            Input("RESPONSE", "submodels"),
            Input("TRANSFORM", "submodels", "hellinger"),
            Input("FLOW", "aem"),
            Input("TOLERANCE", "aem"),
            Input("BARRIERS", "aem"),
            Input("PASSABILITY_FIELD", "aem"),
        ],
        {
            "check": Step(
                "rivernetwork",
                "Check the river",
                (1, 0),
                {**given("INPUT"), **on_river, "PREFIX": "net_"},
                {"REPORT": "Report on the river"},
            ),
            "aem": Step(
                "aem",
                "Build AEM",
                (1, 1.3),
                {"INPUT": "check:SNAPPED", **on_river, **given("FLOW"), "KEEP": "positive"},
            ),
            "dbmem": Step("dbmem", "Build dbMEM", (1.2, 2.4), {"INPUT": "aem:OUTPUT", **on_river, "PREFIX": "dbMEM"}),
            "select_aem": Step(
                "forwardselection",
                "Select AEM",
                (2.3, 1.6),
                {**rules, "CANDIDATES": "AEM*"},
                {"REPORT": "Report on the AEM"},
            ),
            "select_dbmem": Step(
                "forwardselection",
                "Select dbMEM",
                (2.3, 3),
                {**rules, "CANDIDATES": "dbMEM*", "COVARIABLES": catchment, "FACTORS": catchment},
                {"REPORT": "Report on the dbMEM"},
            ),
            "scales": Step(
                "submodels",
                "Map the AEM by scale",
                (2.3, 5.7),
                {**response, "EIGENFUNCTIONS": "select_aem:SELECTED"},
                {"OUTPUT": "Sites with AEM scales"},
            ),
            "compare": Step(
                "varpart",
                "Compare the two",
                (2.3, 4.3),
                {**response, **sets},
                {"UNIONS": "What each explains", "REPORT": "Report on both"},
            ),
        },
    )


def soil() -> Model:
    grid = given("INPUT", "CELL_SIZE", "MASK")
    return Model(
        "Soil: CRAD to co-simulation",
        "How do my variables vary at each scale, and where are they likely to exceed a limit?",
        "Splits the variables into three scales by CRAD and maps the two larger. It then simulates the variables "
        "from that model, and maps their mean, their standard deviation and the chance of exceeding your thresholds.",
        [
            Input("INPUT", "crad"),
            Input("FIELDS", "crad"),
            Input("TRANSFORM", "crad"),
            Input("THRESHOLDS", "cosimulation"),
            Input("REALIZATIONS", "cosimulation", 100),
            Input("CELL_SIZE", "crad"),
            Input("MASK", "crad"),
        ],
        {
            "crad": Step(
                "crad",
                "Split into three scales",
                (1.2, 0.5),
                {**grid, **given("FIELDS", "TRANSFORM")},
                {"DRIFT_RASTER": "Large scale", "SPATIAL_RASTER": "Small scale", "REPORT": "Report on the scales"},
            ),
            "simulate": Step(
                "cosimulation",
                "Simulate the variables",
                (1.2, 3.8),
                {**grid, **given("THRESHOLDS"), **HUNDRED, "MODEL": "crad:MODEL", "ESTIMATE": "total"},
                {"STATISTICS": "Simulated statistics", "REPORT": "Report on the simulation"},
            ),
        },
    )


def records() -> Model:
    files = ("INPUT", "SITE_FIELD", "CELL_SIZE", "SPECIES_FIELD", "COUNT_FIELD", "SITES", "ENVIRONMENT")
    names = (*files, "ENVIRONMENT_FIELDS", "MIN_SITES", "CRS")
    community = {"INPUT": "table:OUTPUT", "RESPONSE": "table:SPECIES", "EXPLANATORY": "table:VARIABLES"}
    return Model(
        "From records to a report",
        "Is the community in my records spatially structured, and how much of that is the environment?",
        "Makes one table of sites and species from records or from separate tables, as 'Community table' does, and "
        "gives it to 'Complete spatial analysis'. The fields are found by their names if you leave them empty.",
        [*(Input(name, "communitytable") for name in names), Input("RASTERS", "analyse")],
        {
            "table": Step(
                "communitytable",
                "Make the community table",
                (1.2, 1.5),
                given(*names),
                {"REPORT": "Report on the table"},
            ),
            "analyse": Step(
                "analyse",
                "Analyse it",
                (1.2, 5),
                {**community, **given("RASTERS")},
                {"OUTPUT": "Sites with spatial patterns", "REPORT": "Report on the analysis"},
            ),
        },
    )


def built(recipe: Model) -> Any:
    """The model as QGIS holds it."""
    model = QgsProcessingModelAlgorithm(recipe.title, "Ready-made models")
    for row, one in enumerate(recipe.inputs):
        _add_input(model, one, row)
    for name, step in recipe.steps.items():
        model.addChildAlgorithm(_child(name, step))
    model.setParameterOrder([one.name for one in recipe.inputs])
    model.updateDestinationParameters()
    help_texts = {one.name: model.parameterDefinition(one.name).help() for one in recipe.inputs}
    for name, step in recipe.steps.items():
        help_texts |= {f"{name}:{label}": _parameter(step.algorithm, k).help() for k, label in step.outputs.items()}
    about = f"{recipe.question} {recipe.about} To adapt it, right-click it in the toolbox and open a copy."
    model.setHelpContent({"SHORT_DESCRIPTION": recipe.question, "ALG_DESC": about, **help_texts})
    return model


def _parameter(algorithm: str, name: str) -> Any:
    return QgsApplication.processingRegistry().algorithmById(f"multiscale:{algorithm}").parameterDefinition(name)


def _add_input(model: Any, one: Input, row: int) -> None:
    definition, box = _parameter(one.like, one.name).clone(), QgsProcessingModelParameter(one.name)
    if one.default is not None:
        definition.setDefaultValue(one.default)
    if one.is_required:
        definition.setFlags(definition.flags() & ~definition.Flag.FlagOptional)
    box.setPosition(_position(0, 0.8 * row))
    model.addModelParameter(definition, box)


def _child(name: str, step: Step) -> Any:
    child = QgsProcessingModelChildAlgorithm(f"multiscale:{step.algorithm}")
    child.setChildId(name)
    child.setDescription(step.label)
    child.setPosition(_position(*step.place))
    # QGIS 3.22 calls a model invalid if it leaves out a parameter, even one with a default.
    defaults = {d.name(): d.defaultValue() for d in child.algorithm().parameterDefinitions() if not d.isDestination()}
    for parameter, value in {**defaults, **step.values}.items():
        child.addParameterSources(parameter, [_source(value)])
    outputs = {}
    for index, (source, label) in enumerate(step.outputs.items()):
        outputs[label] = output = QgsProcessingModelOutput(label, label)
        output.setDefaultValue("TEMPORARY_OUTPUT")  # or the dialog would skip those that the step skips by default
        output.setChildId(name)
        output.setChildOutputName(source)
        output.setPosition(_position(step.place[0] + 1, step.place[1] + 0.35 + 0.45 * index))
    child.setModelOutputs(outputs)
    return child


def _source(value: object) -> Any:
    if isinstance(value, str) and value.startswith("="):
        return Source.fromExpression(value[1:])
    if not isinstance(value, str) or ":" not in value:
        return Source.fromStaticValue(value)
    origin, name = value.split(":")
    return Source.fromModelParameter(name) if origin == "in" else Source.fromChildOutput(origin, name)


def _position(column: float, row: float) -> QPointF:
    return QPointF(130 + ACROSS * column, 60 + DOWN * row)


def main() -> None:
    if not Qgis.QGIS_VERSION.startswith("3.22."):
        raise SystemExit("Run this on QGIS 3.22. Later versions name a model's outputs in a way that it cannot read.")
    register_package()
    start_qgis()
    for make in (community, river, soil, records):
        path = ROOT / "provider" / "models" / f"{make.__name__}model.model3"
        if not built(make()).toFile(str(path)):
            raise SystemExit(f"{path} could not be written.")


if __name__ == "__main__":
    main()
