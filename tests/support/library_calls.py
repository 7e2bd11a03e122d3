"""A small call of every function of the library, which needs no QGIS. Each takes a folder that it may write to."""

from functools import cache

import numpy as np
import pandas as pd

from multiscale import api

SPECIES, ENVIRONMENT = "Brachy:Trimalc2", "SubsDens:Topo"
QUICK = {"permutations": 99}
COMMUNITY = {"transform": "hellinger", **QUICK}


@cache
def mites():
    return api.dbmem(api.example("mites"), prefix="V").output


@cache
def jura():
    return api.example("jura").iloc[::3]


@cache
def model():
    return api.fit_lmc(jura(), ["Co", "Ni"], "nugget + spherical(900)").model


def transect():
    step = np.arange(64)
    return pd.DataFrame({"x": 4.0 * step, "y": 0.0, "salt": np.sin(step / 2) + step % 3})


def visits():
    plot, year = np.divmod(np.arange(100), 5)
    cover = (plot % 5) * (year - 2) + np.random.default_rng(0).normal(size=100)
    return pd.DataFrame({"x": 10.0 * (plot % 5), "y": 10.0 * (plot // 5), "plot": plot, "year": year, "cover": cover})


def records():
    counts = api.example("mites").loc[:, "Brachy":"Trimalc2"]
    long = counts.rename_axis("core").reset_index().melt("core", var_name="species", value_name="count")
    return long[long["count"] > 0]


def resistance():
    return api.trend_surface(jura(), "Ni", cell_size=100, **QUICK).raster


def exported(folder):
    return api.export_weights(mites(), api.network(mites()), folder / "mites.gwt")


def imported(folder):
    exported(folder)
    return api.import_weights(mites(), folder / "mites.gwt")


CALLS = {
    "example_data": lambda _: api.example_data("river"),
    "community_table": lambda _: api.community_table(records(), site_field="core"),
    "network": lambda _: api.network(mites()),
    "directed_network": lambda _: api.directed_network(mites(), api.network(mites()), azimuth=10),
    "river_network": lambda _: api.river_network(api.example("river"), api.example("river_lines")),
    "connectivity_network": lambda _: api.connectivity_network(
        mites(), pd.DataFrame({"from": [1, 2, 3], "to": [2, 3, 1], "chance": [0.5, 0.4, 0.1]})
    ),
    "least_cost_network": lambda _: api.least_cost_network(jura(), resistance()),
    "export_weights": exported,
    "import_weights": imported,
    "dbmem": lambda _: api.dbmem(mites()),
    "mem": lambda _: api.mem(mites(), api.network(mites())),
    "aem": lambda _: api.aem(api.example("river"), rivers=api.example("river_lines")),
    "analyse": lambda _: api.analyse(mites(), SPECIES, ENVIRONMENT, **QUICK),
    "transform": lambda _: api.transform(mites(), SPECIES, transform="hellinger"),
    "trend_surface": lambda _: api.trend_surface(mites(), "WatrCont", **QUICK),
    "forward_selection": lambda _: api.forward_selection(mites(), SPECIES, "V*", **COMMUNITY),
    "select_network": lambda _: api.select_network(mites(), SPECIES, methods=["gabriel"], **COMMUNITY),
    "rda": lambda _: api.rda(mites(), SPECIES, ENVIRONMENT, **COMMUNITY),
    "scalogram": lambda _: api.scalogram(mites(), SPECIES, "V*", **COMMUNITY),
    "submodels": lambda _: api.submodels(mites(), SPECIES, "V1:V4", **COMMUNITY),
    "varpart": lambda _: api.varpart(mites(), SPECIES, ENVIRONMENT, "V1:V4", **COMMUNITY),
    "spatial_regression": lambda _: api.spatial_regression(mites(), "LRUG", "WatrCont;Topo", **QUICK),
    "multispati": lambda _: api.multispati(mites(), SPECIES, **COMMUNITY),
    "zones": lambda _: api.zones(mites(), SPECIES, transform="hellinger"),
    "surrogates": lambda _: api.surrogates(mites(), "WatrCont", realizations=3),
    "mspa": lambda _: api.mspa(mites(), SPECIES, transform="hellinger"),
    "mso": lambda _: api.mso(mites(), SPECIES, **COMMUNITY),
    "variance_test": lambda _: api.variance_test(mites(), SPECIES, **QUICK),
    "codependence": lambda _: api.codependence(mites(), SPECIES, "WatrCont", "V*", **COMMUNITY),
    "space_time": lambda _: api.space_time(visits(), "cover", site_field="plot", time_field="year", **QUICK),
    "correlogram": lambda _: api.correlogram(mites(), "WatrCont", **QUICK),
    "modified_t_test": lambda _: api.modified_t_test(mites(), ["WatrCont", "SubsDens"]),
    "beta_diversity": lambda _: api.beta_diversity(mites(), SPECIES, **COMMUNITY),
    "interpolate": lambda _: api.interpolate(jura(), ["Co", "Ni"], cell_size=200, thresholds=10),
    "variogram": lambda _: api.variogram(jura(), ["Co", "Ni"]),
    "fit_lmc": lambda _: api.fit_lmc(jura(), ["Co", "Ni"]),
    "crad": lambda _: api.crad(jura(), ["Co", "Ni"], cell_size=200),
    "cokriging": lambda _: api.cokriging(jura(), model(), cell_size=200),
    "cross_validate": lambda _: api.cross_validate(jura(), model()),
    "cosimulation": lambda _: api.cosimulation(jura(), model(), cell_size=200, realizations=2),
    "lmc_uncertainty": lambda _: api.lmc_uncertainty(jura(), model()),
    "scale_relations": lambda _: api.scale_relations(model()),
    "periodogram": lambda _: api.periodogram(transect(), "salt"),
    "wavelets": lambda _: api.wavelets(transect(), "salt"),
    "block_variance": lambda _: api.block_variance(transect(), "salt"),
}
