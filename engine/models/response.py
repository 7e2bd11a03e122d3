"""The table to be explained: transformed, perhaps turned into dissimilarities, and then detrended."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..runtime.choices import DEGREES
from ..runtime.errors import InputError
from ..runtime.libraries import pd
from ..runtime.notes import Note, counted, figure, listed, warning
from ..runtime.progress import Progress, silent, stage
from ..space.sites import Sites
from . import dissimilarities
from .design import is_constant, orthonormal, without
from .dissimilarities import MATRIX, Composition, Dissimilarity
from .polynomials import trend_terms
from .transforms import transform, untransformed_notes

LEAST_SITES = 3


@dataclass(frozen=True, eq=False)
class Response:
    """p variables at n sites, complete, and each of them varying.

    Attributes:
        values: shape (n, p); centred only if they were detrended.
        trend: the orthonormal basis of the trend that was removed, shape (n, 0) if none was.
        transform, detrend: what was done, by name.
        dissimilarity: if there is one, `values` holds its principal coordinates, and `fields` the transformed fields
            that it was computed from (None for a supplied matrix).
        surplus: the sum of squares that `values` holds in every direction beyond that of the dissimilarities. It is
            what lifts their negative eigenvalues to 0, and every figure must leave it out.
    """

    values: np.ndarray
    names: tuple[str, ...]
    trend: np.ndarray
    transform: str = "none"
    detrend: str = "none"
    notes: tuple[Note, ...] = ()
    dissimilarity: Dissimilarity | None = None
    fields: Response | None = None
    surplus: float = 0.0

    @classmethod
    def of(cls, values: Response | np.ndarray) -> Response:
        """A bare array of shape (n,) or (n, p), as it is."""
        if isinstance(values, Response):
            return values
        table = np.asarray(values, float).reshape(len(values), -1)
        if not np.isfinite(table).all() or is_constant(table).all():
            raise InputError("The responses must be complete, and must vary. Leave out the sites with missing values.")
        return cls(table, tuple(f"Y{number + 1}" for number in range(table.shape[1])), np.empty((len(table), 0)))

    @property
    def centred(self) -> np.ndarray:
        """The values less the mean of each column."""
        return self.values - self.values.mean(axis=0)

    @property
    def named_fields(self) -> Response | None:
        """The species or measurements themselves, for what is said of each; None for a supplied matrix."""
        return self.fields if self.dissimilarity else self

    @property
    def field_names(self) -> list[str]:
        """Those of `named_fields`."""
        return list(self.named_fields.names) if self.named_fields else []

    def require_euclidean(self, rule: str) -> None:
        """Refuse a rule that needs residuals whose sum of squares can never be negative."""
        if self.surplus and self.dissimilarity:
            mend = "square-root or lingoes" if self.dissimilarity.correction == "none" else "lingoes"
            raise InputError(f"{rule} cannot take dissimilarities with negative eigenvalues. Set CORRECTION to {mend}.")

    def only(self, column: int) -> Response:
        """One of the variables."""
        if self.dissimilarity:
            raise InputError(
                "Dissimilarities have no single responses to take one at a time. Choose another METHOD, or give "
                "RESPONSE fields with DISSIMILARITY set to none."
            )
        return replace(self, values=self.values[:, [column]], names=(self.names[column],))


def prepare_response(
    table: pd.DataFrame,
    transform_name: str | None = None,
    detrend: str = "none",
    sites: Sites | None = None,
    ids: np.ndarray | None = None,
    dissimilarity: Dissimilarity | None = None,
    progress: Progress = silent,
) -> Response:
    """Transform a complete table, leave out the fields that then do not vary, and detrend it over the sites.

    Args:
        table: n sites by p fields, without missing values.
        transform_name: one of `TRANSFORMS`. 'none' warns if pooling the fields as they are looks unwise. Python's
            None leaves them as they are without that warning, for methods that take one field at a time.
        detrend: one of `DEGREES`; anything but 'none' needs `sites`.
        ids: what messages call the sites, shape (n,), where there are no `sites`.
        dissimilarity: of the transformed fields. For `MATRIX`, the table holds the dissimilarities themselves, with a
            column under the label of each of its rows.

    >>> prepare_response(pd.DataFrame({"a": [1, 4, 9], "unseen": [0, 0, 0]}), "square-root").values.tolist()
    [[1.0], [2.0], [3.0]]
    """
    if len(table) < LEAST_SITES:
        raise InputError(
            f"The analysis needs {LEAST_SITES} or more sites with values, but has {len(table)}. Add sites."
        )
    if gaps := list(table.columns[table.isna().any().to_numpy(bool)]):
        raise InputError(f"There are missing values in {listed(gaps)}. Leave those sites out.")
    ids = sites.ids if sites else np.arange(1, len(table) + 1) if ids is None else ids
    if dissimilarity is None:
        return detrended(_transformed(table, transform_name, ids), detrend, sites)
    dissimilarities.require_room_for_dissimilarities(len(table))
    if dissimilarity.name == MATRIX:
        placed = _placed(table[table.index].to_numpy(float), dissimilarity, progress)
        idle = () if transform_name in (None, "none") else (warning("TRANSFORM does not apply to a supplied matrix."),)
        return detrended(replace(placed, notes=(*idle, *placed.notes)), detrend, sites)
    name = transform_name or "none"
    transformed = transform(table, name, ids)
    notes = _composition_notes(transformed.table, dissimilarity, name, ids)
    matrix = Composition.of(transformed.table.to_numpy(float), dissimilarity.name).dissimilarities(
        stage(progress, 0, 0.5)
    )
    placed = _placed(matrix, dissimilarity, stage(progress, 0.5, 1))
    fields = _seen_by(transformed.table, dissimilarity, name)
    notes = (*transformed.notes, *notes, *placed.notes)
    return detrended(replace(placed, transform=name, fields=fields, notes=notes), detrend, sites)


def _placed(matrix: np.ndarray, dissimilarity: Dissimilarity, progress: Progress) -> Response:
    """The principal coordinates of the dissimilarities, shape (n, n)."""
    coordinates = dissimilarities.principal_coordinates(dissimilarity.squares(matrix), progress)
    return Response(
        coordinates.values,
        names=tuple(f"PCo{axis + 1}" for axis in range(coordinates.values.shape[1])),
        trend=matrix[:, :0].copy(),
        notes=tuple(dissimilarities.correction_notes(dissimilarity, coordinates)),
        dissimilarity=dissimilarity,
        surplus=0.0 if dissimilarity.correction == "lingoes" else coordinates.constant,
    )


def _seen_by(table: pd.DataFrame, dissimilarity: Dissimilarity, transform_name: str) -> Response:
    """The fields that vary, as amounts or as presences, whichever the dissimilarity compares."""
    values = Composition.of(table.to_numpy(float), dissimilarity.name).values
    varies = ~is_constant(values)
    names = tuple(str(field) for field in table.columns[varies])
    return Response(values[:, varies], names, trend=values[:, :0], transform=transform_name)


def _composition_notes(
    table: pd.DataFrame, dissimilarity: Dissimilarity, transform_name: str, ids: np.ndarray
) -> tuple[Note, ...]:
    """Also refuses what is no table of amounts."""
    values = table.to_numpy(float)
    if (values < 0).any():
        row, column = np.argwhere(values < 0)[0]
        mend = "Choose another TRANSFORM" if transform_name == "standardize" else "Check that value"
        raise InputError(
            f"The {dissimilarity.name} dissimilarity needs amounts of 0 or more, but '{table.columns[column]}' is "
            f"{figure(values[row, column])} at site {ids[row]}. {mend}, or set DISSIMILARITY to none."
        )
    if not len(empty := ids[~values.any(axis=1)]):
        return ()
    text = (
        f"Every field is 0 at {counted(len(empty), 'site')} ({listed(empty)}). Such sites count as wholly unlike the "
        "others and as equal to each other, which can dominate the result: consider leaving them out."
    )
    return (warning(text),)


def _transformed(table: pd.DataFrame, transform_name: str | None, ids: np.ndarray) -> Response:
    name = transform_name or "none"
    transformed = transform(table, name, ids)
    values = transformed.table.to_numpy(float)
    fields = np.array([str(field) for field in table.columns], object)
    is_flat = is_constant(values)
    after = "" if name == "none" else f" after the {name} transform"
    if is_flat.all():
        raise InputError(f"No field varies among the sites{after} ({listed(fields)}). Choose other fields.")
    notes = transformed.notes
    if is_flat.any():
        notes += (warning(f"Left out for having one value at every site{after}: {listed(fields[is_flat])}."),)
    if transform_name == "none":
        notes += untransformed_notes(table.loc[:, ~is_flat])
    return Response(values[:, ~is_flat], tuple(fields[~is_flat]), trend=values[:, :0], transform=name, notes=notes)


def detrended(response: Response, detrend: str, sites: Sites | None) -> Response:
    """Remove a trend surface: Y - T T'Y, where Y is the centred response, shape (n, p).

    T is an orthonormal basis of the polynomial of the coordinates that `detrend` names in `DEGREES`.
    """
    if detrend not in DEGREES:
        raise InputError(f"DETREND cannot be '{detrend}'. Choose one of {', '.join(DEGREES)}.")
    if detrend == "none":
        return response
    if sites is None:
        raise InputError("Detrending needs the sites' coordinates. Give them, or set DETREND to none.")
    sites.require(2, "Detrending")
    basis = orthonormal(trend_terms(sites, DEGREES[detrend]).values)[0]
    if basis.shape[1] > len(sites) - LEAST_SITES:
        raise InputError(
            f"A {detrend} trend would use up the degrees of freedom of {counted(len(sites), 'site')}. "
            "Choose a lower DETREND, or add sites."
        )
    values = without(response.centred, basis)
    before = np.square(response.centred).sum(axis=0)
    after = np.square(values).sum(axis=0)
    is_left = after > 1e-18 * before
    fields = np.array(response.names, object)
    if not is_left.any():
        raise InputError(f"The {detrend} trend explains {listed(fields)} exactly, so nothing is left. Lower DETREND.")
    removed = before.sum() - after.sum() - response.surplus * basis.shape[1]
    total = before.sum() - response.surplus * (len(sites) - 1)
    notes = [
        Note(
            f"A {detrend} trend holding {removed / total:.1%} of the variation was removed. "
            "Shares of variation refer to what is left."
        )
    ]
    if not is_left.all() and not response.dissimilarity:
        notes.append(warning(f"Left out for being nothing but a {detrend} trend: {listed(fields[~is_left])}."))
    return replace(
        response,
        values=values[:, is_left],
        names=tuple(fields[is_left]),
        trend=basis,
        detrend=detrend,
        fields=response.fields and detrended(response.fields, detrend, sites),
        notes=(*response.notes, *notes),
    )
