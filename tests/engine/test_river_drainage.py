"""The length of river upstream, and keys for pairs."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csgraph

from multiscale.engine.networks.network import Network
from multiscale.engine.networks.rivers.drainage import length_upstream
from multiscale.engine.networks.rivers.river import build_river
from multiscale.engine.networks.rivers.snapping import snap_sites
from multiscale.engine.space.graphs import as_matrix
from multiscale.engine.space.sites import Sites
from multiscale.engine.space.surfaces import Plane
from support.data import assert_close
from support.rivers import EAST, STEM, WEST, arrays


@given(st.integers(0, 2**32 - 1))
def test_length_upstream_against_brute_force_with_braids_and_rings(seed):
    random = np.random.default_rng(seed)
    pairs = random.integers(12, size=(16, 2))
    length = random.uniform(1, 9, 16)
    reaches = np.isfinite(csgraph.shortest_path(as_matrix(12, pairs)))
    assert_close(length_upstream(12, pairs, length, np.arange(12)), length @ reaches[pairs[:, 1]])


def test_length_upstream_of_sites():
    placed = snap_sites(build_river(arrays(STEM, EAST, WEST), Plane()), Sites.at([[0, 100], [0, 70], [0, 45], [0, 0]]))
    assert_close(placed.length_upstream, [0, 30, 105, 200])


def test_pairs_of_32_bit_numbers_are_told_apart():
    # The key of the second link is 2**32 above that of the first link reversed.
    pairs = np.array([[1, 2], [2 + 32_768, 1]], np.int32)
    matrix = Network(131_072, pairs, np.ones(2), np.ones(2)).matrix
    assert matrix.nnz == 4
