"""The permutation tests of multiscale ordination.

A fit to anything that is spatially structured leaves negative autocorrelation in its residuals. Merely moving them
among the sites would find it, even in noise. So each shuffle is fitted again (Freedman & Lane 1983).
"""

from __future__ import annotations

import numpy as np

from ..models.permutations import Permutations, compact
from ..runtime.libraries import sparse
from ..runtime.memory import require_memory
from ..runtime.parallel import in_order
from ..runtime.progress import Progress, blocks, interruptibly, stage
from .classes import PairClasses, half_squares
from .ordination import Ordination
from .significance import VALUES_PER_BLOCK, ClassTests, class_tests, random_signs

_SHUFFLES_AT_ONCE = 32
_PAIRS_AT_ONCE = 4096  # so many pairs by so many shuffles stay in the processor's cache
_PAIRS_PER_TASK = 1_000_000


def residual_tests(
    ordination: Ordination, classes: PairClasses, permutations: Permutations, progress: Progress
) -> tuple[ClassTests, ClassTests]:
    """Whether each class's residual variogram departs from the residual variance; and whether its cross variogram of
    fitted values and residuals departs from 0.
    """
    basis = ordination.basis
    residuals = compact(ordination.residuals)
    weight = classes.sizes / classes.sizes.sum()
    size = len(residuals)
    require_memory(
        8.0 * (2 * len(weight) * basis.size + 2 * permutations.count * (size + 8 * len(weight))),
        f"Testing {len(weight):,} classes with {basis.shape[1]:,} explanatory columns",
        "Use a larger GRAIN, fewer variables or fewer PERMUTATIONS.",
    )
    orders = np.vstack([np.arange(size), *permutations.orders(size, VALUES_PER_BLOCK // size, stage(progress, 0, 0))])
    if classes.is_sampled:
        variogram = _moved_pair_by_pair(classes, residuals, orders, stage(progress, 0, 0.7))
    else:
        variogram = moved_variograms(classes, half_squares(residuals), orders, stage(progress, 0, 0.7))
    cross = np.zeros_like(variogram)
    if basis.size:
        contrasts = np.array([part.ravel() for part in classes.contrasts(basis, stage(progress, 0.7, 0.72))])
        variogram -= _lost_to_refitting(contrasts, residuals, basis, orders, stage(progress, 0.72, 0.85))
        if ordination.is_canonical:
            cross = _cross_variograms(contrasts, ordination, permutations, stage(progress, 0.85, 1))
    own = variogram / np.maximum(variogram @ weight, 1e-12 * variogram[0] @ weight)[:, None]
    return class_tests(own[0], own[1:], ~classes.is_pooled), class_tests(cross[0], cross[1:], ~classes.is_pooled)


def _moved_pair_by_pair(classes: PairClasses, table: np.ndarray, orders: np.ndarray, progress: Progress) -> np.ndarray:
    """The variogram of table[order] for each order, shape (orders, classes). It suits a sample of the pairs."""
    rows = np.ascontiguousarray(table)

    def variogram(order: np.ndarray) -> list[float]:
        moved = rows.take(order, axis=0)
        return [classes.pair_halves(index, moved).mean() for index in range(len(classes.links))]

    return np.array(list(in_order(variogram, orders, len(orders), progress)))


def moved_variograms(classes: PairClasses, halves: np.ndarray, orders: np.ndarray, progress: Progress) -> np.ndarray:
    """The class means of halves[order][:, order] for each order, shape (orders, classes)."""
    size = len(halves)
    largest = int(classes.pairs.argmax())
    flat = halves.ravel()
    pieces = interruptibly(lambda: _pieces(classes, largest), progress)
    step = _PAIRS_PER_TASK // _PAIRS_AT_ONCE
    groups = list(blocks(len(orders), _SHUFFLES_AT_ONCE))
    tasks = [(group, pieces[part]) for group in groups for part in blocks(len(pieces), step)]

    def add_up(task: tuple[slice, list[_Piece]]) -> np.ndarray:
        columns = np.ascontiguousarray(orders[task[0]].T)
        rows = columns * size
        sums = np.zeros((len(classes.links), columns.shape[1]))
        for first, second, membership in task[1]:
            places = rows.take(first, axis=0)
            places += columns.take(second, axis=0)
            sums += membership @ flat.take(places, mode="wrap")
        return sums.T

    sums = np.zeros((len(orders), len(classes.links)))
    for (group, _), part in zip(tasks, in_order(add_up, tasks, len(tasks), progress)):
        sums[group] += part
    # No order changes the sum over all pairs, so the largest class need not be visited.
    sums[:, largest] = halves.sum() / 2 - sums.sum(axis=1)
    return sums / classes.pairs


_Piece = tuple[np.ndarray, np.ndarray, "sparse.csc_matrix"]


def _pieces(classes: PairClasses, skipped: int) -> list[_Piece]:
    """The two sites and the class of a few pairs at a time, site after site, so that few rows are read at once."""
    found = [(links.tocoo(), index) for index, links in enumerate(classes.links) if index != skipped]
    labels = np.concatenate([np.full(links.nnz, index + 1, np.int16) for links, index in found])
    ends = np.concatenate([links.row for links, _ in found]), np.concatenate([links.col for links, _ in found])
    del found
    merged = sparse.csr_matrix((labels, ends), classes.links[0].shape).tocoo()
    pieces = []
    ones = np.ones(_PAIRS_AT_ONCE)
    steps = np.arange(_PAIRS_AT_ONCE + 1, dtype=np.int32)
    for block in blocks(merged.nnz, _PAIRS_AT_ONCE):
        count = block.stop - block.start
        entries = ones[:count], merged.data[block] - 1, steps[: count + 1]
        pieces.append((merged.row[block], merged.col[block], sparse.csc_matrix(entries, (len(classes.links), count))))
    return pieces


def _lost_to_refitting(
    contrasts: np.ndarray, residuals: np.ndarray, basis: np.ndarray, orders: np.ndarray, progress: Progress
) -> np.ndarray:
    """What fitting each shuffle again takes from its variogram.

    With Q the basis, R the shuffle, A = Q'R, E = R - QA and LQ a class's contrasts of Q, the variogram of E is that of
    R less <LQ, (R + E) A'>. So the pairs are visited once, for LQ, and not for every shuffle.
    """
    lost = np.zeros((len(orders), len(contrasts)))
    table = np.ascontiguousarray(residuals)
    for block in blocks(len(orders), VALUES_PER_BLOCK // max(table.size, basis.size), progress):
        moved = table[orders[block]]
        refit = basis.T @ moved
        turned = refit.transpose(0, 2, 1)
        lost[block] = (2 * (moved @ turned) - basis @ (refit @ turned)).reshape(len(moved), -1) @ contrasts.T
    return lost


def _cross_variograms(
    contrasts: np.ndarray, ordination: Ordination, permutations: Permutations, progress: Progress
) -> np.ndarray:
    """Of fitted values and residuals: as observed, and then refitted after each site's residuals get a random sign.

    Shuffles would not do. They part a site's large residuals from its large fitted values, which go together in
    counts and in CCA.
    """
    basis = ordination.basis
    size = len(ordination.basis)
    residuals, slopes = np.split(compact(np.vstack([ordination.residuals, basis.T @ ordination.fitted])), [size])
    found = [(residuals @ slopes.T).ravel() @ contrasts.T]
    errors = residuals / np.sqrt(np.maximum(1 - np.square(basis).sum(axis=1, keepdims=True), 1e-6))
    is_explanatory = np.arange(len(slopes))[:, None] >= len(slopes) - ordination.df
    for drawn in random_signs(size, permutations, VALUES_PER_BLOCK // max(errors.size, basis.size), progress):
        # The sites of a block share its residual, and so its sign.
        signs = drawn if permutations.blocks is None else drawn[:, permutations.blocks.of_site]
        refit = (basis.T * signs[:, None]) @ errors
        turned = (slopes + is_explanatory * refit).transpose(0, 2, 1)
        products = signs[..., None] * (errors @ turned) - basis @ (refit @ turned)
        found.append(products.reshape(len(signs), -1) @ contrasts.T)
    return np.vstack(found)
