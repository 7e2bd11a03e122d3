"""Statistics of realizations, gathered batch by batch so that the realizations need not be kept."""

from __future__ import annotations

import re
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np

from ...runtime.errors import InputError
from ...runtime.libraries import pd
from ...runtime.notes import Note, listed
from ...runtime.progress import Progress, silent
from ...text.number_lists import LONGEST_LIST, read_number_list
from ..kriging.areas import Areas
from .cosimulation import Cosimulation, Draws

MOST_THRESHOLDS = 50


@dataclass(frozen=True)
class Summary:
    """Which statistics to gather for the named quantities: the mean, the standard deviation, and chances.

    Attributes:
        thresholds: for each quantity, the values whose chance of being exceeded is wanted.
        totals: the variables whose totals come after the simulated quantities, as the last of `quantities`.
    """

    quantities: tuple[str, ...]
    thresholds: tuple[tuple[float, ...], ...]
    totals: tuple[int, ...] = ()

    @property
    def names(self) -> list[str]:
        """Of the statistics, quantity by quantity."""
        endings = (["mean", "sd", *(f"above_{limit:.10g}" for limit in limits)] for limits in self.thresholds)
        return [f"{name}_{ending}" for name, own in zip(self.quantities, endings) for ending in own]

    @property
    def leading_chance(self) -> int | None:
        """Which of `names` is the first chance of a total. Whoever gives a limit for a variable has come for that."""
        return next((index for index, name in enumerate(self.names) if "_est_above_" in name), None)

    def at(
        self,
        simulation: Cosimulation,
        places: np.ndarray | Areas,
        progress: Progress = silent,
        executor: Executor | None = None,
        fields: pd.DataFrame | None = None,
    ) -> tuple[np.ndarray, tuple[Note, ...]]:
        """The statistics at these places, shape (m, statistics)."""
        table = np.empty((len(places), len(self.names)))
        tallies = Tallies(self, len(simulation.numbers))
        notes: dict[Note, None] = {}
        for draws in simulation.at(places, progress, executor, fields, with_totals=bool(self.totals)):
            notes.update(dict.fromkeys(draws.notes))
            if (finished := tallies.add(draws)) is not None:
                table[draws.part.rows] = finished
        return table, tuple(notes)


def summary_for(simulation: Cosimulation, thresholds: str = "") -> Summary:
    """The statistics of a simulation. Where it is not of totals, those that have a threshold are added after the rest.

    A limit such as "zinc = 500" is nearly always meant for zinc itself, which no single component comes near.
    """
    if simulation.target.is_total:
        return summary_of(simulation.names, thresholds)
    count = len(simulation.names)
    both = summary_of([*simulation.names, *(f"{name}_est" for name in simulation.survey.model.variables)], thresholds)
    totals = [variable for variable, limits in enumerate(both.thresholds[count:]) if limits]
    kept = [*range(count), *(count + variable for variable in totals)]
    return Summary(tuple(both.quantities[k] for k in kept), tuple(both.thresholds[k] for k in kept), tuple(totals))


def summary_of(quantities: Sequence[str], thresholds: str = "") -> Summary:
    """Read thresholds such as "0.8; 2", for every quantity, or "Cd = 0.8; Ni = 30 50", for one field or quantity.

    >>> summary_of(["Cd_est", "Ni_est"], "Cd = 0,8; 5").names
    ['Cd_est_mean', 'Cd_est_sd', 'Cd_est_above_0.8', 'Cd_est_above_5', 'Ni_est_mean', 'Ni_est_sd', 'Ni_est_above_5']
    """
    limits: list[list[float]] = [[] for _ in quantities]
    has_names = "=" in thresholds and len(thresholds) <= LONGEST_LIST
    for entry in thresholds.split(";") if has_names else [thresholds]:
        name, _, text = (piece.strip() for piece in entry.rpartition("=")) if has_names else ("", "", entry)
        pattern = re.compile(re.escape(name) + r"(_est|_s\d+|_drift)?", re.IGNORECASE)
        chosen = [own for own, quantity in zip(limits, quantities) if not name or pattern.fullmatch(quantity)]
        if not chosen:
            raise InputError(
                f"THRESHOLDS names '{name[:60]}', which is none of {listed(quantities)}, nor the field of one. "
                "Write it like this: Cd = 0.8; Ni = 30 50."
            )
        numbers = read_number_list(text, "THRESHOLDS", has_decimal_commas=has_names)
        for own in chosen:
            own += numbers
    if max(map(len, limits)) > MOST_THRESHOLDS:
        raise InputError(f"THRESHOLDS takes at most {MOST_THRESHOLDS} values for each quantity.")
    return Summary(tuple(quantities), tuple(tuple(sorted(set(own))) for own in limits))


class Tally:
    """Running statistics for one part of the targets. Batches are pooled as in Chan, Golub & LeVeque (1983)."""

    def __init__(self, summary: Summary, points: int) -> None:
        self._summary = summary
        self._count = 0
        self._mean, self._squares = np.zeros((2, points, len(summary.quantities)))
        self._above = [np.zeros((points, len(limits))) for limits in summary.thresholds]

    def add(self, values: np.ndarray) -> None:
        """Take in realizations, shape (points, quantities, realizations)."""
        added = values.shape[2]
        mean = values.mean(axis=2)
        deviation = values - mean[..., None]
        shift = mean - self._mean
        share = added / (self._count + added)
        self._squares += np.einsum("mqr,mqr->mq", deviation, deviation) + shift**2 * self._count * share
        self._mean += shift * share
        self._count += added
        for quantity, (above, limits) in enumerate(zip(self._above, self._summary.thresholds)):
            above[np.isnan(mean[:, quantity])] = np.nan
            for column, limit in enumerate(limits):
                # A site's own value comes back with rounding, which must not put it over an equal threshold.
                above[:, column] += (values[:, quantity] > limit + (1e-9 * abs(limit) or 1e-11)).sum(axis=1)

    def table(self) -> np.ndarray:
        """Shape (points, statistics). The standard deviation has divisor n - 1, and is NaN for one realization."""
        deviation = np.sqrt(self._squares / (self._count - 1 or np.nan))
        columns = zip(self._mean.T, deviation.T, self._above)
        return np.column_stack([part for mean, sd, above in columns for part in (mean, sd, above / self._count)])


class Tallies:
    """Statistics of draws as they arrive, part by part."""

    def __init__(self, summary: Summary, realizations: int) -> None:
        self._summary = summary
        self._realizations = realizations
        self._tally = Tally(summary, 0)

    def add(self, draws: Draws) -> np.ndarray | None:
        """Take in a batch; if it is its part's last, give that part's statistics."""
        if draws.batch.start == 0:
            self._tally = Tally(self._summary, len(draws.values))
        totals = [] if draws.totals is None else [draws.totals[:, list(self._summary.totals)]]
        self._tally.add(np.concatenate([draws.values, *totals], axis=1) if totals else draws.values)
        return self._tally.table() if draws.batch.stop == self._realizations else None
