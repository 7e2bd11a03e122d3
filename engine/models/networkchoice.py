"""Choosing the network whose MEM explain the responses best (Dray et al. 2006; Bauman et al. 2018)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..eigenfunctions.basis import ZERO, Eigenbasis, Selection
from ..eigenfunctions.mem import mem
from ..eigenfunctions.solvers import require_room_for_eigenfunctions
from ..networks.connect import Rule, band_threshold, connect
from ..networks.network import Network
from ..networks.weighting import WEIGHTINGS, Weighting
from ..runtime.choices import CRITERIA, DEFAULT_MAX_COUNT
from ..runtime.errors import InputError
from ..runtime.libraries import pd
from ..runtime.memory import require_memory
from ..runtime.notes import Note, counted, figure, warning
from ..runtime.progress import Progress, silent, stage
from ..space.sites import Sites
from .design import DesignMatrix
from .linear import EXACT, Tested, adjusted_r2, fit_linear, sum_of_squares
from .permutations import sidak
from .response import Response
from .selection import Rules, forward_selection
from .stepping import aicc
from .stopping import ROUNDING

MOST_CANDIDATES = 2000


@dataclass(frozen=True, eq=False)
class Candidate:
    """One weighted network, and how it was made."""

    network: Network
    method: str
    weighting: Weighting
    distance: float | None = None

    @property
    def name(self) -> str:
        """Its description in a few words."""
        reach = "" if self.distance is None else f" {figure(self.distance)}"
        power = "" if self.weighting.exponent is None else f" {figure(self.weighting.exponent)}"
        return f"{self.method}{reach}, {self.weighting.name}{power}"


@dataclass(frozen=True, eq=False)
class Trial:
    """What one candidate's MEM gave.

    Attributes:
        columns: those selected from `basis`, in their order of entry.
        score: higher is better; NaN if nothing was selected.
        figures: its row in the table of candidates.
    """

    candidate: Candidate
    basis: Eigenbasis
    columns: list[int]
    score: float
    figures: dict[str, float]
    notes: tuple[Note, ...] = ()


@dataclass(frozen=True, eq=False)
class NetworkChoice:
    """A row for each candidate, and the winner; None if no network shows any structure."""

    table: pd.DataFrame
    best: Trial | None
    notes: tuple[Note, ...]


def weightings_of(names: Sequence[str], exponents: Sequence[float]) -> list[Weighting]:
    """Each weighting, once for each exponent if it takes one.

    >>> len(weightings_of(["binary", "concave-down"], [2, 3]))
    3
    """
    found = list[Weighting]()
    for name in names:
        usual = WEIGHTINGS[name].default_exponent
        found += [Weighting(name, power) for power in exponents or [usual]] if usual else [Weighting(name)]
    return found


def spaced_distances(sites: Sites, longest: float, count: int = 10) -> list[float]:
    """Equal steps from the least distance that joins all the sites to `longest`."""
    sites.require(4, "Choosing a network")
    least = band_threshold(sites, None)
    if not longest > least:
        raise InputError(
            f"MAX_DISTANCE is {figure(longest)}, but it takes {figure(least)} to join all the sites. Give more than "
            "that."
        )
    return np.linspace(least, longest, count).tolist()


def require_room_to_choose(size: int, criterion: str) -> None:
    """Refuse too many sites, before any candidate is built."""
    if criterion == "aicc":
        require_room_for_eigenfunctions(size, size, "Set CRITERION to corrected-test, or use a sample of the sites.")
    else:
        require_room_for_eigenfunctions(size, DEFAULT_MAX_COUNT + 1, "Use a sample of the sites.")


def candidate_networks(
    sites: Sites, rules: Sequence[Rule], weightings: Sequence[Weighting], progress: Progress = silent
) -> tuple[list[Candidate], tuple[Note, ...]]:
    """Every rule with every weighting, without those that cannot be made or that repeat an earlier one."""
    count = len(rules) * len(weightings)
    if count > MOST_CANDIDATES:
        raise InputError(f"That makes {count:,} candidates; the limit is {MOST_CANDIDATES:,}. Try fewer.")
    sites.require(4, "Choosing a network")
    found = list[Candidate]()
    notes = list[Note]()
    for index, (rule, weighting) in enumerate((rule, weighting) for rule in rules for weighting in weightings):
        here = stage(progress, index / count, (index + 1) / count)
        try:
            candidate = Candidate(connect(sites, rule, weighting, here), rule.name, weighting, rule.distance)
        except InputError as error:
            notes.append(warning(f"Skipped {rule.name} with the weighting {weighting.name}. {error}"))
            continue
        if twin := next((other for other in found if _is_same(other.network, candidate.network)), None):
            notes.append(Note(f"Skipped '{candidate.name}', which has the same MEM as '{twin.name}'."))
        else:
            found.append(candidate)
            links = sum(len(one.network.pairs) for one in found)
            require_memory(
                100.0 * links, f"{len(found):,} networks of {links:,} links", "Try fewer or shorter distances."
            )
    if not found:
        raise InputError(f"No candidate network could be made. {notes[0].text if notes else 'Choose some METHODS.'}")
    return found, tuple(notes)


def _is_same(first: Network, second: Network) -> bool:
    if not np.array_equal(first.pairs, second.pairs):
        return False
    return np.allclose(first.weight / first.weight.max(), second.weight / second.weight.max(), rtol=0, atol=1e-12)


def choose_network(
    response: Response,
    candidates: Sequence[Candidate],
    sites: Sites | None = None,
    criterion: str = "corrected-test",
    rules: Rules | None = None,
    progress: Progress = silent,
) -> NetworkChoice:
    """Choose the candidate whose MEM explain the responses best.

    By corrected-test (Bauman et al. 2018), the positive MEM of each of k networks are tested together at Šidák's level
    1 - (1 - alpha)^(1 / k). Those that pass are forward-selected, and the highest adjusted R² wins.
    By aicc (Dray et al. 2006), all the MEM enter in the order of their R², and the least AICc wins.
    """
    if criterion not in CRITERIA:
        raise InputError(f"CRITERION cannot be '{criterion}'. Choose one of {', '.join(CRITERIA)}.")
    rules = rules or Rules()
    count = len(candidates)
    if criterion == "aicc":
        notes: tuple[Note, ...] = (warning(_AICC_WARNING),)
    else:
        level = float(sidak(rules.alpha, 1 / count))
        permutations, notes = rules.permutations.able_to_pass(level)
        rules = replace(rules, permutations=permutations, tests=rules.alpha / level)
        notes += (Note(f"To allow for {counted(count, 'candidate')}, each is tested at the level {level:.3g}."),)
    rows = []
    best = None
    for index, candidate in enumerate(candidates):
        here = stage(progress, index / count, (index + 1) / count)
        if criterion == "aicc":
            trial = _by_aicc(response, candidate, sites, here)
        else:
            trial = _by_test(response, candidate, sites, rules, count, here)
        rows.append({**_description(candidate), "mem_count": trial.basis.count, **trial.figures})
        if trial.score > (best.score + ROUNDING if best else -np.inf):
            best = trial
    is_best = [int(best is not None and candidate is best.candidate) for candidate in candidates]
    if best:
        notes += (*best.candidate.network.notes, *best.basis.notes, *best.notes)
    return NetworkChoice(pd.DataFrame(rows).assign(best=is_best), best, notes)


_AICC_WARNING = (
    "The AICc search makes no test, and tries every MEM of every network. It finds 'structure' in pure noise nearly "
    "every time, and its adjusted R² is too high. Use corrected-test to show that there is structure."
)


def _description(candidate: Candidate) -> dict[str, object]:
    return {
        "name": candidate.name,
        "method": candidate.method,
        "distance": np.nan if candidate.distance is None else candidate.distance,
        "weighting": candidate.weighting.name,
        "exponent": float(candidate.weighting.exponent or np.nan),
        "links": len(candidate.network.pairs),
    }


def _by_test(
    response: Response, candidate: Candidate, sites: Sites | None, rules: Rules, count: int, progress: Progress
) -> Trial:
    basis = mem(candidate.network, Selection("positive"), "none", sites, stage(progress, 0, 0.3))
    names = tuple(basis.names("MEM"))
    design = DesignMatrix(basis.vectors, names, names)
    overall = Tested.of(fit_linear(response, design), rules.permutations, stage(progress, 0.3, 0.7))
    selection = forward_selection(response, design, None, rules, None, stage(progress, 0.4, 1), overall)
    figures = {
        "global_adj_r2": overall.adj_r2,
        "p": overall.p,
        "p_corrected": float(sidak(overall.p, count)),
        "selected": len(selection.columns),
        "adj_r2": selection.adj_r2,
    }
    score = selection.adj_r2 if selection.columns else np.nan
    return Trial(candidate, basis, selection.columns, score, figures, selection.notes)


def _by_aicc(response: Response, candidate: Candidate, sites: Sites | None, progress: Progress) -> Trial:
    """MEM are orthogonal, so forward selection among them is a sort.

    Tied MEM enter together, by their mean R². One by one, a lucky rotation of them could decide the winner.
    """
    size = len(response.values)
    response.require_euclidean("AICc")
    table = response.centred
    basis = mem(candidate.network, Selection("all", size), "none", sites, progress)
    gains = np.square(basis.vectors.T @ table).sum(axis=1) / size
    total = sum_of_squares(table)
    is_close = -np.diff(basis.eigenvalue) <= ZERO * np.abs(basis.eigenvalue).max()
    group = np.cumsum(np.r_[False, ~(is_close & basis.is_tied[1:] & basis.is_tied[:-1])])
    order = np.argsort(-(np.bincount(group, gains) / np.bincount(group))[group], kind="stable")
    left = np.maximum(np.cumsum(gains[order][::-1])[::-1][: size - 2], EXACT * total)
    splits_a_tie = np.r_[False, np.diff(group[order]) == 0][: size - 2]
    path = np.where(splits_a_tie, np.inf, aicc(left, size, np.arange(size - 2)))
    count = int(np.argmin(path))
    figures = {"aicc": path[count], "selected": count, "adj_r2": adjusted_r2(1 - left[count] / left[0], size, count)}
    return Trial(candidate, basis, order[:count].tolist(), -path[count] if count else np.nan, figures)
