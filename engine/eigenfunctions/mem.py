"""Moran's eigenvector maps (Dray, Legendre & Peres-Neto 2006)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..networks.network import Network
from ..runtime.choices import NORMALIZATIONS
from ..runtime.errors import InputError
from ..runtime.libraries import sparse, sparse_linalg
from ..runtime.notes import Note, warning
from ..runtime.progress import Progress, interruptibly, silent, stage
from ..space.sites import Sites
from .basis import ZERO, Eigenbasis, Selection, selection_notes
from .dense import eigenpairs_above
from .extraction import PatternSetting, extract
from .lanczos import Operator, lanczos
from .solvers import DENSE_BYTES, Eigenpairs

_COLLAPSED_SPREAD = 0.1
_MOST_LINKS_TO_FACTOR = 6_000_000  # beyond this the fill of the LU factors costs more than it saves


def mem(
    network: Network,
    selection: Selection | None = None,
    normalize: str = "none",
    sites: Sites | None = None,
    progress: Progress = silent,
) -> Eigenbasis:
    """Moran's eigenvector maps of a network (Dray, Legendre & Peres-Neto 2006).

    They are the eigenvectors of H S H other than the constant. S = (W + W') / 2 is the symmetric part of the
    (n, n) weights W, and H = I - 11'/n centres. Without a normalization, the Moran's I of an eigenvector is its
    eigenvalue times n / sum(W).

    Args:
        selection: which of them to keep, and at most how many.
        normalize: "row" first divides each row of W by its sum. "laplacian" takes the row sums of S off its diagonal.
        sites: give the patch sizes their meaning, and make the signs independent of the order of the rows.

    Returns:
        The basis. Its `vectors` have shape (n, count), and each has mean 0 and variance 1.

    >>> chain = Network.of(4, [[0, 1], [1, 2], [2, 3]])
    >>> mem(chain).vectors.round(2).tolist()
    [[1.2], [0.74], [-0.74], [-1.2]]
    """
    selection = selection or Selection()
    basis = mem_on(network, selection, normalize, PatternSetting.of(network, sites), progress)
    notes = (*selection_notes(basis, selection), *collapse_notes(basis, selection, normalize))
    return replace(basis, notes=notes)


def mem_on(
    network: Network, selection: Selection, normalize: str, setting: PatternSetting, progress: Progress
) -> Eigenbasis:
    """As `mem`, for sites that need not lie in a plane, and without notes."""
    if normalize not in NORMALIZATIONS:
        raise InputError(f"NORMALIZE cannot be '{normalize}'. Choose one of {', '.join(NORMALIZATIONS)}.")
    weights = interruptibly(lambda: network.matrix, progress)
    if not weights.nnz:
        raise InputError("The network has no link of positive weight, so it has no eigenfunctions. Add links.")
    if normalize == "row":
        totals = _row_sums(weights)
        weights = (sparse.diags(1 / np.where(totals > 0, totals, 1)) @ weights).tocsr()
    matrix = (weights + weights.T) / 2
    if normalize == "laplacian":
        matrix = matrix - sparse.diags(_row_sums(matrix))

    # The negative ones are sought from the other end, so that a cut keeps the most negative.
    from_the_end = selection.keep == "negative"
    # Each site without neighbours adds a zero eigenvalue, and finding thousands only to drop them takes very long.
    drops_zeros = selection.keep in ("positive", "negative") and normalize != "laplacian"
    floor = ZERO * weights.sum() / network.size if drops_zeros else -np.inf
    problem = _CentredMatrix((-matrix if from_the_end else matrix).tocsr(), floor)
    basis = extract(problem, network, weights, selection, setting, progress, kept_come_first=normalize != "laplacian")
    if not from_the_end:
        return basis
    return replace(
        basis,
        vectors=basis.vectors[:, ::-1],
        rank=network.size - basis.rank[::-1],
        eigenvalue=-basis.eigenvalue[::-1],
        moran=basis.moran[::-1],
        scale=basis.scale[::-1],
        is_tied=basis.is_tied[::-1],
    )


def collapse_notes(basis: Eigenbasis, selection: Selection, normalize: str) -> tuple[Note, ...]:
    """The warning for first eigenfunctions that live on a few sites, when they should be broad."""
    if selection.keep == "negative" or not basis.count:
        return ()
    spread = float(np.median(replace(basis, vectors=basis.vectors[:, :5]).spread))
    if spread >= _COLLAPSED_SPREAD:
        return ()
    if normalize == "laplacian":
        cause = "onto sites that are barely linked to the rest. Use a denser network or a larger threshold"
    else:
        cause = "onto dense clusters, as happens on large irregular designs. Set NORMALIZE to laplacian"
    return (
        warning(
            f"The first eigenfunctions are not broad: they live on only {spread:.1%} of the sites (their spread). "
            f"They have collapsed {cause} to get broad-scale patterns."
        ),
    )


def _row_sums(matrix: sparse.csr_matrix) -> np.ndarray:
    return np.asarray(matrix.sum(axis=1)).ravel()


class _CentredMatrix:
    """H S H for a sparse symmetric S. Eigenvalues up to `floor` need not be found."""

    def __init__(self, matrix: sparse.csr_matrix, floor: float) -> None:
        self.size: int = matrix.shape[0]
        self._matrix = matrix
        self._floor = floor
        self._bound = float(_row_sums(abs(matrix)).max())  # no eigenvalue is larger in size

    def dense_bytes(self) -> float:
        return DENSE_BYTES * self.size**2

    def solve_dense(self, progress: Progress) -> Eigenpairs:
        centred = self._matrix.toarray()
        means = centred.mean(axis=0)
        centred -= means
        # The last term sends the constant below the whole spectrum, where no zero eigenvalue can mix with it.
        centred -= (means - means.mean() + 2 * self._bound / self.size)[:, None]
        values, vectors = eigenpairs_above(centred, max(self._floor, -1.5 * self._bound), progress)
        return Eigenpairs(values[::-1], vectors[:, ::-1], True, self._noise)

    def solve_sparse(self, count: int, progress: Progress) -> Eigenpairs:
        if self._matrix.nnz <= _MOST_LINKS_TO_FACTOR:
            shift, inverse = interruptibly(self._shifted_inverse, stage(progress, 0, 0.1))
            values, vectors = lanczos(inverse, self.size, count, stage(progress, 0.1, 1), 1 / (shift - self._floor))
            return Eigenpairs(shift - 1 / values, vectors, False, self._noise)
        values, vectors = lanczos(self._raised, self.size, count, progress, max(self._floor + 2 * self._bound, 0.0))
        return Eigenpairs(values - 2 * self._bound, vectors, False, self._noise)

    @property
    def _noise(self) -> float:
        return 1e-12 * self._bound

    def _raised(self, x: np.ndarray) -> np.ndarray:
        """(H S H + 2 bound H) x. The shift makes every eigenvalue positive, as the Lanczos solver needs."""
        x = x - x.mean(axis=0)
        y = self._matrix @ x + 2 * self._bound * x
        return y - y.mean(axis=0)

    def _shifted_inverse(self) -> tuple[float, Operator]:
        """The inverse of (shift - H S H), which spreads out the crowded first eigenvalues."""
        shift = self._largest_eigenvalue() + 1e-4 * self._bound
        shifted = (sparse.identity(self.size) * shift - self._matrix).tocsc()
        factors = sparse_linalg.splu(shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        of_ones = factors.solve(np.ones(self.size))
        of_ones /= of_ones.sum()

        def inverse(x: np.ndarray) -> np.ndarray:
            y = factors.solve(x - x.mean(axis=0))
            y -= np.outer(y.sum(axis=0), of_ones).T
            return y

        return shift, inverse

    def _largest_eigenvalue(self) -> float:
        """An upper bound for S's eigenvalues that is close to the largest (Collatz-Wielandt)."""
        diagonal = self._matrix.diagonal()
        magnitudes = abs(self._matrix - sparse.diags(diagonal)) + sparse.diags(diagonal + self._bound)
        x = np.ones(self.size)
        for _ in range(min(100, 100_000_000 // magnitudes.nnz)):
            x = magnitudes @ x
            x = np.maximum(x / x.max(), 1e-200)
        return float((magnitudes @ x / x).max()) - self._bound
