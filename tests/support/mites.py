"""The mite data as the engine takes it."""

from functools import cache

import pandas as pd

from multiscale.engine.eigenfunctions.basis import Selection
from multiscale.engine.eigenfunctions.dbmem import dbmem
from multiscale.engine.models.response import prepare_response
from multiscale.engine.space.sites import Sites
from support.data import MITE

DATA = pd.read_csv(MITE, keep_default_na=False)
SPECIES = DATA.loc[:, "Brachy":"Trimalc2"]
ENVIRONMENT = DATA.loc[:, "SubsDens":"Topo"]
SITES = Sites.at(DATA[["x", "y"]])
SELECTED = ["MEM1", "MEM4", "MEM3", "MEM11", "MEM7", "MEM6", "MEM10", "MEM20"]


def hellinger(detrend="none"):
    return prepare_response(SPECIES, "hellinger", detrend, SITES)


@cache
def eigenfunctions(keep="positive"):
    basis = dbmem(SITES, selection=Selection(keep)).basis
    return pd.DataFrame(basis.vectors, columns=basis.names("MEM"))
