"""Dissimilarities between sites, and the table of principal coordinates that stands for them in the models."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..runtime.choices import CORRECTIONS, DISSIMILARITIES
from ..runtime.errors import InputError
from ..runtime.libraries import spatial
from ..runtime.memory import require_memory
from ..runtime.notes import Note, figure, warning
from ..runtime.progress import Progress, blocks, interruptibly, silent

MATRIX = "matrix"
"""Stands for the name of a dissimilarity that the user supplied."""

NAMES = {"bray-curtis": "Bray-Curtis", "jaccard": "Jaccard", "sorensen": "Sørensen", MATRIX: "supplied"}

_ROUNDING = 1e-9  # of the largest eigenvalue
_DIFFERENCES_PER_BLOCK = 100_000_000
_MUCH_NEGATIVE = 0.5  # of the total


@dataclass(frozen=True)
class Dissimilarity:
    """How the differences between sites are measured.

    Attributes:
        name: one of `DISSIMILARITIES` but 'none', or `MATRIX`.
        correction: 'square-root' analyses the roots, which are Euclidean for each of `DISSIMILARITIES` (Legendre & De
            Cáceres 2013). 'lingoes' adds a constant to the squares. Negative eigenvalues that remain are kept.
    """

    name: str
    correction: str = CORRECTIONS[0]

    def __post_init__(self) -> None:
        if self.name not in NAMES:
            raise InputError(f"DISSIMILARITY cannot be '{self.name}'. Choose one of {', '.join(DISSIMILARITIES)}.")
        if self.correction not in CORRECTIONS:
            raise InputError(f"CORRECTION cannot be '{self.correction}'. Choose one of {', '.join(CORRECTIONS)}.")

    def __str__(self) -> str:
        return f"{'square-rooted ' if self.correction == 'square-root' else ''}{NAMES[self.name]} dissimilarities"

    def squares(self, dissimilarities: np.ndarray) -> np.ndarray:
        """The squares of the distances that are analysed, before any constant of Lingoes's."""
        return dissimilarities if self.correction == "square-root" else np.square(dissimilarities)


def require_room_for_dissimilarities(size: int) -> None:
    """Refuse more sites than the matrices of pairs can hold."""
    way_out = "Use a sample of the sites; or for species, set DISSIMILARITY to none and TRANSFORM to hellinger."
    require_memory(64.0 * size**2, f"The dissimilarities between {size:,} sites", way_out)


@dataclass(frozen=True, eq=False)
class Composition:
    """A table of species, as one of `DISSIMILARITIES` sees it. Each is D = sum|x - y| / a denominator, for two sites.

    With A and B the totals of the sites, the denominator is A + B for Bray-Curtis, and for Sørensen on presences. For
    Jaccard it is the number of species at either site. Two empty sites have D = 0.

    >>> Composition.of(np.array([[5.0, 1, 0], [0, 1, 3]]), "bray-curtis").dissimilarities()[0].tolist()
    [0.0, 0.8]
    """

    name: str
    values: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray, name: str) -> Composition:
        """From amounts of 0 or more, shape (n, p)."""
        return cls(name, values if name == "bray-curtis" else np.sign(values))

    def differences(self, progress: Progress = silent) -> np.ndarray:
        """sum|x - y| for each pair, shape (n, n)."""
        size, width = self.values.shape
        if self.name != "bray-curtis":
            progress(0.0)
            return self._totals + self._totals.T - 2 * self.values @ self.values.T
        result = np.empty((size, size))
        for block in blocks(size, _DIFFERENCES_PER_BLOCK // (size * width), progress):
            result[block] = spatial.distance.cdist(self.values[block], self.values, "cityblock")
        return result

    def denominators(self, differences: np.ndarray) -> np.ndarray:
        """Shape (n, n); infinite for two empty sites."""
        totals = self._totals + self._totals.T
        return np.where(totals > 0, (totals + differences) / 2 if self.name == "jaccard" else totals, np.inf)

    def dissimilarities(self, progress: Progress = silent) -> np.ndarray:
        """D, shape (n, n)."""
        differences = self.differences(progress)
        return differences / self.denominators(differences)

    @property
    def total_differences(self) -> np.ndarray:
        """|A - B|: the part of `differences` that is a difference in richness. The rest is replacement."""
        return np.abs(self._totals - self._totals.T)

    @property
    def _totals(self) -> np.ndarray:
        return self.values.sum(axis=1, keepdims=True)


def gower_products(squares: np.ndarray) -> np.ndarray:
    """G = -H S H / 2, for squared distances S and the centring matrix H: the sites' products about their centre.

    >>> gower_products(np.array([[0.0, 4], [4, 0]])).tolist()
    [[1.0, -1.0], [-1.0, 1.0]]
    """
    means = squares.mean(axis=0)
    return (means + means[:, None] - means.mean() - squares) / 2


@dataclass(frozen=True, eq=False)
class PrincipalCoordinates:
    """A centred table Y, shape (n, k), with Y Y' = G + constant x H.

    Attributes:
        constant: the least that leaves no eigenvalue negative (Lingoes 1971); 0 if the distances are Euclidean.
        negative_share: the sum of G's negative eigenvalues, in size, over the sum of them all.
    """

    values: np.ndarray
    constant: float
    negative_share: float


def principal_coordinates(squares: np.ndarray, progress: Progress = silent) -> PrincipalCoordinates:
    """Place the sites at the squared distances `squares`, shape (n, n), plus twice a constant (Gower 1966)."""
    if not squares.any():
        raise InputError("All the sites are alike by this dissimilarity. Choose other fields or another DISSIMILARITY.")
    products = gower_products(squares)
    # This puts the constant vector last, clear of the other eigenvectors of eigenvalue 0.
    lifted = products + 2 * np.linalg.norm(products) / len(products)
    eigenvalues, vectors = interruptibly(lambda: np.linalg.eigh(lifted), progress)
    eigenvalues = eigenvalues[-2::-1]
    rounding = _ROUNDING * eigenvalues[0]
    constant = float(-eigenvalues[-1]) if eigenvalues[-1] < -rounding else 0.0
    is_real = eigenvalues + constant > rounding
    values = vectors[:, -2::-1][:, is_real] * np.sqrt(eigenvalues[is_real] + constant)
    largest = np.abs(values).round(9).argmax(axis=0)
    values *= np.sign(values[largest, np.arange(len(largest))])
    return PrincipalCoordinates(values, constant, float(-eigenvalues[eigenvalues < 0].sum() / eigenvalues.sum()))


def correction_notes(dissimilarity: Dissimilarity, coordinates: PrincipalCoordinates) -> list[Note]:
    """What was analysed, and what became of any negative eigenvalues."""
    correction = dissimilarity.correction
    notes = [Note(f"The response is the {dissimilarity} between the sites, as in distance-based RDA.")]
    if not coordinates.constant:
        return notes
    if correction == "lingoes":
        text = f"Lingoes's correction added {figure(2 * coordinates.constant)} to every squared dissimilarity."
        return [*notes, Note(f"{text} That lowers the adjusted R², as nothing can explain it.")]
    text = f"Negative eigenvalues, {coordinates.negative_share:.1%} of the total in size, are kept in every figure."
    if coordinates.negative_share < _MUCH_NEGATIVE:
        return [*notes, Note(text)]
    mend = "square-root" if correction == "none" else "lingoes"
    return [*notes, warning(f"{text} With so many, an R² can fall outside 0 to 1. Set CORRECTION to {mend}.")]
