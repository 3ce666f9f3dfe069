"""The figures of a denoised signal and of a path over tau draw the data that they are given."""

import numpy as np
import pytest

import csrecover as cs
from csrecover.plots.denoising import plot_denoised
from csrecover.plots.path import plot_path


def test_titles_give_the_psnr_and_time_follows_the_rate():
    clean = np.linspace(0, 1, 201)
    figure = plot_denoised(clean + 0.1, clean - 0.01, clean, rate=100)
    titles = [panel.get_title("left") for panel in figure.axes]
    assert titles == ["Clean", "Noisy, PSNR 20.0 dB", "Denoised, PSNR 40.0 dB"]
    assert figure.axes[2].lines[0].get_xydata()[-1] == pytest.approx([2, 0.99])


def test_a_long_series_is_thinned_without_losing_a_lone_peak_or_gap():
    noisy = np.zeros(1_000_000)
    noisy[[123_457, 900_001]] = 7, np.nan
    trace, gaps = plot_denoised(noisy, np.nan_to_num(noisy)).axes[0].lines
    assert len(trace.get_ydata()) < 10_000
    assert trace.get_ydata().max() == 7
    assert gaps.get_xdata() == pytest.approx([900_001], abs=250)


@pytest.mark.parametrize("axis", [0, 2])
def test_colours_are_drawn_as_they_are_and_gaps_stand_out(axis):
    picture = np.random.default_rng(0).random((10, 12, 3))
    holed = picture.copy()
    holed[2, 3, 1] = np.nan
    figure = plot_denoised(np.moveaxis(holed, 2, axis), np.moveaxis(picture, 2, axis), peak=1)
    before, after = (np.asarray(panel.images[0].get_array()) for panel in figure.axes)
    np.testing.assert_allclose(after, picture)
    assert np.argwhere((before != after).any(axis=2)).tolist() == [[2, 3]]


def test_signals_of_different_shapes_are_refused():
    with pytest.raises(cs.InputError, match="same shape"):
        plot_denoised(np.ones(5), np.ones(6))


def test_the_path_of_the_identity_is_soft_thresholding():
    top, middle, _ = plot_path(cs.recover_path(np.eye(3), [3, -2, 0.5], taus=[2.5, 1])).axes
    expected = [[[2.5, 0.5], [1, 2]], [[2.5, 0], [1, -1]]]
    np.testing.assert_allclose(top.collections[0].get_segments(), expected, atol=1e-5)
    assert list(middle.lines[0].get_ydata()) == [1, 2]
