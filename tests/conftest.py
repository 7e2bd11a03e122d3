import os
from functools import cache

import pytest
from hypothesis import HealthCheck, settings

from headless import ROOT, register_package

# Test processes that each take every core would only wait for one another. This must come before numpy is imported.
if "PYTEST_XDIST_WORKER" in os.environ:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

register_package()

settings.register_profile(
    "seeded", derandomize=True, max_examples=40, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

GROUP_OF = {path.stem: path.parent.name for path in ROOT.glob("engine/methods/*/[!_]*.py")}


def pytest_addoption(parser):
    parser.addoption("--group", choices=sorted(set(GROUP_OF.values())), help="run the tests of one toolbox group")


def pytest_collection_modifyitems(config, items):
    if group := config.getoption("group"):
        config.hook.pytest_deselected(items=[item for item in items if group_of(item) != group])
        items[:] = [item for item in items if group_of(item) == group]


def group_of(item: pytest.Item):
    """That of the algorithm that a test is run for, or else the one that its file names most."""
    name = getattr(getattr(item, "callspec", None), "params", {}).get("name")
    return GROUP_OF[name] if isinstance(name, str) and name in GROUP_OF else _group_of_file(item.path)


@cache
def _group_of_file(path):
    text = path.read_text(encoding="utf-8")
    counts = {group: text.count(f"engine.{group}.") for group in sorted(set(GROUP_OF.values()))}
    for name, group in GROUP_OF.items():
        counts[group] += text.count(f'run("{name}"')
    return max(counts, key=counts.get) if any(counts.values()) else None


def pytest_report_header():
    try:
        from qgis.core import Qgis
    except ImportError:
        return "QGIS is not installed: only tests/engine and tests/api can run"
    return f"QGIS {Qgis.QGIS_VERSION}"
