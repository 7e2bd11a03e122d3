"""A small job for every algorithm, in a module for each group. The tests of the shared rules run these."""

import importlib

from multiscale.engine.methods import METHODS

_GROUPS = {kind().id: kind().group for kind in METHODS}
NAMES = list(_GROUPS)


def job(name):
    """The parameters, without outputs. They must fill every output, and leave no parameter unused."""
    return importlib.import_module(f"support.jobs.{_GROUPS[name]}").JOBS[name]()
