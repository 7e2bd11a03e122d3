import pytest
from qgis.core import QgsProject

from headless import start_qgis


@pytest.fixture(autouse=True)
def _qgis():
    start_qgis()
    yield
    QgsProject.instance().clear()
