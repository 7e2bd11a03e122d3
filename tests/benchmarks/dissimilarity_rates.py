"""The spatial test and blocks with dissimilarities as the response, on species that are unrelated to the variables."""

import numpy as np
import pandas as pd

from multiscale.engine.models.blocks import Blocks
from multiscale.engine.models.dissimilarities import Dissimilarity
from multiscale.engine.models.linear import fit_linear
from multiscale.engine.models.permutations import LEVEL, Permutations
from multiscale.engine.models.response import prepare_response
from multiscale.engine.models.spatial.relation import spatial_test
from support import patchy

SPECIES = 30
MEASURES = [Dissimilarity("bray-curtis"), Dissimilarity("bray-curtis", "none"), Dissimilarity("jaccard")]
UNEQUAL_BLOCKS = Blocks(np.repeat(np.arange(12), np.arange(12) % 4 + 3))


def _response(random, latent, measure):
    counts = random.poisson(np.exp(latent + random.normal(0, 1, SPECIES)))
    return prepare_response(pd.DataFrame(counts), dissimilarity=measure)


def _patchy(measure):
    def study(random, permutations):
        sites = patchy.layout("mite")
        response = _response(random, patchy.Field().draw(random, sites, SPECIES), measure)
        environment = patchy.Field().draw(random, sites, 3)
        result = spatial_test(response, environment, None, sites, permutations)
        free = fit_linear(response, environment).test(permutations)
        return {"spatial": result.p <= LEVEL, "free": free <= LEVEL, "corrected R²": result.corrected_r2}

    return study


def _nested(measure):
    def study(random, permutations):
        block = UNEQUAL_BLOCKS.of_site
        latent = random.normal(0, 0.7, (12, SPECIES))[block] + random.normal(0, 0.7, (len(block), SPECIES))
        fit = fit_linear(_response(random, latent, measure), (random.permutation(12) % 2)[block])
        in_blocks = Permutations(permutations.count, permutations.seed, UNEQUAL_BLOCKS)
        return {"blocks": fit.test(in_blocks) <= LEVEL, "free": fit.test(permutations) <= LEVEL}

    return study


STUDIES = {
    ("rda", f"{design}, {measure}"): study(measure)
    for design, study in (("patchy", _patchy), ("nested", _nested))
    for measure in MEASURES
}
