"""The figures of every report as files for a paper."""

import io
import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread
from qgis.core import QgsProcessingException

from multiscale.engine.reports import charts, citations, page
from multiscale.engine.reports.bibliography import bibtex
from multiscale.engine.reports.export import figure_files
from multiscale.engine.reports.labels import name_marks
from multiscale.engine.reports.maps import MapView
from multiscale.engine.reports.plotted import plotted_numbers
from multiscale.engine.runtime.progress import silent
from multiscale.engine.space.sites import Sites
from multiscale.engine.space.surfaces import Ellipsoid
from support.data import assert_close, grid
from support.jobs import NAMES, job
from support.processing import TEMPORARY, frame, mites, points, run
from support.trials import plain_trial


def assert_whole(png, width_mm):
    """As wide as was asked at 300 dpi, and with nothing cut off at an edge."""
    image = imread(io.BytesIO(png))[..., :3]
    assert abs(image.shape[1] - width_mm / 25.4 * 300) <= 1
    assert image.min() < 0.7
    assert min(image[0].min(), image[-1].min(), image[:, 0].min(), image[:, -1].min()) == 1


@pytest.mark.parametrize("name", NAMES)
def test_each_figure_comes_as_pdf_png_and_csv(name, tmp_path):
    trial = plain_trial(name)
    found = trial.run(FIGURES=str(tmp_path / "new földer"))
    folder = tmp_path / "new földer"
    assert found.results["FIGURES"] == str(folder)
    stems = [path.stem for path in folder.glob("*.png")]
    assert stems
    assert len(list(folder.iterdir())) == 3 * len(stems) + 2
    for stem in stems:
        assert_whole((folder / f"{stem}.png").read_bytes(), 174)
        box = re.search(rb"/MediaBox \[ 0 0 ([\d.]+)", (folder / f"{stem}.pdf").read_bytes())
        assert float(box[1]) == pytest.approx(174 / 25.4 * 72, abs=0.5)
        assert len(pd.read_csv(folder / f"{stem}.csv")) > 0
        assert stem in (folder / "captions.txt").read_text(encoding="utf-8")


def test_the_numbers_of_a_figure_are_those_of_the_result(tmp_path):
    found = run("dbmem", INPUT=mites(), EIGENVALUES=TEMPORARY, FIGURES=str(tmp_path), FIGURE_WIDTH=120)
    maps, values = (pd.read_csv(path) for path in sorted(tmp_path.glob("0[12]*.csv")))
    assert_close(
        values.query("y_axis == 'Eigenvalue' and mark == 'point'")["y"], frame(found["EIGENVALUES"])["eigenvalue"]
    )
    assert_close(np.sort(maps[maps["panel"].str.startswith("MEM1 ")]["value"]), np.sort(frame(found["OUTPUT"])["MEM1"]))
    assert_whole(next(tmp_path.glob("01*.png")).read_bytes(), 120)


@pytest.mark.parametrize("west", [-70.2, 179.98])
def test_a_map_gives_longitude_and_latitude_also_across_the_date_line(west):
    xy = grid(4, 3) / 100 + [west, -16]
    xy[:, 0] = (xy[:, 0] + 180) % 360 - 180
    view = MapView(xy, Ellipsoid())
    figure, (panel,) = view.figure()
    view.dots(panel, Sites.at(xy, Ellipsoid()))
    np.testing.assert_allclose(plotted_numbers(figure)[["x", "y"]].to_numpy(float), xy, atol=1e-7)
    for place, text in zip(panel.get_xticks(), panel.get_xticklabels()):
        longitude = float(text.get_text()[:-2]) * (-1 if text.get_text().endswith("W") else 1)
        assert (view.unproject(np.array([[place, 0]]))[0, 0] - longitude + 180) % 360 == pytest.approx(180)
    assert len(panel.get_xticks()) >= 2
    assert "North" in panel.texts[0].get_text()


@pytest.mark.parametrize("width", [84, 174])
def test_long_names_stay_inside_a_biplot(width):
    def draw():
        figure, (panel,) = charts.panels(1, 1, 6, 7)
        panel.set(xlim=(-1, 1), ylim=(-1, 1), aspect="equal")
        tips = np.array([[0.95, 0.2], [-0.95, 0.2], [-0.9, 0.21], [0.1, 0.99]])
        name_marks(panel, [(f"Calamagrostis arundinacea subsp. {k}", tip, "black") for k, tip in enumerate(tips)], 0.35)
        drawn.append(panel)
        return figure

    drawn = []
    assert_whole(figure_files(page.Report([], [page.Chart("A", "", draw)]), [], width, silent)["01-a.png"], width)
    charts.drawn_box(drawn[0].figure)
    boxes, whole = [text.get_window_extent() for text in drawn[0].texts], drawn[0].get_window_extent()
    assert all(whole.x0 <= box.x0 and box.x1 <= whole.x1 for box in boxes)
    assert not any(box.overlaps(other) for k, box in enumerate(boxes) for other in boxes[:k])


def test_users_text_stays_text_in_file_names_and_tables_and_other_files_stay(tmp_path):
    name = "=../../evil"
    (tmp_path / "mine.txt").write_text("mine")
    run("trendsurface", INPUT=points(grid(5, 4), **{name: np.arange(20.0) ** 2}), FIELDS=[name], FIGURES=str(tmp_path))
    assert all(re.fullmatch(r"[a-z0-9-]+\.\w+", path.name) for path in tmp_path.iterdir())
    assert next(tmp_path.glob("*.csv")).read_text(encoding="utf-8").splitlines()[1].startswith("'=")
    assert (tmp_path / "mine.txt").read_text() == "mine"


def test_figures_replace_no_input(tmp_path):
    sites = run("dbmem", INPUT=mites(), OUTPUT=str(tmp_path / "sites.csv"), FIGURES=str(tmp_path))["OUTPUT"]
    taken = next(tmp_path.glob("01*.csv"))
    pd.DataFrame(grid(5, 4), columns=["x", "y"]).to_csv(taken, index=False)
    with pytest.raises(QgsProcessingException, match="FIGURES would overwrite INPUT"):
        run("dbmem", INPUT=str(taken), FIGURES=str(tmp_path))
    assert (len(pd.read_csv(taken)), len(frame(sites))) == (20, 70)


def test_a_report_that_cannot_be_drawn_costs_no_result(tmp_path, monkeypatch):
    monkeypatch.delattr("matplotlib.figure.Figure.savefig")
    (tmp_path / "a.html").write_text("earlier")
    found = run("dbmem", INPUT=mites(), OUTPUT=str(tmp_path / "a.gpkg"), REPORT=str(tmp_path / "a.html"))
    assert "The report could not be drawn" in found["log"].warnings
    assert ("REPORT" in found, len(frame(found["OUTPUT"]))) == (False, 70)


def test_every_citation_is_a_whole_bibtex_entry():
    texts = [text for name, text in vars(citations).items() if name.isupper() and isinstance(text, str)]
    entries = bibtex(texts).split("\n\n")
    assert len({entry.split(",")[0] for entry in entries}) == len(texts)
    for text, entry in zip(texts, entries):
        assert entry.startswith(("@article", "@book", "@phdthesis")), text
        assert entry.split("\n")[1].count(" and ") == len(re.findall(r"\.(?:,| &) ", text.split(" (")[0])), text


def test_a_class_colours_the_triplot_and_changes_no_number(tmp_path):
    settings = job("rda")
    found = run("rda", **settings, COLOUR_FIELD="Shrub", FIGURES=str(tmp_path))
    assert found["R2"] == run("rda", **settings)["R2"]
    counts = pd.read_csv(tmp_path / "01-triplot.csv", keep_default_na=False)["series"].value_counts()
    assert counts[["Few", "Many", "None"]].tolist() == [26, 25, 19]


def test_the_venn_diagram_of_an_analysis_names_its_sets_in_words(tmp_path):
    run("analyse", **job("analyse"), FIGURES=str(tmp_path))
    names = {name for path in tmp_path.glob("*venn*.csv") for name in pd.read_csv(path)["series"].astype(str)}
    assert "Linear trend" in names
    assert not any("Set" in name for name in names)
