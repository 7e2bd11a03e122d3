import numpy as np
import pandas as pd
import pytest
import pywt
from hypothesis import given
from hypothesis import strategies as st

from multiscale.engine.runtime.errors import InputError
from multiscale.engine.space.sites import Sites
from multiscale.engine.transects.blocks import block_variances
from multiscale.engine.transects.lattice import Series, lattice_by_order, lattice_of
from multiscale.engine.transects.periodogram import periodogram
from multiscale.engine.transects.wavelets import FILTERS, continuous_wavelets, discrete_wavelets
from support.data import GILGAI, assert_close, grid, mite_xy, reference, rotated, text_of

TRANSECT = reference("transect")


def gilgai(count=365):
    data = pd.read_csv(GILGAI)[:count]
    return Series.of(data[["e30"]], lattice_of(Sites.at(data[["x", "y"]])))


def noise(count, seed=0):
    return pd.DataFrame(np.random.default_rng(seed).normal(5, 2, (count, 2)), columns=["a", "b"])


def assert_adds_up(components, table):
    columns = components.columns()
    for field in table:
        assert_close(columns.filter(regex=f"^{field}_").sum(axis=1), table[field], 1e-12)
    assert_close(components.covariance.sum(axis=0), np.cov(table.T, ddof=0), 1e-12)


@pytest.mark.parametrize("count", [365, 256])
def test_periodogram_reference(count):
    spectrum, expected = periodogram(gilgai(count)).spectrum(), TRANSECT["periodogram"][f"first_{count}"]
    np.testing.assert_allclose(spectrum["variance"], expected["variance"], rtol=1e-8)
    np.testing.assert_allclose(spectrum["wavelength"], expected["wavelength_m"], rtol=1e-8)


def test_block_reference():
    table = block_variances(gilgai()).table().rename(columns={"three_tlqv": "3tlqv"})
    for name, expected in TRANSECT["blocks"].items():
        np.testing.assert_allclose(table[name], expected, rtol=1e-8)


def test_mexican_hat_reference():
    components, expected = continuous_wavelets(gilgai()).components, TRANSECT["cwt"]
    table = components.variances().set_index("scale").loc[4.0 * np.array(expected["scale"])]
    np.testing.assert_allclose(table["variance"], expected["global_spectrum"], rtol=1e-6)
    np.testing.assert_allclose(table["wavelength"], expected["wavelength_m"], rtol=1e-8)
    assert_close(components.columns()["e30_w4"], expected["coefficients_at_scale_4"])


@pytest.mark.parametrize("wavelet", FILTERS)
def test_multiresolution_reference(wavelet):
    components = discrete_wavelets(gilgai(256), wavelet).components
    expected = reference("wavelet_multiresolution")["wavelets"][wavelet]
    np.testing.assert_allclose(components.variance[:, 0], expected["variance"], rtol=1e-8)
    if "components" in expected:
        np.testing.assert_allclose(components.parts[..., 0], expected["components"], rtol=0, atol=1e-6)


@pytest.mark.parametrize("wavelet", FILTERS)
def test_any_length_agrees_with_pywavelets_on_the_padded_series(wavelet):
    series = gilgai()
    levels = pywt.wavedec(np.pad(series.values[:, 0] - series.mean, (0, 19)), wavelet, "periodization", 5)
    expected = [np.sum(level**2) / 365 for level in levels[::-1]]
    assert_close(discrete_wavelets(series, wavelet).components.variance[:, 0], expected, 1e-9)


@given(st.integers(8, 150), st.integers(0, 360), st.sampled_from(list(FILTERS)))
def test_components_sum_to_the_data_at_any_length_bearing_and_row_order(count, bearing, wavelet):
    shuffle, table = np.random.default_rng(count).permutation(count), noise(count)
    xy = rotated(2.5 * grid(count, 1), bearing) + [6e5, 5e6]
    ordered = Series.of(table, lattice_of(Sites.at(xy)))
    shuffled = Series.of(table.iloc[shuffle], lattice_of(Sites.at(xy[shuffle])))
    assert shuffled.lattice.spacing == pytest.approx((2.5,))
    assert np.array_equal(shuffled.values, ordered.values)
    assert_adds_up(discrete_wavelets(shuffled, wavelet).components, table.iloc[shuffle])
    assert_adds_up(periodogram(shuffled).bands, table.iloc[shuffle])


@given(st.integers(2, 12), st.integers(3, 12), st.integers(0, 360), st.sampled_from([0.3, 1, 2]))
def test_grids_of_any_shape_and_angle_add_up(columns, rows, angle, stretch):
    shuffle, table = np.random.default_rng(angle).permutation(columns * rows), noise(columns * rows)
    xy = rotated(grid(columns, rows) * [stretch, 1], angle)[shuffle]
    result = periodogram(Series.of(table, lattice_of(Sites.at(xy), admit_grid=True)))
    assert sorted(result.bands.series.lattice.index.shape) == sorted((rows, columns))
    assert_adds_up(result.bands, table)
    assert result.cross_spectrum()["covariance"].sum() == pytest.approx(np.cov(table.T, ddof=0)[0, 1])


@pytest.mark.parametrize("angle", [0, 30, 100, 200])
def test_a_planted_plane_wave_has_its_length_direction_and_lag(angle):
    xy = grid(20, 10) * [3, 4]
    turn = 2 * np.pi * xy @ [3 / 60, 4 / 40]
    lattice = lattice_of(Sites.at(rotated(xy, angle)), admit_grid=True)
    result = periodogram(Series.of(pd.DataFrame({"a": 2 * np.cos(turn), "b": np.cos(turn - 0.5)}), lattice))
    peak, azimuth = result.variance[:, 0].argmax(), (np.degrees(np.arctan2(1, 2)) - angle) % 360
    assert result.variance[peak] == pytest.approx([2, 0.5])
    assert result.waves.iloc[peak].tolist() == pytest.approx([1 / np.hypot(0.05, 0.1), azimuth % 180])
    assert result.cross_spectrum()["phase"][peak] == pytest.approx(np.degrees(0.5 if azimuth < 180 else -0.5))


def test_bands_separate_planted_waves_and_their_correlations():
    broad, fine = (np.sin(2 * np.pi * np.arange(120) / length) for length in (40, 6))
    series = Series.of(pd.DataFrame({"a": broad + fine, "b": broad - fine}))
    bands = periodogram(series, [6, 20]).bands
    assert_close(bands.parts[..., 0], [broad, 0 * broad, fine])
    np.testing.assert_allclose(bands.covariances()["r"], [1, np.nan, -1])
    with pytest.raises(InputError, match=r"break at 500 .* from 2 to 120"):
        periodogram(series, [500])


def test_blocks_find_planted_patches_and_leave_the_undefined_empty():
    result = block_variances(Series.of(pd.DataFrame({"z": np.tile(np.repeat([-1.0, 1], 4), 5)})), 20)
    assert result.three_tlqv[:8, 0].argmax() + 1 == 4
    assert np.isnan(result.three_tlqv[:, 0]).tolist() == [False] * 13 + [True] * 7
    assert np.isnan(result.lacunarity).all()
    assert result.lacunarity_rescaled[[0, 7], 0] == pytest.approx([2, 1])
    assert "use lacunarity_rescaled" in text_of(result.notes, warnings_only=True)


@pytest.mark.parametrize(
    ("xy", "message"),
    [
        (np.delete(grid(20, 1), 7, axis=0), r"2 between sites 7 and 8.*\(dbmem\).*\(variogram\)"),
        (np.vstack([grid(20, 1), [[5, 1]]]), "0 between sites (5 and 21|21 and 5)"),
        (np.cumsum(np.repeat([[1, 0], [1.08, 0]], 20, axis=0), axis=0), "site 20 is .* from where even steps"),
        (np.delete(grid(6, 5), 8, axis=0), "1 gap.*row 2, column 3"),
        (np.vstack([grid(6, 5), [[1, 1]]]), "Sites 1 and 31 share a node"),
        (grid(6, 5)[grid(6, 5)[:, 0] != 3], "2 between sites 2 and 3"),
        (mite_xy(), "neither one evenly spaced line"),
        (grid(3, 1), "4 or more"),
    ],
)
def test_irregular_designs_are_refused_by_place(xy, message):
    with pytest.raises(InputError, match=message):
        lattice_of(Sites.at(xy), admit_grid=True)


def test_surveying_error_is_accepted_with_a_warning():
    for xy in (grid(60, 1), grid(12, 9)):
        jittered = rotated(xy, 20) + np.random.default_rng(1).uniform(-0.02, 0.02, xy.shape)
        lattice = lattice_of(Sites.at(jittered), admit_grid=True)
        assert lattice.index.ravel().tolist() == list(range(len(xy)))
        assert "taken as equal" in text_of(lattice.notes, warnings_only=True)


def test_an_order_follows_a_bend_but_cannot_hide_a_gap():
    hairpin = np.vstack([grid(5, 1), grid(5, 1)[::-1] + [0, 1]])
    with pytest.raises(InputError, match="ORDER_FIELD if it bends"):
        lattice_of(Sites.at(hairpin))
    assert lattice_of(Sites.at(hairpin), -np.arange(10.0)).index.tolist() == list(range(10))[::-1]
    with pytest.raises(InputError, match="between sites 2 and 3"):
        lattice_of(Sites.at(np.delete(hairpin, 2, axis=0)), np.arange(9.0))
    with pytest.raises(InputError, match="40 between sites c and d"):
        lattice_by_order(np.array([0.0, 20, 40, 80]), np.array(list("abcd")), "m")


def test_bad_settings_and_constant_fields():
    series = Series.of(noise(20).assign(flat=0.1))
    assert series.fields == ["a", "b"]
    assert "constant: flat" in text_of(series.notes, warnings_only=True)
    with pytest.raises(InputError, match="allow 1 to 4"):
        discrete_wavelets(series, levels=5)
    with pytest.raises(InputError, match="give 1 to 10"):
        block_variances(series, 11)
    with pytest.raises(InputError, match="8 sites or more"):
        continuous_wavelets(Series.of(noise(7)))
