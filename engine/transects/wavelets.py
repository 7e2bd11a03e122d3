"""Wavelets along a transect: the orthogonal multiresolution analysis, and the continuous Mexican hat."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..runtime.errors import InputError
from ..runtime.libraries import pd
from ..runtime.notes import Note, counted
from ..runtime.progress import Progress, silent, tracked
from .components import Components, require_room
from .lattice import Series

LEAST_SITES = 8
HAT_WAVELENGTH = 2 * np.pi / np.sqrt(2.5)
"""The wavelength at which a Mexican hat of scale 1 has its greatest power."""

_DEFAULT_LEVELS_BELOW_ALL = 3  # leaves eight coefficients or more at the broadest level


def _daubechies(moments: int) -> np.ndarray:
    """The filter of least phase with so many vanishing moments, from the roots of Daubechies's polynomial."""
    terms = np.cumprod([1, *((moments - 1 + k) / k for k in range(1, moments))])
    middles = 1 - 2 * np.roots(terms[::-1]).astype(complex)
    roots = middles - np.sqrt(middles**2 - 1)
    taps = np.poly(np.r_[-np.ones(moments), np.where(np.abs(roots) < 1, roots, 1 / roots)]).real
    return taps * np.sqrt(2) / taps.sum()


def _coiflet() -> np.ndarray:
    return (np.array([1, 5, 14, 14, 1, -3]) + np.sqrt(7) * np.array([-1, 1, 2, -2, -1, 1])) * np.sqrt(2) / 32


FILTERS = {
    "coif1": _coiflet,
    "haar": lambda: _daubechies(1),
    "db2": lambda: _daubechies(2),
    "db4": lambda: _daubechies(4),
}
"""For each wavelet, what makes its smoothing filter."""


@dataclass(frozen=True, eq=False)
class Wavelets:
    """The components, from fine to broad. Their `scales` have `component`, `scale` and `wavelength`."""

    components: Components
    notes: tuple[Note, ...]


def discrete_wavelets(
    series: Series, wavelet: str = "coif1", levels: int | None = None, progress: Progress = silent
) -> Wavelets:
    """The orthogonal multiresolution analysis of a transect (Larocque 2008): z = mean + d1 + ... + dJ + smooth.

    With s[j] the projection of the centred data on the smooth functions of level j, and s[0] the data, the detail
    dj is s[j - 1] - s[j], and the smooth is s[J]. The two ends of the transect are joined.

    The series is first lengthened with its mean to a multiple of 2^J. That adds no variation, so at any length the
    variances, which are sums of squares over n, add up to that of the data.

    Args:
        series: values of shape (n, p).
        levels: J; by default it follows from n.

    Returns:
        Components whose `parts` have shape (J + 1, n, p), from the finest to the smooth.

    >>> discrete_wavelets(Series.of(pd.DataFrame({"z": [1.0, 3] * 4})), "haar").components.variance.round(9).T
    array([[1., 0., 0.]])
    """
    if wavelet not in FILTERS:
        raise InputError(f"WAVELET cannot be '{wavelet}'. Choose one of {', '.join(FILTERS)}.")
    _require_transect(series)
    levels, notes = _levels(series.count, levels)
    require_room(series, levels + 1)
    taps = FILTERS[wavelet]()
    added = -series.count % 2**levels
    padded = np.pad(series.values - series.mean, ((0, added), (0, 0)))
    smooths = [padded, *(_smooth(padded, taps, level + 1) for level in tracked(range(levels), levels, progress, 1))]
    parts = -np.diff(smooths, axis=0, append=0)
    scale = np.r_[2.0 ** np.arange(levels), np.nan] * series.lattice.spacing[0]
    names = [*(f"d{level + 1}" for level in range(levels)), "smooth"]
    scales = pd.DataFrame({"component": names, "scale": scale, "wavelength": scale * np.sqrt(8)})
    covariance = parts.transpose(0, 2, 1) @ parts / series.count
    if added:
        text = f"To reach a multiple of {2**levels} sites, the mean was added {counted(added, 'time')} at the far end."
        notes += (Note(text),)
    return Wavelets(Components(series, scales, parts[:, : series.count], covariance), (*series.notes, *notes))


def continuous_wavelets(series: Series, progress: Progress = silent) -> Wavelets:
    """The continuous wavelet transform with the Mexican hat psi (Larocque 2008).

    W(a, b) = sum over t of z[t] psi((t - b) / a) / sqrt(a), with z centred and 0 beyond the ends. The variance at the
    scale a is the mean of W² over the places b: the global wavelet spectrum.

    There are four scales to each doubling, from one step to a quarter of the transect. Those that are powers of 2 are
    named w1, w2, w4 ... For values of shape (n, p), the components' `parts` hold W, with shape (scales, n, p).
    """
    _require_transect(series)
    count = series.count
    widths = np.outer(2.0 ** np.arange(count.bit_length()), [1, 1.25, 1.5, 1.75]).ravel()
    widths = widths[widths <= count / 4]
    require_room(series, len(widths))
    size = 2 ** (2 * count).bit_length()
    transform = np.fft.rfft(series.values - series.mean, size, axis=0)
    offset = np.fft.fftfreq(size, 1 / size)
    parts = np.empty((len(widths), *series.values.shape))
    for part, width in tracked(zip(parts, widths), len(widths), progress, every=1):
        response = np.fft.rfft(_mexican_hat(offset / width) / np.sqrt(width))
        part[:] = np.fft.irfft(transform * response[:, None], size, axis=0)[:count]
    scale = widths * series.lattice.spacing[0]
    names = [None if index % 4 else f"w{width:.0f}" for index, width in enumerate(widths)]
    scales = pd.DataFrame({"component": pd.Series(names, dtype=object), "scale": scale})
    scales["wavelength"] = scale * HAT_WAVELENGTH
    covariance = parts.transpose(0, 2, 1) @ parts / count
    return Wavelets(Components(series, scales, parts, covariance, is_additive=False), series.notes)


def _mexican_hat(u: np.ndarray) -> np.ndarray:
    return 2 / (np.sqrt(3) * np.pi**0.25) * (1 - u**2) * np.exp(-(u**2) / 2)


def _require_transect(series: Series) -> None:
    if series.lattice.is_grid or series.count < LEAST_SITES:
        found = "a grid" if series.lattice.is_grid else f"only {series.count}"
        raise InputError(f"Wavelets need a transect of {LEAST_SITES} sites or more, not {found}. Use the periodogram.")


def _levels(count: int, given: int | None) -> tuple[int, tuple[Note, ...]]:
    most = count.bit_length() - 1
    if given is None:
        levels = max(most - _DEFAULT_LEVELS_BELOW_ALL, min(most - 1, 3))
        return levels, (Note(f"{levels} levels were chosen. Set LEVELS for another number, up to {most}."),)
    if not 1 <= given <= most:
        raise InputError(f"LEVELS is {given}, but {count:,} sites allow 1 to {most}. Give fewer, or leave it empty.")
    return given, ()


def _smooth(values: np.ndarray, taps: np.ndarray, level: int) -> np.ndarray:
    """The projection on the smooth of a level: so many halving steps, and then their transposes."""
    if not level:
        return values
    shifts = np.arange(len(taps)) + 1 - len(taps) // 2
    halved = sum((tap * np.roll(values, -shift, axis=0)[::2] for tap, shift in zip(taps, shifts)), np.zeros(1))
    spread = np.zeros_like(values)
    spread[::2] = _smooth(halved, taps, level - 1)
    return sum((tap * np.roll(spread, shift, axis=0) for tap, shift in zip(taps, shifts)), np.zeros(1))
