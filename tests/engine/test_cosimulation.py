from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from multiscale.engine.geostatistics.kriging.cokriging import Cokriging
from multiscale.engine.geostatistics.kriging.survey import survey
from multiscale.engine.geostatistics.model.shapes import FAMILIES, Shape
from multiscale.engine.geostatistics.model.waves import Waves, place_keys, white_noise
from multiscale.engine.geostatistics.simulation.cosimulation import Cosimulation
from multiscale.engine.geostatistics.simulation.summaries import summary_of
from multiscale.engine.runtime.errors import InputError
from multiscale.engine.space.grid import Grid
from multiscale.engine.space.sites import Sites
from support.data import assert_close, reference
from support.geostatistics import as_table, jura, model_of, reference_model, three_scales, true_components

FILE = reference("cosimulation")
NODES = np.array(FILE["settings"]["nodes"], float)


def on_grid(simulation, grid):
    """All realizations, shape (rows, columns, names, realizations), by the route that fills rasters."""
    image = np.full((grid.rows, grid.columns, len(simulation.names), len(simulation.numbers)), np.nan)
    for draws in simulation.on_grid(grid):
        window = draws.part.window
        image[(*grid.within(window), slice(None), draws.batch)][window.is_wanted] = draws.values
    return image


@pytest.mark.parametrize(
    ("estimate", "key"), [("components", "components"), ("total", "totals"), ("factors", "factors")]
)
def test_the_reference_law(estimate, key):
    settings, count = FILE["settings"], 1500
    prepared = survey(
        model_of(settings["model"]),
        Sites.at(settings["data_xy"]),
        as_table(np.transpose(settings["data_values"])),
        "simple",
    )
    grid, draws = (
        Grid.covering((55, 15, 2605, 2005), 10).near(NODES, 1),
        np.empty((6, 6 if key != "totals" else 2, count)),
    )
    for found in Cosimulation(prepared, estimate, count).on_grid(grid):
        nodes = [np.flatnonzero((point == NODES).all(axis=1))[0] for point in found.part.points()]
        draws[nodes, :, found.batch] = found.values
    if key == "components":
        draws = draws.reshape(6, 2, 3, count)
        assert_close(
            draws[:2].sum(axis=2), np.repeat(np.transpose(settings["data_values"])[[1, 6], :, None], count, axis=2)
        )
        draws = draws.swapaxes(1, 2).reshape(6, 6, count)
    draws, covariance = draws.swapaxes(0, 1).reshape(-1, count), np.array(FILE[key]["covariance"])
    variance = np.maximum(np.diag(covariance), 0)
    assert (np.abs(draws.mean(axis=1) - FILE[key]["mean"]) <= 5 * np.sqrt(variance / count) + 1e-8).all()
    assert (
        np.abs(np.cov(draws) - covariance) <= 5 * np.sqrt((np.outer(variance, variance) + covariance**2) / count) + 1e-8
    ).all()


@pytest.mark.parametrize("name", FAMILIES)
def test_waves_have_the_correlation_of_their_shape(name):
    shape, random = Shape(name, 100, 30, 0.5), np.random.default_rng(0)
    offsets = np.array([[0.5, 0], [0, 3], [10, 17], [17, -10], [40, 40], [90, 0], [0, 150]])
    drawn = [Waves.draw(shape, 40, random) for _ in range(40)]
    gamma = np.mean(
        [(1 - np.cos(2 * np.pi * offsets @ w.frequency)) @ (w.cosines**2).mean(axis=1) for w in drawn], axis=0
    )
    np.testing.assert_allclose(gamma, 1 - shape.between(offsets, np.zeros((1, 2)))[:, 0], rtol=0.02)


@given(st.integers(1, 12), st.integers(1, 12), st.floats(-1e5, 1e5), st.floats(0.01, 500))
@example(1, 1, 0.0, 1.0)
def test_a_lattice_holds_the_sum_of_the_waves(columns, rows, corner, cell):
    waves = Waves.draw(Shape("spherical", 100, 30, 0.5), 2, np.random.default_rng(0))
    x, y = corner + cell * np.arange(columns), corner / 3 - cell * np.arange(rows)
    angle = 2 * np.pi * np.stack(np.meshgrid(x, y), axis=2) @ waves.frequency
    expected = np.cos(angle) @ waves.cosines + np.sin(angle) @ waves.sines
    np.testing.assert_allclose(waves.on_lattice(x, y), np.moveaxis(expected, 2, 0), atol=1e-5)


def test_a_mask_with_gaps_leaves_the_other_cells_as_they_were():
    random = np.random.default_rng(0)
    sites, table = Sites.at(random.uniform(0, 300, (30, 2))), as_table(random.normal(size=(30, 2)))
    simulation = Cosimulation(survey(three_scales(50, 200), sites, table, "simple"), "total", 2)
    grid = Grid.covering((0, 0, 300, 250), 10)
    islands = grid.near(np.array([[50.0, 60], [240, 190]]), 35)
    expected = on_grid(simulation, grid)[islands.mask]
    np.testing.assert_allclose(on_grid(simulation, islands)[islands.mask], expected, atol=1e-5)


def test_white_noise_is_normal_and_uncorrelated():
    noise = white_noise(place_keys(Grid.covering((0, 0, 400, 400), 1).points(), 1e-6), 3, np.random.default_rng(0))
    shifted = np.vstack([noise, np.roll(noise[0], 1), np.roll(noise[0], 400)])
    np.testing.assert_allclose(np.cov(shifted), np.eye(5), atol=0.012)
    assert (noise.mean(), (noise**4).mean()) == (pytest.approx(0, abs=0.005), pytest.approx(3, abs=0.05))


def test_realizations_reproduce_the_direct_and_cross_variograms():
    model, random = three_scales(100, 400, azimuth=90, ratio=0.5), np.random.default_rng(0)
    xy = random.uniform(0, 4000, (150, 2))
    prepared = survey(model, Sites.at(xy), as_table(true_components(model, xy, random).sum(axis=0)))
    image = on_grid(Cosimulation(prepared, "total", 10), Grid.covering((0, 0, 4000, 4000), 25))
    for step in (1, 2, 4, 8, 20):
        for azimuth, change in ((0, image[step:] - image[:-step]), (90, image[:, step:] - image[:, :-step])):
            gamma = np.einsum("yxir,yxjr->ij", change, change) / change[:, :, 0].size / 2
            np.testing.assert_allclose(gamma, model.gamma(np.array([25.0 * step]), azimuth)[0], atol=0.03)


@pytest.fixture(scope="module", params=[None, 24], ids=["all data", "local"])
def metals(request):
    return survey(
        reference_model(reference("cokriging")["cases"]["anisotropic"]["settings"]),
        *jura(True),
        neighbours=request.param,
    )


def test_a_realization_depends_only_on_the_seed_its_number_and_the_place(metals):
    grid = Grid.covering((555_000, 219_000, 556_400, 219_100), 10)
    whole, first, second = (on_grid(Cosimulation(metals, count=n, first=k), grid) for n, k in ((10, 1), (5, 1), (5, 6)))
    assert_close(np.concatenate([first, second], axis=3), whole, 1e-12)
    assert_close(Cosimulation(metals).gathered(grid.points()[::9])[0], whole.reshape(-1, 9, 10)[::9], 1e-4)
    assert (
        abs(np.corrcoef(on_grid(Cosimulation(metals, seed=2), grid)[:, :, 0].ravel(), whole[:, :, 0].ravel())[0, 1])
        < 0.05
    )


def test_components_and_the_mean_add_up_to_a_total_that_honours_the_data(metals):
    points, scaling = np.vstack([metals.data.sites.xy, metals.data.sites.xy[:40] + 30]), metals.model.scaling
    components, totals = (Cosimulation(metals, estimate, 3) for estimate in ("components", "total"))
    total, known = totals.gathered(points)[0], scaling.back(metals.data.values)
    mean = components.means * scaling.scale + scaling.center
    assert_close(components.gathered(points)[0].reshape(-1, 3, 3, 3).sum(axis=2) + mean[:, None], total, 1e-10)
    assert_close(total[:359][np.isfinite(known)], np.repeat(known[np.isfinite(known)][:, None], 3, axis=1), 1e-9)
    assert np.ptp(total[:359][np.isnan(known)], axis=1).min() > 0


def test_the_spread_of_realizations_is_the_cokriging_variance(metals):
    # A simulation takes the means as known, as simple cokriging does.
    points, metals = metals.data.sites.xy[:12] + [20, 35], replace(metals, estimates_means=False)
    values, expected = Cosimulation(metals, count=300).gathered(points)[0], Cokriging(metals, "components").at(points)
    assert (np.abs(values.mean(axis=2) - expected.values) < 5 * np.sqrt(expected.variances / 300)).all()
    assert (values.var(axis=2) / expected.variances).mean() == pytest.approx(1, abs=0.06)


def test_statistics_gathered_in_batches_equal_those_of_all_the_realizations():
    sites, table = jura()
    structures = [
        {"type": "nugget", "sills": [[0.1, 0.1], [0.1, 0.1]]},
        {"type": "exponential", "range": 900, "sills": [[0.3, 0], [0, 0.2]]},
    ]
    prepared = survey(model_of(structures, ["Cd", "Ni"], [0, 3], transform="log"), sites, table)
    simulation, points = Cosimulation(prepared, "total", 120), np.vstack([sites.xy[:1], sites.xy[:9] + 50])
    values, summary = simulation.gathered(points)[0], summary_of(simulation.names, "Cd = 1.74; ni_est = 20")
    expected = [
        f(values[:, k])
        for k, limit in enumerate((1.74001, 20))
        for f in (lambda v: v.mean(1), lambda v: v.std(1, ddof=1), lambda v, t=limit: (v > t).mean(1))
    ]
    assert_close(summary.at(simulation, points)[0], np.transpose(expected), 1e-10)
    assert values.min() > 0
    with pytest.raises(InputError, match="names 'Pb'"):
        summary_of(simulation.names, "Pb = 1")
