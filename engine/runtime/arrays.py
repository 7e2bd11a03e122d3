"""Index arithmetic that numpy lacks."""

from __future__ import annotations

from .libraries import np


def ragged_range(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every (k, i) with 0 <= i < counts[k], as two arrays.

    >>> [part.tolist() for part in ragged_range(np.array([2, 0, 1]))]
    [[0, 0, 2], [0, 1, 0]]
    """
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]


def flatten_hits(hits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The lists that a k-d tree's ball query returns, as arrays (query, point found)."""
    counts = np.fromiter(map(len, hits), int, len(hits))
    found = np.fromiter((point for hit in hits for point in hit), int, counts.sum())
    return np.repeat(np.arange(len(hits)), counts), found


def smallest_per_group(values: np.ndarray, *keys: np.ndarray) -> np.ndarray:
    """The index of the smallest value for each combination of keys, in the order of the keys.

    >>> smallest_per_group(np.array([5.0, 2.0, 7.0]), np.array([1, 1, 0])).tolist()
    [2, 1]
    """
    order = np.lexsort((values, *keys[::-1]))
    is_first = np.zeros(len(order), bool)
    is_first[:1] = True
    for key in keys:
        is_first[1:] |= np.diff(key[order]) != 0
    return order[is_first]


def members(labels: np.ndarray, count: int) -> list[np.ndarray]:
    """For each label from 0 to count - 1, the indices that carry it.

    >>> [group.tolist() for group in members(np.array([1, 0, 1]), 3)]
    [[1], [0, 2], []]
    """
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.cumsum(np.bincount(labels, minlength=count))[:-1])


def distinct_points(xy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct rows of an (n, 2) array, sorted by x and then y, and the number of each row among them."""
    order = np.lexsort((xy[:, 1], xy[:, 0]))
    ordered = xy[order]
    is_new = np.ones(len(xy), bool)
    is_new[1:] = (ordered[1:] != ordered[:-1]).any(axis=1)
    number = np.empty(len(xy), int)
    number[order] = np.cumsum(is_new) - 1
    return ordered[is_new], number
