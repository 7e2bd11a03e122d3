"""What to run after the complete analysis, with settings that work on its output as it stands."""

from __future__ import annotations

from dataclasses import dataclass

from ...models.analysis import Analysis
from ...runtime.libraries import pd
from ..page import Listing


@dataclass(frozen=True)
class Fields:
    """The names that the next steps need.

    Attributes:
        prefix: of the new columns.
        factors: the numeric fields that were treated as classes.
        block: the field that names the blocks, or empty.
        explanatory: the environmental variables that are fields of the layer.
    """

    prefix: str = ""
    factors: tuple[str, ...] = ()
    block: str = ""
    explanatory: tuple[str, ...] = ()


@dataclass(frozen=True)
class Step:
    """An algorithm, what it is for, and its settings other than INPUT and RESPONSE."""

    aim: str
    title: str
    id: str
    settings: dict[str, str]

    @property
    def text(self) -> str:
        """The settings, with room to break a long list of fields over lines."""
        return ", ".join(f"{name} = {value.replace(';', '; ')}" for name, value in self.settings.items())


def next_steps(result: Analysis, fields: Fields) -> list[Step]:
    """Those that the findings call for."""
    structure = result.structure
    prefix = fields.prefix
    transform = _preparation(result)
    variables = [name for name in dict.fromkeys(result.environment.kept.variables) if name in fields.explanatory]
    factors = [name for name in fields.factors if name in variables]
    environment = {"EXPLANATORY": ";".join(variables), "FACTORS": ";".join(factors)}
    trend = ";".join(prefix + name for name in result.patterns if name.startswith("trend"))
    permute = result.recipe.permutations.permute
    blocks = {"BLOCK_FIELD": fields.block, "PERMUTE": permute} if result.recipe.permutations.blocks else {}
    if result.visits:
        blocks = {"BLOCK_FIELD": f"{prefix}site_no", "PERMUTE": "whole-blocks"}
    steps = []
    if variables and result.few_presences is not None:
        first = {"EXPLANATORY": variables[0], "FACTORS": variables[0] if variables[0] in factors else ""}
        steps.append(
            Step("Estimate the effect of one variable at a time", "Spatial regression", "spatialregression", first)
        )
    elif variables and result.distribution:
        aim = "Estimate the effect of each variable"
        steps.append(Step(aim, "Spatial regression", "spatialregression", environment))
    elif variables:
        settings = {**transform, **environment, "COVARIABLES": trend, **blocks}
        steps.append(Step("Test each variable, and draw a triplot", "Redundancy analysis (RDA)", "rda", settings))
    if variables and not result.visits and not result.response.dissimilarity:
        settings = {**transform, **environment, "COVARIABLES": trend}
        steps.append(
            Step(
                "See at which distances the environment leaves structure",
                "Multiscale ordination (MSO)",
                "mso",
                settings,
            )
        )
    if structure.best and structure.best.family.basis.group is None and len(structure.best.selection.columns) > 1:
        steps.append(_other_scales(result, prefix))
    if not result.visits and not result.families.river:
        detrend = {"DETREND": structure.modelled.detrend, "PREFIX": f"{prefix}NET"}
        steps.append(Step("Try other networks", "Select the best network", "selectnetwork", {**transform, **detrend}))
    return [Step(s.aim, s.title, s.id, {name: value for name, value in s.settings.items() if value}) for s in steps]


def _preparation(result: Analysis) -> dict[str, str]:
    """The settings that give the same response."""
    response = result.response
    settings = {"TRANSFORM": response.transform} if response.named_fields else {}
    if dissimilarity := response.dissimilarity:
        settings |= {"DISSIMILARITY": dissimilarity.name} if response.fields else {}
        settings |= {"CORRECTION": dissimilarity.correction}
    return settings


def _other_scales(result: Analysis, prefix: str) -> Step:
    """The selected eigenfunctions stand side by side in the output, so a range names them all."""
    spectrum = result.submodels.spectrum.sort_values("rank")
    ends = spectrum.groupby("scale")["rank"].max().tolist()[:-1]
    settings = {
        **_preparation(result),
        "DETREND": result.structure.modelled.detrend,
        "EIGENFUNCTIONS": ":".join(prefix + name for name in spectrum["name"].iloc[[0, -1]]),
        "BREAKS": " ".join(map(str, ends)),
        "PREFIX": f"{prefix}my_",
    }
    return Step("Split the scales at other BREAKS", "Submodels by scale", "submodels", settings)


def next_step_listing(result: Analysis, fields: Fields) -> list[Listing]:
    """The table of those steps, if there are any."""
    rows = [(step.aim, f"{step.title} (multiscale:{step.id})", step.text) for step in next_steps(result, fields)]
    river = " Give them the river lines too, where they take them." if result.families.river else ""
    caption = (
        "Run these on the layer 'Sites with spatial patterns', with the same response. A range such as "
        f"MEM1:MEM20 means those two fields and all between them.{river}"
    )
    return [Listing("Going further", caption, pd.DataFrame(rows, columns=["To", "Run", "Settings"]))] if rows else []
