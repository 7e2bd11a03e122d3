"""The discrete Fourier transform of a transect or a grid, without taper or detrending."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..models.permutations import LEVEL
from ..runtime.errors import InputError
from ..runtime.libraries import pd, special
from ..runtime.longtables import crossed
from ..runtime.notes import Note, figure, listed
from ..runtime.progress import Progress, silent, tracked
from .components import Components, field_pairs, require_room
from .lattice import Lattice, Series

_DEFAULT_BANDS = 3
_ON_THE_BREAK = 1e-6  # a wave of just the length of a break is in the finer band, whatever the rounding


@dataclass(frozen=True, eq=False)
class Periodogram:
    """The variance of p fields in each of m waves, from the longest to the shortest.

    Attributes:
        waves: `wavelength`, and on a grid `azimuth`, the direction across the crests.
        amplitude: complex, shape (m, p); its squared size is the variance.
        freedom: 2 for a wave with a phase, 1 for one that only alternates.
    """

    waves: pd.DataFrame
    amplitude: np.ndarray
    freedom: np.ndarray
    bands: Components
    notes: tuple[Note, ...]

    @property
    def variance(self) -> np.ndarray:
        """Shape (m, p). Each column sums to the field's variance with divisor n."""
        return np.abs(self.amplitude) ** 2

    @property
    def share(self) -> np.ndarray:
        """The variances as shares of each field's."""
        return self.variance / self.bands.series.variance

    @property
    def p(self) -> np.ndarray:
        """The chance of so large a share in independent normal noise, times the number of waves (Bonferroni)."""
        own = self.freedom[:, None] / 2
        tail = special.betainc((self.bands.series.count - 1) / 2 - own, own, np.clip(1 - self.share, 0, 1))
        return np.minimum(len(self.waves) * tail, 1)

    def noise_limit(self, level: float = LEVEL) -> float:
        """The share above which a wave with a phase has a p below `level`."""
        return 1 - (level / len(self.waves)) ** (2 / (self.bands.series.count - 3))

    def spectrum(self) -> pd.DataFrame:
        """A row for each field and wave."""
        fields = pd.DataFrame({"field": self.bands.series.fields})
        return crossed(fields, self.waves, variance=self.variance, share=self.share, p=self.p)

    def cross_spectrum(self) -> pd.DataFrame:
        """A row for each pair of fields and wave. The phase, in degrees, is positive if field2 peaks further on."""
        first, second, pairs = field_pairs(self.bands.series, len(self.waves))
        product = self.amplitude[:, first] * self.amplitude[:, second].conj()
        exists = self.share > 1e-20
        phase = np.where(exists[:, first] & exists[:, second], np.angle(product, deg=True), np.nan)
        return crossed(pairs, self.waves, covariance=product.real, quadrature=product.imag, phase=phase)


def periodogram(series: Series, breaks: Sequence[float] = (), progress: Progress = silent) -> Periodogram:
    """Split each field's variance among waves, and the field itself into bands of wavelength (Larocque 2008).

    With Z the discrete Fourier transform of the n centred values, wave k has the variance 2 |Z[k]|² / n². The 2 is
    left out for a wave that only alternates, as it has no mirror image. A band is the inverse transform of its waves.

    Args:
        series: values of shape (n, p) on a transect, or (rows, columns, p) on a grid.
        breaks: the wavelengths that part the bands. By default three bands are equally wide on a log scale.

    >>> periodogram(Series.of(pd.DataFrame({"z": [3.0, 1, -1, 1]}))).variance.round(9).tolist()
    [[2.0], [0.0]]
    """
    lattice = series.lattice
    axes = tuple(range(series.lattice.index.ndim))
    frequency, wavelength = _frequencies(lattice)
    edges, notes = _band_edges(wavelength[1:], breaks, lattice.unit)
    require_room(series, len(edges) + 1)
    transform = np.fft.fftn(series.values - series.mean, axes=axes)
    band = np.searchsorted(-edges[1:-1] * (1 + _ON_THE_BREAK), -wavelength).reshape(lattice.index.shape)
    numbers = tracked(range(len(edges) - 1), len(edges) - 1, progress, every=1)
    parts = np.array([np.fft.ifftn(transform * (band == k)[..., None], axes=axes).real for k in numbers])
    flat = parts.reshape(len(parts), series.count, -1)  # (bands, sites, fields)
    names = [f"b{k + 1}" for k in range(len(parts))]
    scales = pd.DataFrame({"component": names, "shortest": edges[1:], "longest": edges[:-1]})
    bands = Components(series, scales, parts, flat.transpose(0, 2, 1) @ flat / series.count)

    kept, freedom = _distinct_waves(lattice, wavelength)
    amplitude = transform.reshape(series.count, -1)[kept] * (np.sqrt(freedom) / series.count)[:, None]
    waves = pd.DataFrame({"wavelength": wavelength[kept]})
    if lattice.headings is not None:
        azimuth = np.degrees(np.arctan2(*(frequency[kept] @ lattice.headings).T)).round(6) % 360
        # A wave is listed by the direction below 180 degrees, and its phase must be measured the same way.
        amplitude[azimuth >= 180] = amplitude[azimuth >= 180].conj()
        waves["azimuth"] = azimuth % 180
    return Periodogram(waves, amplitude, freedom, bands, (*series.notes, *notes))


def _frequencies(lattice: Lattice) -> tuple[np.ndarray, np.ndarray]:
    """For each term of the transform, its frequency along each axis and its wavelength, which is infinite at first."""
    steps = [np.fft.fftfreq(size, step) for size, step in zip(lattice.index.shape, lattice.spacing)]
    frequency = np.stack(np.meshgrid(*steps, indexing="ij"), axis=-1).reshape(lattice.index.size, -1)
    return frequency, np.r_[np.inf, 1 / np.linalg.norm(frequency[1:], axis=1)]


def _distinct_waves(lattice: Lattice, wavelength: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One term of each mirrored pair, longest first, and how many terms it stands for."""
    shape = lattice.index.shape
    term = np.arange(lattice.index.size)
    mirror = term.reshape(shape)[tuple(-np.indices(shape))].ravel()
    kept = term[(term > 0) & (term <= mirror)]
    kept = kept[np.argsort(-wavelength[kept], kind="stable")]
    return kept, np.where(mirror[kept] == kept, 1, 2)


def _band_edges(wavelength: np.ndarray, breaks: Sequence[float], unit: str) -> tuple[np.ndarray, tuple[Note, ...]]:
    """The longest wavelength, the breaks in falling order, and the shortest."""
    longest, shortest = wavelength.max(), wavelength.min()
    chosen = breaks or [float(f"{edge:.2g}") for edge in np.geomspace(longest, shortest, _DEFAULT_BANDS + 1)[1:-1]]
    inner = np.unique(chosen)[::-1]
    longer = len(wavelength) - np.searchsorted(np.sort(wavelength), inner * (1 + _ON_THE_BREAK))
    is_useful = (np.diff(longer, prepend=0) > 0) & (longer < len(wavelength))
    if breaks and not is_useful.all():
        raise InputError(
            f"The break at {figure(inner[~is_useful][0])} would leave a band without any wave. BREAKS are wavelengths, "
            f"which here run from {figure(shortest)} to {figure(longest)} {unit}. Move the break, or drop it."
        )
    inner = inner[is_useful]
    text = f"The bands were parted at the wavelengths {listed(map(figure, inner))} {unit}. Set BREAKS to move them."
    return np.r_[longest, inner, shortest], () if breaks else (Note(text),)
