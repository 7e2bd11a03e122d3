"""The table to be explained: transformed, then detrended."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..runtime.choices import DEGREES
from ..runtime.errors import InputError
from ..runtime.libraries import pd
from ..runtime.notes import Note, counted, listed, warning
from ..space.sites import Sites
from .design import is_constant, orthonormal, without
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
    """

    values: np.ndarray
    names: tuple[str, ...]
    trend: np.ndarray
    transform: str = "none"
    detrend: str = "none"
    notes: tuple[Note, ...] = ()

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

    def only(self, column: int) -> Response:
        """One of the variables."""
        return replace(self, values=self.values[:, [column]], names=(self.names[column],))


def prepare_response(
    table: pd.DataFrame,
    transform_name: str | None = None,
    detrend: str = "none",
    sites: Sites | None = None,
    ids: np.ndarray | None = None,
) -> Response:
    """Transform a complete table, leave out the fields that then do not vary, and detrend it over the sites.

    Args:
        table: n sites by p fields, without missing values.
        transform_name: one of `TRANSFORMS`. 'none' warns if pooling the fields as they are looks unwise. Python's
            None leaves them as they are without that warning, for methods that take one field at a time.
        detrend: one of `DEGREES`; anything but 'none' needs `sites`.
        ids: what messages call the sites, shape (n,), where there are no `sites`.

    >>> prepare_response(pd.DataFrame({"a": [1, 4, 9], "unseen": [0, 0, 0]}), "square-root").values.tolist()
    [[1.0], [2.0], [3.0]]
    """
    if len(table) < LEAST_SITES:
        raise InputError(
            f"The analysis needs {LEAST_SITES} or more sites with values, but has {len(table)}. Add sites."
        )
    if gaps := list(table.columns[table.isna().any().to_numpy(bool)]):
        raise InputError(f"There are missing values in {listed(gaps)}. Leave those sites out.")
    name = transform_name or "none"
    transformed = transform(table, name, ids if sites is None else sites.ids)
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
    kept = Response(values[:, ~is_flat], tuple(fields[~is_flat]), trend=values[:, :0], transform=name, notes=notes)
    return detrended(kept, detrend, sites)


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
    notes = [
        Note(
            f"A {detrend} trend holding {1 - after.sum() / before.sum():.1%} of the variation was removed. "
            "Shares of variation refer to what is left."
        )
    ]
    if not is_left.all():
        notes.append(warning(f"Left out for being nothing but a {detrend} trend: {listed(fields[~is_left])}."))
    return replace(
        response,
        values=values[:, is_left],
        names=tuple(fields[is_left]),
        trend=basis,
        detrend=detrend,
        notes=(*response.notes, *notes),
    )
