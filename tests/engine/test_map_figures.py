"""What an editor would send back in the figures of maps."""

from types import SimpleNamespace

import numpy as np
import pandas as pd

from multiscale.engine.geostatistics.crad.analysis import crad
from multiscale.engine.geostatistics.model.samples import samples_of
from multiscale.engine.outputs import palette
from multiscale.engine.reports import charts
from multiscale.engine.reports.geostatistics.crad import crad_report
from multiscale.engine.reports.geostatistics.maps import Picture, picture_chart, target_chart
from multiscale.engine.reports.geostatistics.models import correlation_charts
from multiscale.engine.runtime.progress import silent
from multiscale.engine.space.grid import Grid, box_around
from multiscale.engine.space.sites import Sites

CORNERS = np.array([[0.0, 0], [1, 0], [1, 1], [0, 1], [0, 0]])


def flat_map():
    xy = 100 * CORNERS + [500_000, 5_000_000]
    grid = Grid.covering(box_around(xy), 10)
    values = 5.7 + 1e-15 * np.arange(grid.wanted_count)
    figure = picture_chart("", "", grid, Sites.at(xy), [Picture("pH", values, palette.SEQUENTIAL)] * 3, 3).draw()
    charts.drawn_box(figure)
    return figure.axes[0]


def test_the_key_of_a_flat_map_shows_its_one_value():
    assert flat_map().images[0].colorbar.get_ticks().tolist() == [5.7]


def test_coordinates_do_not_collide_in_the_corner():
    panel = flat_map()
    across, up = ([text.get_window_extent() for text in axis.get_ticklabels()] for axis in (panel.xaxis, panel.yaxis))
    assert up
    assert not any(first.overlaps(second) for first in across for second in up)


def test_a_polygon_does_not_hide_a_smaller_one_within_it():
    where = SimpleNamespace(shapes=[[[CORNERS + 2]], [[5 * CORNERS]]])
    picture = Picture("", np.array([10.0, 20]), palette.SEQUENTIAL)
    marks = target_chart("", where, Sites.at(CORNERS), [picture]).draw().axes[0].collections[0]
    assert marks.get_array().tolist() == [20, 10]
    assert [path.vertices.max() for path in marks.get_paths()] == [5, 3]


def test_correlations_that_are_all_blank_are_not_drawn():
    blank = np.array([[1, np.nan], [np.nan, 1]])
    assert not correlation_charts("", ["a", "b"], ["large"], [blank])
    assert "n/a" in correlation_charts("", ["a", "b"], ["small", "large"], [np.eye(2), blank])[0].caption


def test_the_ground_between_clusters_does_not_squeeze_the_colours_of_crad():
    random = np.random.default_rng(0)
    xy = np.repeat(random.uniform(0, 5000, (8, 2)), 15, axis=0) + random.normal(0, 50, (120, 2))
    values = np.sin(xy / 25).sum(axis=1) + random.normal(0, 0.2, 120)
    result = crad(samples_of(Sites.at(xy), pd.DataFrame({"a": values})))
    maps = crad_report(result, Grid.covering(box_around(xy), 25), silent).sections[1].draw()
    assert maps.axes[1].images[0].get_clim()[1] > result.spatial.std()
