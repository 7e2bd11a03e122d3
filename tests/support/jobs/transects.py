from support import processing
from support.data import GILGAI


def gilgai():
    return {"INPUT": processing.from_csv(GILGAI), "FIELDS": ["e30", "pH30"]}


JOBS = dict.fromkeys(("periodogram", "wavelets", "blockvariance"), gilgai)
