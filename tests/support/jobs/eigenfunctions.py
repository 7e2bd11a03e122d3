from support import processing
from support.jobs.networks import on_a_network, on_a_river

JOBS = {"mem": on_a_network, "dbmem": lambda: {"INPUT": processing.mites()}, "aem": on_a_river}
