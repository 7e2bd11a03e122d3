"""The published sources of the methods, for help and reports."""

BLANCHET_2008 = (
    "Blanchet, F. G., Legendre, P. & Borcard, D. (2008). Modelling directional spatial processes in ecological data. "
    "Ecological Modelling 215: 325-336."
)
BORCARD_2002 = (
    "Borcard, D. & Legendre, P. (2002). All-scale spatial analysis of ecological data by means of principal "
    "coordinates of neighbour matrices. Ecological Modelling 153: 51-68."
)
DRAY_2006 = (
    "Dray, S., Legendre, P. & Peres-Neto, P. R. (2006). Spatial modelling: a comprehensive framework for principal "
    "coordinate analysis of neighbour matrices (PCNM). Ecological Modelling 196: 483-493."
)
LEGENDRE_2012 = "Legendre, P. & Legendre, L. (2012). Numerical Ecology, 3rd English edition. Elsevier, Amsterdam."
LAROCQUE_2008 = (
    "Larocque, G. (2008). Towards a coherent framework for the multi-scale analysis of spatial observational data: "
    "linking concepts, statistical tools and ecological understanding. PhD thesis, McGill University, Montréal."
)
HILL_1973 = "Hill, M. O. (1973). The intensity of spatial pattern in plant communities. Journal of Ecology 61: 225-235."
PLOTNICK_1996 = (
    "Plotnick, R. E., Gardner, R. H., Hargrove, W. W., Prestegaard, K. & Perlmutter, M. (1996). Lacunarity analysis: "
    "a general technique for the analysis of spatial patterns. Physical Review E 53: 5461-5468."
)
GUENARD_2010 = (
    "Guénard, G., Legendre, P., Boisclair, D. & Bilodeau, M. (2010). Multiscale codependence analysis: an integrated "
    "approach to analyze relationships across scales. Ecology 91: 2952-2964."
)
JOMBART_2009 = (
    "Jombart, T., Dray, S. & Dufour, A.-B. (2009). Finding essential scales of spatial variation in ecological data: "
    "a multivariate approach. Ecography 32: 161-168."
)
LEGENDRE_2010 = (
    "Legendre, P., De Cáceres, M. & Borcard, D. (2010). Community surveys through space and time: testing the "
    "space-time interaction in the absence of replication. Ecology 91: 262-272."
)
LEGENDRE_2013 = (
    "Legendre, P. & De Cáceres, M. (2013). Beta diversity as the variance of community data: dissimilarity "
    "coefficients and partitioning. Ecology Letters 16: 951-963."
)
WAGNER_2003 = (
    "Wagner, H. H. (2003). Spatial covariance in plant communities: integrating ordination, geostatistics, and "
    "variance testing. Ecology 84: 1045-1057."
)
WAGNER_2004 = (
    "Wagner, H. H. (2004). Direct multi-scale ordination with canonical correspondence analysis. Ecology 85: 342-351."
)
