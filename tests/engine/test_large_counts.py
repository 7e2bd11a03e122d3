"""Counts beyond 32 bits, which is the default integer of numpy 1 on Windows."""

import numpy as np

from multiscale.engine.space.class_sums import ClassSums


def test_a_class_can_hold_all_the_pairs_of_100_000_sites():
    partners = np.full((1, 1, 100_000), 99_999, np.int32)
    sums = ClassSums(partners, length=np.zeros((1, 1)), products=np.zeros((1, 1, 1, 1)))
    assert sums.pairs.tolist() == [[4_999_950_000]]
