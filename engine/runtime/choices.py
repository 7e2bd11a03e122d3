"""The words that users choose among, and the figures that dialogs quote.

They stand apart from the methods so that QGIS can list the algorithms without importing those. Where a method keeps a
table of functions by these words, a test holds the two in step.
"""

# Networks
NETWORK_RULES = (
    "gabriel",
    "delaunay",
    "relative-neighbourhood",
    "spanning-tree",
    "distance-band",
    "nearest-neighbours",
    "chain",
    "loop",
    "queen",
    "rook",
)
WEIGHTING_NAMES = ("binary", "linear", "concave-down", "inverse-distance", "dbmem")
FLOWS = ("upstream", "downstream")
WEIGHTS_FILES = {
    ".gwt": "GWT file",
    ".gal": "GAL file",
    ".swm": "ArcGIS matrix",
    ".txt": "ArcGIS text file",
    ".dbf": "ArcGIS table",
}
LARGEST_FILE_MB = 50

# Eigenfunctions
KEEP_RULES = ("positive", "above-expected", "negative", "all")
NORMALIZATIONS = ("none", "row", "laplacian")
DEFAULT_MAX_COUNT = 1000

# Models
AUTOMATIC = "automatic"
RESPONSE_TRANSFORM_SUFFIXES = {
    "none": "raw",
    "hellinger": "hel",
    "chord": "chord",
    "chi-square": "chi",
    "log1p": "log",
    "square-root": "sqrt",
    "presence-absence": "pa",
    "standardize": "std",
}
"""What ends the names of each transform's columns."""
TRANSFORM_SUFFIXES = {**RESPONSE_TRANSFORM_SUFFIXES, "box-cox": "bc", "normal-scores": "ns"}
DEGREES = {"none": 0, "linear": 1, "quadratic": 2, "cubic": 3}
MOST_DEGREE = 6
SELECTION_METHODS = ("double-stopping", "aicc", "residual-moran", "per-response")
CRITERIA = ("corrected-test", "aicc")
FAMILY_CHOICES = (AUTOMATIC, "dbmem")
REPEAT_CHOICES = (AUTOMATIC, "separate")
SHARINGS = ("keep", "hierarchical", "proportional")
PERMUTE_CHOICES = (AUTOMATIC, "within-blocks", "whole-blocks")
MOST_TESTED_VARIABLES = 30
ALL_VARIABLES = "(all)"
DISSIMILARITIES = ("none", "bray-curtis", "jaccard", "sorensen")
CORRECTIONS = ("square-root", "lingoes", "none")
DISTRIBUTIONS = ("normal", "poisson", "negative-binomial", "binomial")

# Diagnostics
CODEPENDENCE_TESTS = {"permutation": "p_permutation", "parametric": "p_corrected"}
"""For each test, the column of the steps that decides."""
MSPA_MODES = ("plain", "canonical", "partial")
SPACE_TIME_MODELS = ("5", "4", "2", "6a", "6b")
SURROGATE_METHODS = ("pair", "singleton")
T_TEST_CLASS_COUNT = 13

# Geostatistics
SAMPLE_TRANSFORMS = ("none", "log", "normal-scores")
DEFAULT_ANGLE_TOLERANCE = 22.5
FAMILY_NAMES = ("spherical", "exponential", "gaussian")
FIT_METHODS = ("gls", "ols", "wls-pairs", "wls-distance")
FIT_TARGETS = ("automatic", "data", "variograms")
DRIFTS = {"local-linear": 1, "local-constant": 0, "local-quadratic": 2, "global-polynomial": None}
"""The degree of each local drift."""
COKRIGING_KINDS = ("ordinary", "simple")
ESTIMATES = ("total", "components", "factors", "without-nugget")
WITHHELD = ("site", "value")
SUPPORTS = ("point", "area")
ALL_DATA_VALUES = 4000
LOCAL_NEIGHBOURS = 64
FEWEST_NEIGHBOURS = 4

# Transects
WAVELET_FILTERS = ("coif1", "haar", "db2", "db4")
