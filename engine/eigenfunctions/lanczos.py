"""The largest eigenpairs of a large operator, by the block Lanczos method (Golub & Underwood 1977).

Working on several vectors at once turns the orthogonalization into matrix products, which makes it several times faster
than ARPACK for hundreds of eigenvectors. It also finds repeated eigenvalues, as grids and symmetric rivers have, which
a single vector can miss; and it can be cancelled between any two steps.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from ..runtime.errors import MultiscaleError
from ..runtime.libraries import linalg
from ..runtime.memory import memory_limit
from ..runtime.progress import Progress, interruptibly, silent

Operator = Callable[[np.ndarray], np.ndarray]
"""Maps vectors, the columns of an array, to their images."""

BLOCK = 8
_RESIDUAL = 1e-11
_TIED = 1e-8
_NULL = 1e-13  # of the largest eigenvalue
_MOST_RESTARTS = 100


class StalledError(MultiscaleError):
    """The method cannot finish, or would be far slower than a dense solver."""


def lanczos_bytes(size: int, count: int, block: int = BLOCK) -> float:
    """The memory that `lanczos` takes."""
    room = _room(size, count, block)
    return 8.0 * (size * (room + 2 * count + 4 * block) + 5 * room**2)


def lanczos(
    apply: Operator, size: int, count: int, progress: Progress = silent, floor: float = 0.0
) -> tuple[np.ndarray, np.ndarray]:
    """The largest eigenpairs of a positive semidefinite operator A that maps the constant to 0.

    An orthonormal basis Q of the space spanned by X, AX, A²X ... grows from a block X of random vectors. The
    eigenpairs (v, y) of the small matrix Q'AQ give the approximations (v, Qy), which are accepted once
    |AQy - vQy| is negligible (Golub & Underwood 1977).

    Args:
        apply: maps an array of shape (size, k) to A times it.
        count: how many are wanted. Those tied with the last come too.
        floor: eigenvalues up to this are not wanted, even if that leaves fewer.

    Returns:
        The eigenvalues in decreasing order, shape (m,), and their unit vectors, shape (size, m).
    """
    block = BLOCK
    while True:
        values, vectors = _search(apply, size, count, block, floor, progress)
        real = values[values > _NULL * values.max(initial=0.0)]
        # A block finds at most as many copies of an eigenvalue as it has vectors.
        if not (real[block - 1 :] >= real[: max(len(real) - block + 1, 0)] * (1 - _TIED)).any():
            return values, vectors
        block *= 3
        if count + 3 * block > size // 2 or lanczos_bytes(size, count, block) > memory_limit():
            raise StalledError("The network has many tied eigenfunctions.")


def _room(size: int, count: int, block: int) -> int:
    """The most basis vectors to hold."""
    return min(int(3.5 * count) + 24 * block, size - 1 - block) // block * block


def _search(
    apply: Operator, size: int, count: int, block: int, floor: float, progress: Progress
) -> tuple[np.ndarray, np.ndarray]:
    """One search with blocks of so many vectors. `basis` holds Q' in rows, and `projected` the upper half of Q'AQ.

    When the basis is full, it is cut back to the best approximations so far, and grows again from those.
    """
    random = np.random.default_rng(0)
    room = _room(size, count, block)
    basis = np.empty((room + block, size))
    projected = np.zeros((room + block, room))
    basis[:block] = _next_block(_random_rows(random, block, size), basis[:0], random)[0]
    used = 0
    check_at = min(int(2.2 * count) + 8 * block, room)
    restarts = 0
    while True:
        progress(used / (used + count))
        new = slice(used, used + block)
        known = basis[: used + block]
        image = np.ascontiguousarray(apply(basis[new].T).T)
        used += block
        basis[used : used + block], projected[:used, new], coupling = _next_block(image, known, random)
        is_full = used + block > room
        if used < check_at and not is_full:
            continue
        values, mixtures = interruptibly(partial(np.linalg.eigh, projected[:used, :used], "U"), lambda _: progress(0.0))
        values = values[::-1]
        mixtures = mixtures[:, ::-1]
        wanted = _wanted(values, count, floor)
        residuals = np.linalg.norm(coupling @ mixtures[-block:, : wanted + 1], axis=0)
        limits = _RESIDUAL * values[: wanted + 1] + _NULL / 100 * values[0]
        # The next one need only be known well enough to be sure that it is not wanted.
        limits[wanted:] += 1e-3 * (
            max(values[max(wanted - 1, 0)] * (wanted >= count), floor) - values[wanted : wanted + 1]
        )
        if (residuals <= limits).all():
            return values[:wanted], _combined(mixtures[:, :wanted], basis[:used], progress).T
        done = int(np.argmax(residuals > limits))
        check_at = used + max(int(min(used * (wanted + 1 - done) / max(done, 1) * 0.8, used / 2)), used // 16)
        if is_full:
            if (restarts := restarts + 1) > _MOST_RESTARTS:
                raise StalledError("The search for the network's first eigenfunctions did not converge.")
            kept = min(wanted + (room - wanted) // 3, room - 2 * block)
            basis[:kept], basis[kept : kept + block] = (
                _combined(mixtures[:, :kept], basis[:used], progress),
                basis[used : used + block].copy(),
            )
            projected[:kept, :kept] = np.diag(values[:kept])
            check_at += kept - used
            used = kept


def _wanted(values: np.ndarray, count: int, floor: float) -> int:
    """How many of these decreasing eigenvalues to return."""
    last = values[min(count, len(values)) - 1]
    above = np.count_nonzero(values > floor) if floor > 0 else len(values)
    with_ties = count if last <= _NULL * values[0] else np.count_nonzero(values >= last * (1 - _TIED))
    return min(int(with_ties), int(above))


def _combined(mixtures: np.ndarray, basis: np.ndarray, progress: Progress) -> np.ndarray:
    return interruptibly(lambda: np.ascontiguousarray(mixtures.T) @ basis, lambda _: progress(0.0))


def _random_rows(random: np.random.Generator, count: int, size: int) -> np.ndarray:
    rows = random.standard_normal((count, size))
    return rows - rows.mean(axis=1, keepdims=True)


def _next_block(
    image: np.ndarray, known: np.ndarray, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Orthonormal rows Q outside the known ones, and H and R such that image = H' known + R' Q."""
    block = len(image)
    parts = np.zeros((len(known), len(image)))
    # In exact arithmetic only the last two blocks matter. Taking those off first leaves one full pass enough.
    parts[-2 * block :] = known[-2 * block :] @ image.T
    image -= parts[-2 * block :].T @ known[-2 * block :]
    before = np.linalg.norm(image)
    rest = image @ known.T
    image -= rest @ known
    parts += rest.T
    gram = image @ image.T
    if np.linalg.eigvalsh(gram)[0] > (1e-3 * before) ** 2:
        rows = image
        factor = np.eye(block)
        for _ in range(2):  # twice keeps them orthogonal to working precision
            lower = np.linalg.cholesky(rows @ rows.T)
            rows = np.linalg.inv(lower) @ rows
            factor = lower.T @ factor
        return rows, parts, factor
    # Some directions have nearly vanished: the space is closed there, and fresh random ones must carry on.
    rows, triangle, _ = linalg.qr(image.T, mode="economic", pivoting=True)
    is_spent = np.abs(np.diag(triangle)) <= 1e-15 * max(before, np.abs(parts).max(initial=0.0))
    rows = np.where(is_spent[:, None], _random_rows(random, block, image.shape[1]), rows.T)
    for _ in range(2):
        rows -= rows.mean(axis=1, keepdims=True)
        rows = np.linalg.qr((rows - (rows @ known.T) @ known).T)[0].T
    return rows, parts, rows @ image.T
