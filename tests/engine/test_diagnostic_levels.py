"""A quick guard on the levels that `benchmarks/error_rates.py` measures closely."""

import numpy as np
import pandas as pd
import pytest
from benchmarks.diagnostic_rates import STUDIES

from multiscale.engine.models.permutations import Permutations

RUNS = 120
MOST_REJECTED = 0.125  # a true 5% exceeds this once in 3,000


@pytest.mark.parametrize(
    ("algorithm", "data", "test"),
    [
        ("mso", "Partial RDA of the cores, given 7 dbMEM", "p_corrected"),
        ("mso", "CCA of shuffled mite cores", "p_scale_corrected"),
        ("variancetest", "20 independent species", "p_corrected"),
        ("variancetest", "20 independent patchy species", "p_patchy_corrected"),
        ("correlogram", "Lognormal noise", "moran_p_corrected"),
        ("codependence", "Normal noise on both sides", "p_corrected"),
        ("codependence", "Normal noise; patchy variables", "p_permutation"),
        ("spacetime", "Model 5, with effects of site and time", "interaction p"),
        ("spacetime", "Model 5, noise that lingers (0.5 a step)", "interaction p_sites"),
        ("spacetime", "Model 5, with effects of site and time, 12 visits missing", "interaction p"),
        ("modifiedttest", "Unrelated patchy fields", "p"),
        ("betadiversity", "Mite species shuffled apart", "LCBD_p_cor"),
        ("periodogram", "Normal noise", "p"),
    ],
)
def test_level_on_seeded_noise(algorithm, data, test):
    outcomes = [STUDIES[algorithm, data](np.random.default_rng([run, 1]), Permutations(19, run)) for run in range(RUNS)]
    assert pd.DataFrame(outcomes)[test].mean() <= MOST_REJECTED
