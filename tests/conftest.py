from hypothesis import HealthCheck, settings

from headless import register_package

register_package()

settings.register_profile(
    "seeded", derandomize=True, max_examples=40, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_report_header():
    try:
        from qgis.core import Qgis
    except ImportError:
        return "QGIS is not installed: only tests/engine can run"
    return f"QGIS {Qgis.QGIS_VERSION}"
