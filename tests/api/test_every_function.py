"""Every function runs without QGIS, and writes its report."""

import pytest

from multiscale.api.functions import FUNCTIONS
from support.library_calls import CALLS


@pytest.mark.filterwarnings("ignore::multiscale.api.MultiscaleWarning")
@pytest.mark.parametrize("name", [name.replace("_", "") for name in FUNCTIONS])
def test_it_runs_and_reports_into_a_folder_with_accents_and_spaces(name, tmp_path):
    folder = tmp_path / "Données d'été 水"
    folder.mkdir()
    call = next(call for function, call in CALLS.items() if function.replace("_", "") == name)
    page = call(folder).report(folder / "rapport é.html")
    assert "<svg" in page
    assert page.encode() == (folder / "rapport é.html").read_bytes()
