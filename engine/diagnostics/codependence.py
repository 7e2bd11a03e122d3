"""Multiscale codependence analysis (Guénard et al. 2010; Guénard & Legendre 2018)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..models.design import (
    DesignMatrix,
    Variables,
    collinearity_notes,
    eigenfunction_columns,
    is_constant,
    orthonormal,
    unit_columns,
)
from ..models.permutations import LEVEL, Permutations, compact, p_value, require_alpha
from ..models.response import Response
from ..runtime.choices import CODEPENDENCE_TESTS
from ..runtime.errors import InputError
from ..runtime.libraries import pd, special
from ..runtime.longtables import crossed
from ..runtime.memory import require_memory
from ..runtime.notes import Note, listed, warning
from ..runtime.progress import Progress, silent, stage, tracked

_EXACT = 1e-12
_NOTICEABLE_CHANGE = 1e-6  # in 1 - r, between an eigenfunction and its orthogonal form


@dataclass(frozen=True, eq=False)
class Codependence:
    """k eigenfunctions by q variables.

    Attributes:
        coefficients: shape (k, q).
        steps: a row for each test; the last is the first that was not significant, if any.
        components: for each significant step, the response's part on that eigenfunction; shape (n, steps). Of several
            responses it is their joint size, and is positive where the variable's part is.
    """

    eigenfunctions: tuple[str, ...]
    variables: tuple[str, ...]
    response_count: int
    coefficients: np.ndarray
    steps: pd.DataFrame
    components: np.ndarray
    notes: tuple[Note, ...]

    @property
    def significant(self) -> pd.DataFrame:
        """The steps that were significant."""
        return self.steps[: self.components.shape[1]]

    def coefficient_table(self) -> pd.DataFrame:
        """A row for each variable and eigenfunction."""
        labels = pd.DataFrame({"variable": self.variables}), pd.DataFrame({"eigenfunction": self.eigenfunctions})
        return crossed(*labels, coefficient=self.coefficients)

    def columns(self) -> pd.DataFrame:
        """The components as COD1, COD2 ..., and for one response their sum."""
        names = [f"COD{step + 1}" for step in range(self.components.shape[1])]
        table = pd.DataFrame(self.components, columns=names)
        return table.assign(COD_SUM=table.sum(axis=1)) if names and self.response_count == 1 else table


def product_tail(phi: float, df1: int, df2: int) -> float:
    """The chance that the product of independent F(df1, df1 df2) and F(1, df2) exceeds phi.

    On a log scale the integrand is smooth and dies away at both ends, where the trapezoid rule is all but exact.

    >>> round(product_tail(1.0, 1, 1), 9)
    0.5
    """
    if phi <= 0:
        return 1.0
    step = min(0.1, 0.3 / np.sqrt(df1))
    centre = np.log(phi)
    t = np.arange(min(centre, 0) - 60, max(centre, 0) + 60, step)
    scaled = t - np.log(df2)
    density = np.exp(scaled / 2 - (df2 + 1) / 2 * np.logaddexp(0, scaled) - special.betaln(0.5, df2 / 2))
    return min(float(step * density @ special.fdtrc(df1, df1 * df2, np.exp(centre - t))), 1.0)


def codependence(
    response: Response,
    explanatory: Variables,
    eigenfunctions: Variables,
    permutations: Permutations,
    test: str = "permutation",
    alpha: float = LEVEL,
    progress: Progress = silent,
) -> Codependence:
    """Multiscale codependence (Guénard et al. 2010): how closely both sides follow each eigenfunction u.

    The coefficient of a response y and a variable x is r(y, u) r(x, u). For several responses it is
    sqrt(R² of their table on u) |r(x, u)|. The eigenfunctions are taken by falling size of their largest coefficient,
    until one fails the test. That test takes the sites as independent, so it is no test of a relation.

    Args:
        response: n sites by p responses.
        explanatory: q variables at those sites. Each class of a factor but the first counts as one.
        eigenfunctions: k of them. If they are correlated, each is made orthogonal to the earlier ones.
        test: one of `CODEPENDENCE_TESTS`, which decides each step at the level `alpha`.
    """
    if test not in CODEPENDENCE_TESTS:
        raise InputError(f"TEST cannot be '{test}'. Choose one of {', '.join(CODEPENDENCE_TESTS)}.")
    require_alpha(alpha)
    permutations, raised = permutations.able_to_pass(alpha)
    size, count = response.values.shape
    variables, notes = _varying(DesignMatrix.of(explanatory, size))
    basis, names, basis_notes = _orthonormal(eigenfunction_columns(eigenfunctions, size), stage(progress, 0, 0.1))
    y = response.centred / np.linalg.norm(response.centred)
    x = unit_columns(variables.values)
    on_y = basis.T @ y
    on_x = basis.T @ x
    coefficients = on_y * on_x if count == 1 else np.linalg.norm(on_y, axis=1, keepdims=True) * np.abs(on_x)
    chance = _chance(basis, y, x, permutations.suited_to(x), stage(progress, 0.1, 0.8))
    search = _Search(coefficients, np.square(on_y).sum(axis=1), np.square(on_x), *chance, size, count)
    steps = search.steps(names, variables.names, CODEPENDENCE_TESTS[test], alpha, stage(progress, 0.8, 1))
    chosen = search.order[: steps["significant"].sum()]
    towards = np.sign(on_x[chosen, search.partner[chosen]])
    slopes = on_y[chosen, 0] if count == 1 else towards * np.linalg.norm(on_y[chosen], axis=1)
    components = basis[:, chosen] * slopes * np.linalg.norm(response.centred)
    notes += (*basis_notes, *raised, *_doubts(steps, alpha))
    return Codependence(names, variables.names, count, coefficients, steps, components, notes)


@dataclass(frozen=True, eq=False)
class _Search:
    """The shares of the response (k) and of the variables (k, q) in each eigenfunction, and their F in each shuffle."""

    coefficients: np.ndarray
    y_share: np.ndarray
    x_share: np.ndarray
    y_chance: np.ndarray
    x_chance: np.ndarray
    size: int
    response_count: int

    @property
    def order(self) -> np.ndarray:
        return np.argsort(-np.abs(self.coefficients).max(axis=1), kind="stable")

    @property
    def partner(self) -> np.ndarray:
        return np.abs(self.coefficients).argmax(axis=1)

    def steps(
        self, names: tuple[str, ...], variables: tuple[str, ...], deciding: str, alpha: float, progress: Progress
    ) -> pd.DataFrame:
        order = self.order
        rows = []
        for step, index in enumerate(tracked(order[: self.size - 2], len(order), progress, every=1)):
            variable = variables[self.partner[index]]
            row = self._test(order[:step], order[step:], variable)
            is_significant = int(row[deciding] <= alpha)
            rows.append({"eigenfunction": names[index], "variable": variable, **row, "significant": is_significant})
            if not is_significant:
                break
        return pd.DataFrame(rows)

    def _test(self, taken: np.ndarray, rest: np.ndarray, variable: str) -> dict[str, float]:
        df = self.size - len(taken) - 2
        partner = self.partner[rest[0]]
        y_left, x_left = (1 - share[taken].sum(axis=0) - share[rest] for share in (self.y_share, self.x_share))
        if min(y_left[0], x_left[0, partner]) < _EXACT:
            raise InputError(
                f"A few eigenfunctions explain {'the response' if y_left[0] < _EXACT else variable} exactly, so there "
                "is nothing to test against. Check that it is not an eigenfunction, or fitted from them."
            )
        y_f = df * self.y_share[rest] / y_left.clip(_EXACT)
        x_f = df * self.x_share[rest] / x_left.clip(_EXACT)
        phi = y_f[0] * x_f[0, partner]
        coefficient = self.coefficients[rest[0], partner]
        p = product_tail(phi, self.response_count, df)
        # One side's pattern alone can make phi large, so each side is shuffled in turn, and both must be significant.
        rivals = self.y_chance[:, rest] * x_f.max(axis=1), self.x_chance[:, rest] * y_f
        return {
            "coefficient": coefficient,
            "phi": phi,
            "tau": np.sign(coefficient) * np.sqrt(phi) if self.response_count == 1 else np.nan,
            "df1": self.response_count,
            "df2": df,
            "p": p,
            "p_corrected": -np.expm1(x_f.size * np.log1p(-p)) if p < 1 else 1.0,
            "p_permutation": max(float(p_value(phi, side.max(axis=1))) for side in rivals),
        }


def _chance(
    basis: np.ndarray, y: np.ndarray, x: np.ndarray, permutations: Permutations, progress: Progress
) -> tuple[np.ndarray, np.ndarray]:
    """For each shuffle and eigenfunction, the F of the response and the largest F of any variable."""
    require_memory(48.0 * permutations.count * basis.shape[1], "The permutation test", "Use fewer PERMUTATIONS.")
    of_y = [np.square(part).sum(axis=2) for part in permutations.products(basis, compact(y), stage(progress, 0, 0.7))]
    of_x = [np.square(part).max(axis=2) for part in permutations.products(basis, x, stage(progress, 0.7, 1))]
    y_f, x_f = ((len(y) - 2) * share / (1 - share).clip(_EXACT) for share in (np.vstack(of_y), np.vstack(of_x)))
    return y_f, x_f


def _varying(design: DesignMatrix) -> tuple[DesignMatrix, tuple[Note, ...]]:
    is_flat = is_constant(design.values)
    if is_flat.all():
        raise InputError("No field of EXPLANATORY varies among the sites. Choose at least one that does.")
    text = f"Left out of EXPLANATORY for being constant: {listed(np.array(design.names)[is_flat])}."
    return design.take(np.flatnonzero(~is_flat)), (warning(text),) if is_flat.any() else ()


def _orthonormal(design: DesignMatrix, progress: Progress) -> tuple[np.ndarray, tuple[str, ...], tuple[Note, ...]]:
    basis, is_kept = orthonormal(design.values, None, progress)
    if not is_kept.any():
        raise InputError("No field of EIGENFUNCTIONS varies. Run 'dbMEM from distances' first, and choose its MEM*.")
    kept = design.take(np.flatnonzero(is_kept))
    notes = collinearity_notes(design, is_kept, "eigenfunctions")
    likeness = np.einsum("ik,ik->k", basis, unit_columns(kept.values))
    if likeness.min() < 1 - _NOTICEABLE_CHANGE:
        text = (
            "The eigenfunctions are correlated on the sites in use, as happens when some sites are left out. Each was "
            f"made orthogonal to the earlier ones; {kept.names[likeness.argmin()]} changed most (r = "
            f"{likeness.min():.4f} with its old form). It is better to compute them again for just these sites."
        )
        notes += (warning(text),)
    return basis, kept.names, notes


def _doubts(steps: pd.DataFrame, alpha: float) -> tuple[Note, ...]:
    doubtful = steps["eigenfunction"][(steps["significant"] == 1) & (steps["p_permutation"] > alpha)]
    text = (
        f"The permutation test does not confirm {listed(doubtful)}. The parametric test can be passed when only one "
        "side has a pattern, or when responses are correlated. Set TEST to permutation to keep only confirmed steps."
    )
    return (warning(text),) if len(doubtful) else ()
