"""Experimental direct and cross variograms."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...runtime.choices import DEFAULT_ANGLE_TOLERANCE
from ...runtime.errors import InputError
from ...runtime.libraries import pd
from ...runtime.memory import require_memory
from ...runtime.notes import Note, counted, listed, warning
from ...runtime.progress import Progress, silent, stage
from ...space.class_sums import class_sums, class_sums_bytes
from ...space.grid import round_step
from ...space.pairs import DistanceClasses, all_pairs
from ...space.sites import Sites
from ...space.surfaces import measured
from ..model.samples import Samples
from .lags import by_priority

MOST_AZIMUTHS = 18
FEW_PAIRS = 30
_PROBED_SITES = 1000
_LEAST_PLOT_SITES = 8


@dataclass(frozen=True)
class Directions:
    """Sectors of `tolerance` degrees either side of each azimuth; without azimuths, all directions at once."""

    azimuths: tuple[float, ...] = ()
    tolerance: float = DEFAULT_ANGLE_TOLERANCE

    def __post_init__(self) -> None:
        if len({azimuth % 180 for azimuth in self.azimuths}) < len(self.azimuths) or len(self.azimuths) > MOST_AZIMUTHS:
            raise InputError(f"AZIMUTHS takes up to {MOST_AZIMUTHS} different directions; opposite ones are the same.")
        if not 0 < self.tolerance <= 90:
            raise InputError(f"ANGLE_TOLERANCE is {self.tolerance:g}. Give more than 0 and at most 90 degrees.")

    @property
    def each(self) -> Sequence[float | None]:
        """The azimuths, or one None."""
        return self.azimuths or (None,)

    def holds(self, azimuth: float, east: np.ndarray, north: np.ndarray) -> np.ndarray:
        """Whether each separation is in a sector, its edges included."""
        sine, cosine = np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))
        least = np.cos(np.radians(min(self.tolerance + 1e-7, 90))) ** 2 - 1e-15
        return (east * sine + north * cosine) ** 2 >= least * (east**2 + north**2)


@dataclass(frozen=True, eq=False)
class Variograms:
    """Arrays of shape (directions, classes, p, p), NaN where a class has no pairs.

    Attributes:
        gamma: the sum of (u_a - u_b)(v_a - v_b) / (2 pairs), over the pairs with both variables at both ends.
        distance: the mean distance of those pairs.
        hull: the largest that gamma could be in size: the geometric mean of their direct variograms.
    """

    samples: Samples
    classes: DistanceClasses
    directions: Directions
    pairs: np.ndarray
    distance: np.ndarray
    gamma: np.ndarray
    hull: np.ndarray
    notes: tuple[Note, ...] = ()

    def table(self) -> pd.DataFrame:
        """A row for each pair of fields, direction and class that has pairs."""
        first, second, direction, lag = np.nonzero(np.triu(self.pairs).transpose(2, 3, 0, 1))
        at = (direction, lag, first, second)
        names = np.array(self.samples.scaling.variables, object)
        return pd.DataFrame(
            {
                "field1": names[first],
                "field2": names[second],
                "azimuth": np.array(self.directions.each, float)[direction],
                "upper": self.classes.upper[lag],
                "distance": self.distance[at],
                "pairs": self.pairs[at],
                "gamma": self.gamma[at],
                "codispersion": np.clip(_ratio(self.gamma[at], self.hull[at]), -1, 1),
            }
        )


def choose_classes(
    sites: Sites, lag: float | None, max_distance: float | None
) -> tuple[DistanceClasses, tuple[Note, ...]]:
    """The classes asked for. By default about 8 to 24, more for more sites, up to half the largest distance.

    Stray sites do not count. If the sites lie in small plots far apart, the default classes stay within the plots.
    """
    sites.require(3, "A variogram")
    count = int(np.clip(len(sites) // 8, 8, 24))
    if lag is not None and max_distance is not None:
        return DistanceClasses(lag, max_distance), ()
    reason = ""
    if max_distance is not None:
        classes = DistanceClasses(max_distance / count, max_distance)
    else:
        is_stray = sites.strays()
        usual = sites.take(np.flatnonzero(~is_stray)) if is_stray.any() else sites
        limit = usual.extent / 2
        if lag is None and (plot := _plot_size(usual, limit / count)):
            limit = plot
            count = min(count, 12)
            reason = " The sites lie in plots far apart, so the classes stay within the plots."
        width = round_step(limit / count) if lag is None else lag
        classes = DistanceClasses(width, width * max(round(limit / width), 1) if width > 0 else 0)
    text = f"{measured(classes.width, sites.surface)} wide, up to {measured(classes.limit, sites.surface)}"
    return classes, (Note(f"Distance classes chosen: {text}.{reason}"),)


def _plot_size(sites: Sites, width: float) -> float | None:
    """About half a plot's diagonal, if the first few classes of this width hold whole plots and the next is bare."""
    some = sites.take(by_priority(sites.xy)[:_PROBED_SITES])
    distances = all_pairs(some, 4 * width)[1]
    distances = distances[distances > sites.resolution]
    for classes in (1, 2, 3):
        inside = distances[distances <= classes * width]
        following = np.count_nonzero(distances <= (classes + 1) * width) - len(inside)
        neighbours = 2 * len(inside) * len(sites) / len(some) ** 2
        if neighbours >= _LEAST_PLOT_SITES and len(inside) > 5 * classes * following:
            return float(np.quantile(inside, 0.75))
    return None


def variograms(
    samples: Samples,
    lag: float | None = None,
    max_distance: float | None = None,
    directions: Directions | None = None,
    progress: Progress = silent,
) -> Variograms:
    """The direct and cross variograms of the working values (Wackernagel 2003).

    For variables u and v, gamma = sum of (u_a - u_b)(v_a - v_b) / (2 N), over the N pairs of sites (a, b) in a
    distance class and direction. Classes are (lower, upper], so pairs at one spot are in none.

    Args:
        lag, max_distance: the width of the classes and the end of the last. None has it chosen.
    """
    samples = samples.averaged(only_complementary=True)
    directions = directions or Directions()
    classes, notes = choose_classes(samples.sites, lag, max_distance)
    count = samples.values.shape[1]
    shape = (len(directions.each), classes.count, count, count)
    require_memory(
        class_sums_bytes(samples.sites, count, shape[0] * shape[1]) + 72 * np.prod(shape, dtype=float),
        "These variograms",
        "Use fewer fields, classes or directions.",
    )
    pairs = np.zeros(shape, np.int64)
    distance, gamma, hull = np.full((3, *shape), np.nan)
    groups = shared_sites(np.isfinite(samples.values))
    for index, (rows, is_own) in enumerate(groups):
        used = np.flatnonzero(is_own.any(axis=0))
        if len(rows) < 2:
            continue
        step = stage(progress, index / len(groups), (index + 1) / len(groups))
        found, lengths, products = _sums(
            samples.sites.take(rows), samples.values[np.ix_(rows, used)], classes, directions, step
        )
        first, second = np.nonzero(is_own[np.ix_(used, used)])
        at = (..., used[first], used[second])
        halves = _ratio(products, 2 * found[..., None, None])
        pairs[at] = found[..., None]
        distance[at] = _ratio(lengths, found)[..., None]
        direct = np.maximum(np.diagonal(halves, axis1=2, axis2=3), 0)
        gamma[at] = np.where(first == second, direct[..., first], halves[..., first, second])
        hull[at] = np.sqrt(direct[..., first] * direct[..., second])
    if not pairs.any():
        raise InputError(
            f"No two sites are within {measured(classes.limit, samples.sites.surface)} of each other"
            f"{' in the directions asked for' if directions.azimuths else ''}. Raise MAX_DISTANCE, or add sites."
        )
    return Variograms(
        samples, classes, directions, pairs, distance, gamma, hull, (*samples.notes, *notes, *_notes(samples, pairs))
    )


def shared_sites(is_known: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """Group the variograms by the sites at which both of their variables are known, given as (n, p).

    Returns, for each group, the numbers of those sites and a mask (p, p) of its variograms.
    """
    count = is_known.shape[1]
    groups: dict[bytes, tuple[np.ndarray, np.ndarray]] = {}
    for first, second in zip(*np.triu_indices(count)):
        both = is_known[:, first] & is_known[:, second]
        is_own = groups.setdefault(both.tobytes(), (np.flatnonzero(both), np.zeros((count, count), bool)))[1]
        is_own[first, second] = is_own[second, first] = True
    return list(groups.values())


def _ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    return top / np.where(bottom > 0, bottom, np.nan)


def _sums(
    sites: Sites, values: np.ndarray, classes: DistanceClasses, directions: Directions, progress: Progress
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each direction and class: the pairs, their total length, and the sums of products of differences."""
    values = values - values.mean(axis=0)
    sectors = [None if azimuth is None else partial(directions.holds, azimuth) for azimuth in directions.each]
    sums = class_sums(sites, values, classes, sectors, progress=progress)
    # The sum of (a - b)(a - b)' is each site's own product, as often as it is paired, less the products across pairs.
    own = np.array([[(values.T * weight) @ values for weight in sector] for sector in sums.partners])
    return sums.pairs, sums.length, own - sums.products


def _notes(samples: Samples, pairs: np.ndarray) -> list[Note]:
    notes = []
    names = samples.scaling.variables
    copies = np.bincount(samples.sites.locations.of_site)
    if at_one_spot := int((copies * (copies - 1) // 2).sum()):
        notes.append(Note(f"Pairs of sites at one spot are in no class, and were left out: {at_one_spot:,}."))
    if apart := [f"{names[i]} and {names[j]}" for i, j in np.argwhere(np.triu(pairs.sum(axis=(0, 1)) == 0, 1))]:
        notes.append(warning(f"No cross variogram exists for {listed(apart)}: they share too few sites."))
    if thin := int(((pairs > 0) & (pairs < FEW_PAIRS)).any(axis=(2, 3)).sum()):
        text = f"Fewer than {FEW_PAIRS} pairs make {counted(thin, 'class', 'classes')} unreliable."
        notes.append(Note(f"{text} A wider LAG gathers more.", is_warning=thin > pairs.shape[0] * pairs.shape[1] / 3))
    return notes
