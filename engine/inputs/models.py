"""What the models share: lists of fields that may be empty, and the rules of tests."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from ..runtime.libraries import pd
from . import kinds, randomness, variables
from .run import Run

if TYPE_CHECKING:
    from ..models.permutations import Permutations
    from ..models.selection import Rules


def declare_selected(name: str, label: str, help_text: str) -> kinds.Parameter:
    """A list that is needed, but that QGIS must let through empty: it may come from a selection of nothing."""
    help_text += " If empty, as when nothing was selected, it explains 0."
    return replace(variables.declare(name, label, help_text, optional=True), may_be_empty=True)


def declare_covariables() -> kinds.Parameter:
    """COVARIABLES."""
    help_text = "Variables whose effect is removed first, such as a trend, the year or the catchment."
    return variables.declare("COVARIABLES", "Covariables", help_text, optional=True)


def warn_of_detrending(run: Run, covariables: pd.DataFrame) -> None:
    """Detrending only the responses leaves a covariable's own trend in the residuals."""
    if covariables.shape[1] and run.choice("DETREND") != "none":
        run.warn(
            "DETREND acts on the responses only, so a covariable that has a trend is not fully accounted for. "
            "It is safer to set DETREND to none and add the coordinates to COVARIABLES."
        )


def declare_alpha(help_text: str) -> kinds.Parameter:
    """ALPHA."""
    return kinds.number("ALPHA", "Level of significance", help_text, 0.05)


def declare_rules(alpha_help: str, shuffling: list[kinds.Parameter] | None = None) -> list[kinds.Parameter]:
    """ALPHA and KEEP_CERTAIN; then PERMUTATIONS and SEED, or `shuffling`, which holds them."""
    keep_help = (
        "Double stopping turns away a candidate that would raise the adjusted R² above that of all the candidates, "
        "however strong it is. Tick this to keep it if it explains significantly more than the best candidate does in "
        "shuffled data."
    )
    return [
        declare_alpha(alpha_help),
        kinds.advanced(kinds.flag("KEEP_CERTAIN", "Keep candidates that are beyond doubt", keep_help)),
        *(shuffling or randomness.declare_permutations()),
    ]


def read_rules(run: Run, method: str = "double-stopping") -> Rules:
    """The rules of a selection."""
    from ..models.selection import Rules

    keeps_certain = method in ("double-stopping", "per-response") and run.flag("KEEP_CERTAIN")
    return Rules(method, run.number("ALPHA"), read_permutations(run), keeps_certain=keeps_certain)


def read_permutations(run: Run) -> Permutations:
    """PERMUTATIONS and SEED."""
    from ..models.permutations import Permutations

    return Permutations(run.integer("PERMUTATIONS"), run.integer("SEED"))
