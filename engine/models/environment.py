"""The environment in the complete analysis: its spatial tests, a selection among its variables, and collinearity."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..runtime.errors import InputError
from ..runtime.libraries import pd
from ..runtime.notes import Note, counted, listed, warning
from ..runtime.progress import Progress, silent, stage
from .design import DesignMatrix, joined, orthonormal
from .linear import fit_linear
from .permutations import Permutations
from .response import Response
from .spatial.relation import SpatialTest, Where, spatial_test
from .structure import Structure
from .tables import table_of

_HIGH_INFLATION = 10


@dataclass(frozen=True, eq=False)
class Environment:
    """The environmental variables, and what they explain. Both tests are always of all the variables offered.

    Attributes:
        offered: all the variables.
        kept: those that go on to the scales and the partition.
        whole: the spatial test, given a significant trend.
        own: the spatial test, given that trend and the selected eigenfunctions.
        steps: variable, added_adj_r2, p_spatial, p_corrected and selected, in the order tried; or None.
    """

    offered: DesignMatrix
    kept: DesignMatrix
    whole: SpatialTest
    own: SpatialTest
    steps: pd.DataFrame | None = None
    notes: tuple[Note, ...] = ()

    @property
    def selected(self) -> list[str]:
        """The variables that a selection took, in their order of entry."""
        return [] if self.steps is None else self.steps["variable"][self.steps["selected"] == "yes"].tolist()


def relate_environment(
    response: Response,
    variables: DesignMatrix,
    structure: Structure,
    where: Where,
    permutations: Permutations,
    selects: bool = False,
    progress: Progress = silent,
) -> Environment:
    """Test all the variables together. With `selects`, and if they pass, find those that matter.

    A test of variables that were chosen for their fit would be too lenient, so the selection changes no test.
    """
    if not variables.width:
        return Environment(variables, variables, SpatialTest(), SpatialTest())
    space = joined(len(variables.values), structure.given, structure.selected)
    _require_room(variables, space)
    tests = stage(progress, 0, 0.4 if selects else 1)
    whole = spatial_test(response, variables, structure.given, where, permutations, stage(tests, 0, 0.5))
    own = whole
    if structure.best:
        own = spatial_test(response, variables, space, where, permutations, stage(tests, 0.5, 1))
    kept, steps = variables, None
    notes = list(whole.notes)
    alpha = structure.rules.alpha
    if selects and whole.p <= alpha:
        steps = _steps(response, variables, structure.given, where, permutations, alpha, stage(progress, 0.4, 1))
        chosen = set(steps["variable"][steps["selected"] == "yes"])
        kept = variables.of_variables(chosen) if chosen else variables
    elif selects:
        notes.append(Note("No environmental variable was selected, as they are not significant together."))
    notes += _collinearity_notes(kept, is_selected=selects)
    return Environment(variables, kept, whole, own, steps, tuple(notes))


def _require_room(environment: DesignMatrix, space: DesignMatrix) -> None:
    size = len(space.values)
    if size - 1 > space.width + environment.width:
        return
    if orthonormal(joined(size, space, environment).values)[0].shape[1] >= size - 1:
        raise InputError(
            f"No residual degrees of freedom remain: {counted(size, 'site')} cannot carry the "
            f"{counted(environment.width, 'column')} of EXPLANATORY beside {space.width:,} for the spatial structure. "
            f"Keep at most {max(size - 2 - space.width, 0):,}, and better far fewer. A factor counts as its classes "
            "less one."
        )


def _steps(
    response: Response,
    variables: DesignMatrix,
    trend: DesignMatrix,
    where: Where,
    permutations: Permutations,
    alpha: float,
    progress: Progress,
) -> pd.DataFrame:
    """Try each of the k variables once: next, the one that adds most to the trend and to those already taken.

    It is taken if its spatial test, given those, passes alpha / k. One that fails does not end the selection, since a
    patchy variable can fit best by chance. A factor is taken whole.
    """
    waiting = list(dict.fromkeys(variables.variables))
    count = len(waiting)
    permutations = permutations.able_to_pass(alpha / count)[0]
    given = trend
    rows = []
    for index in range(count):
        here = stage(progress, index / count, (index + 1) / count)
        added = [
            fit_linear(response, variables.of_variables({name}), given, stage(here, 0, 0)).adj_r2 for name in waiting
        ]
        name = waiting.pop(int(np.argmax(added)))
        variable = variables.of_variables({name})
        p = spatial_test(response, variable, given, where, permutations, here).p
        is_taken = p * count <= alpha
        if is_taken:
            given = joined(len(given.values), given, variable)
        row = {"variable": name, "added_adj_r2": max(added), "p_spatial": p, "p_corrected": np.minimum(p * count, 1)}
        rows.append({**row, "selected": "yes" if is_taken else "no"})
    return table_of(rows, ["variable", "selected"], ["added_adj_r2", "p_spatial", "p_corrected"])


def inflation_factors(design: DesignMatrix) -> dict[str, float]:
    """1 / (1 - R²) of each variable on all the others; for a factor, of its best-explained contrast.

    Columns that only repeat earlier ones are left out.

    >>> x = np.array([[1.0, 1], [2, 3], [3, 2], [4, 4]])
    >>> round(inflation_factors(DesignMatrix.of(x, 4))["X1"], 2)
    2.78
    """
    design = design.take(np.flatnonzero(orthonormal(design.values)[1]))
    bases = {name: orthonormal(design.of_variables({name}).values)[0] for name in dict.fromkeys(design.variables)}
    if not bases:
        return {}
    columns = np.hstack(list(bases.values()))
    inverse = np.linalg.pinv(columns.T @ columns, rcond=1e-15, hermitian=True)
    ends = np.cumsum([0, *(basis.shape[1] for basis in bases.values())])
    return {name: float(np.linalg.eigvalsh(inverse[a:b, a:b])[-1]) for name, a, b in zip(bases, ends, ends[1:])}


def _collinearity_notes(design: DesignMatrix, is_selected: bool) -> list[Note]:
    high = [f"{name} ({value:,.0f})" for name, value in inflation_factors(design).items() if value > _HIGH_INFLATION]
    if not high:
        return []
    advice = "Keep one of each kind" + ("." if is_selected else ", or tick SELECT_ENVIRONMENT.")
    text = (
        f"Some environmental variables are collinear, with variance inflation factors above {_HIGH_INFLATION}: "
        f"{listed(high)}. The test of the environment as a whole holds, but the data cannot tell which of these "
        f"matters. {advice}"
    )
    return [warning(text)]
