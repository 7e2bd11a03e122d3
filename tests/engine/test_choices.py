"""The dialogs offer just the methods that the engine has."""

import pytest

from multiscale.engine.diagnostics.spacetime import MODELS
from multiscale.engine.eigenfunctions.basis import KEEPS
from multiscale.engine.geostatistics.model.shapes import FAMILIES
from multiscale.engine.models.stopping import METHODS
from multiscale.engine.models.transforms import RESPONSE_TRANSFORMS, TRANSFORMS
from multiscale.engine.networks.connect import RULES
from multiscale.engine.networks.exchange.writing import FORMATS
from multiscale.engine.networks.weighting import WEIGHTINGS
from multiscale.engine.runtime import choices
from multiscale.engine.transects.wavelets import FILTERS

TABLES = {
    "NETWORK_RULES": RULES,
    "WEIGHTING_NAMES": WEIGHTINGS,
    "WEIGHTS_FILES": FORMATS,
    "KEEP_RULES": KEEPS,
    "RESPONSE_TRANSFORM_SUFFIXES": RESPONSE_TRANSFORMS,
    "TRANSFORM_SUFFIXES": TRANSFORMS,
    "SELECTION_METHODS": METHODS,
    "SPACE_TIME_MODELS": MODELS,
    "FAMILY_NAMES": FAMILIES,
    "WAVELET_FILTERS": FILTERS,
}


@pytest.mark.parametrize("name", TABLES)
def test_the_words_match_the_table_of_methods(name):
    assert list(getattr(choices, name)) == list(TABLES[name])
