"""Multiscale pattern analysis (Jombart, Dray & Dufour 2009)."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..eigenfunctions.basis import Eigenbasis, Selection, selection_notes
from ..eigenfunctions.extraction import PatternSetting
from ..eigenfunctions.mem import collapse_notes, mem_on
from ..eigenfunctions.solvers import require_room_for_eigenfunctions
from ..models.design import Variables, unit_columns
from ..models.linear import fit_linear
from ..models.permutations import Permutations
from ..models.response import Response, prepare_response
from ..models.transforms import transform
from ..networks.network import Network
from ..runtime.choices import MSPA_MODES
from ..runtime.errors import InputError
from ..runtime.libraries import pd
from ..runtime.longtables import crossed
from ..runtime.memory import require_memory
from ..runtime.notes import Note, listed, warning
from ..runtime.progress import Progress, interruptibly, silent, stage
from ..space.sites import Sites

_SMALLEST_AXIS = 1e-7


@dataclass(frozen=True, eq=False)
class Columns:
    """Numeric fields, and a 0/1 column for every level of each factor.

    `about` has a row for each column: its `name`, its `field`, and its `share` of that field's weight.
    """

    values: np.ndarray
    about: pd.DataFrame
    notes: tuple[Note, ...] = ()

    @classmethod
    def of(
        cls, table: pd.DataFrame, transform_name: str = "none", detrend: str = "none", sites: Sites | None = None
    ) -> Columns:
        """The numeric fields are transformed; then all the columns are detrended, and the constant ones left out."""
        numeric = [field for field in table if table[field].dtype.kind in "fiub"]
        if transform_name != "none" and not numeric:
            raise InputError("TRANSFORM applies to numeric fields, but all of FIELDS are factors. Set it to none.")
        numbers = transform(table[numeric], transform_name, None if sites is None else sites.ids)
        parts = [numbers.table[[field]] if field in numeric else _levels(table[field]) for field in table]
        columns = pd.concat(parts, axis=1)
        if columns.columns.has_duplicates:
            raise InputError(
                f"A field is named like a class of a factor: {columns.columns[columns.columns.duplicated()][0]}. "
                "Rename it."
            )
        field = np.repeat(np.array(table.columns, object), [part.shape[1] for part in parts])
        share = np.where([name in numeric for name in field], 1.0, columns.mean().to_numpy())
        about = pd.DataFrame({"name": list(columns), "field": field, "share": share})
        response = prepare_response(columns, None, detrend, sites)
        kept = about[about["name"].isin(response.names)].reset_index(drop=True)
        return cls(response.values, kept, (*numbers.notes, *response.notes))

    def regressed(self, covariates: Variables, mode: str) -> Columns:
        """What the covariates explain (canonical) or leave (partial). Columns that vanish are left out."""
        if mode not in MSPA_MODES:
            raise InputError(f"MODE cannot be '{mode}'. Choose one of {', '.join(MSPA_MODES)}.")
        if mode == "plain":
            return self
        fit = fit_linear(Response.of(unit_columns(self.values)), covariates)
        if not fit.df:
            raise InputError(f"A {mode} MSPA needs COVARIATES that vary. Choose some, or set MODE to plain.")
        values, verb = (fit.fitted, "explain") if mode == "canonical" else (fit.residuals, "leave")
        is_left = np.square(values).sum(axis=0) > 1e-16
        if not is_left.any():
            raise InputError(f"The COVARIATES {verb} nothing of any field. Choose others, or set MODE to plain.")
        notes = [*self.notes, *fit.notes, Note(f"On average the covariates explain {fit.r2:.1%} of each column.")]
        if not is_left.all():
            gone = listed(self.about["name"][~is_left])
            notes.append(warning(f"Left out, as the covariates {verb} nothing of them: {gone}."))
        return Columns(values[:, is_left], self.about[is_left].reset_index(drop=True), tuple(notes))


def _levels(column: pd.Series) -> pd.DataFrame:
    factor = column.astype("category").cat.remove_unused_categories()
    levels = factor.cat.categories
    codes = factor.cat.codes.to_numpy()[:, None]
    require_memory(40.0 * len(codes) * len(levels), f"The {len(levels):,} classes of '{column.name}'", "Merge some.")
    values = np.where(codes < 0, np.nan, codes == np.arange(len(levels)))
    return pd.DataFrame(values, column.index, [f"{column.name}={level}" for level in levels])


@dataclass(frozen=True, eq=False)
class Mspa:
    """The scale profiles of q columns on the n - 1 MEM, and their principal axes.

    Attributes:
        about: a row for each column: name, field, role, and weight, which is 0 for a supplementary one.
        r2: the profiles, shape (q, n - 1). Each sums to 1.
        loadings: of length 1, with the largest positive; shape (n - 1, axes).
    """

    basis: Eigenbasis
    about: pd.DataFrame
    r2: np.ndarray
    eigenvalues: np.ndarray
    loadings: np.ndarray
    notes: tuple[Note, ...]

    @property
    def coordinates(self) -> np.ndarray:
        """The profiles, not centred, on the axes; shape (q, axes)."""
        return self.r2 @ self.loadings

    @property
    def mean_profile(self) -> np.ndarray:
        """The weighted mean of the active columns' profiles."""
        return self.about["weight"].to_numpy() @ self.r2

    def axes(self) -> pd.DataFrame:
        """A row for each axis."""
        number = np.arange(1, len(self.eigenvalues) + 1)
        share = self.eigenvalues / self.eigenvalues.sum()
        return pd.DataFrame({"axis": number, "eigenvalue": self.eigenvalues, "share": share})

    def variables(self, axis_count: int) -> pd.DataFrame:
        """A row for each column, with the MEM that explains most of it."""
        best = np.array(self.basis.names("MEM"), object)[self.r2.argmax(axis=1)]
        return self.about.assign(best=best, best_r2=self.r2.max(axis=1), **_by_axis(self.coordinates, axis_count))

    def scales(self, axis_count: int) -> pd.DataFrame:
        """A row for each MEM."""
        table = self.basis.table("MEM")[["name", "moran_i", "scale"]]
        return table.assign(mean_r2=self.mean_profile, **_by_axis(self.loadings, axis_count))

    def profiles(self) -> pd.DataFrame:
        """A row for each column and MEM."""
        return crossed(self.about[["name"]], pd.DataFrame({"eigenfunction": self.basis.names("MEM")}), r2=self.r2.T)


def _by_axis(values: np.ndarray, count: int) -> dict[str, np.ndarray]:
    return {f"axis{number + 1}": column for number, column in enumerate(values.T[:count])}


def mspa(
    columns: Columns,
    network: Network,
    supplementary: Columns | None = None,
    centring: Permutations | None = None,
    sites: Sites | None = None,
    progress: Progress = silent,
) -> Mspa:
    """MSPA (Jombart, Dray & Dufour 2009): the eigenvectors of Z' diag(weights) Z, with Z = max(R² - chance, 0).

    R² is of each column on each MEM of the row-standardized network. By chance it is 1 / (n - 1); with `centring`,
    that is estimated from shuffles. Each field has the same weight, which a factor shares out among its levels.

    Args:
        columns: q columns at n sites, so that Z has the shape (q, n - 1).
        supplementary: further columns, which are placed on the axes without shaping them.
        sites: for the width of each MEM's patches.
    """
    basis = all_mem(network, sites, stage(progress, 0, 0.5))
    vectors = basis.vectors / np.sqrt(network.size)
    active = unit_columns(columns.values)
    r2 = np.square(active.T @ vectors)
    chance = np.array(1 / (network.size - 1))
    if centring is not None:
        shuffles = centring.products(vectors, active, stage(progress, 0.5, 0.95))
        chance = np.asarray(sum(np.square(part).sum(axis=0) for part in shuffles)).T / centring.count
    weight = (columns.about["share"] / columns.about["share"].sum()).to_numpy()
    eigenvalues, loadings = _principal_axes(
        np.sqrt(weight)[:, None] * np.maximum(r2 - chance, 0), stage(progress, 0.95, 1)
    )
    about = columns.about.assign(role="active", weight=weight)
    notes = (*columns.notes, *basis.notes)
    if supplementary is not None:
        about = pd.concat([about, supplementary.about.assign(role="supplementary", weight=0.0)], ignore_index=True)
        r2 = np.vstack([r2, np.square(unit_columns(supplementary.values).T @ vectors)])
        notes += tuple(replace(note, text=f"[SUPPLEMENTARY] {note.text}") for note in supplementary.notes)
    return Mspa(basis, about.drop(columns="share"), r2, eigenvalues, loadings, notes)


def all_mem(network: Network, sites: Sites | None, progress: Progress) -> Eigenbasis:
    """All the n - 1 MEM of the row-standardized network, by falling Moran's I."""
    require_room_for_eigenfunctions(network.size, network.size, "Use a sample of the sites.")
    selection = Selection("all", network.size)
    basis = mem_on(network, selection, "row", PatternSetting.of(network, sites), progress)
    notes = selection_notes(basis, selection)
    if collapse_notes(basis, selection, "row"):
        notes += (warning("The first MEM are not broad: they live on a few of the sites. Try a denser NETWORK."),)
    return replace(basis, notes=notes)


def _principal_axes(table: np.ndarray, progress: Progress) -> tuple[np.ndarray, np.ndarray]:
    _, singular, axes = interruptibly(lambda: np.linalg.svd(table, full_matrices=False), progress)
    if singular[0] < 1e-12:
        raise InputError("No field follows any MEM more than the others, so there are no axes. Add sites or fields.")
    axes = axes[singular**2 > _SMALLEST_AXIS * singular[0] ** 2]
    signs = np.sign(axes[np.arange(len(axes)), np.abs(axes).argmax(axis=1)])
    return singular[: len(axes)] ** 2, axes.T * signs
