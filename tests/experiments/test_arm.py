import numpy as np

from csrecover.experiments.arm import track_arm


def test_the_defaults_track_the_lissajous_curve_within_a_ten_thousandth():
    track = track_arm()
    t, (first, second) = np.arange(1, 201) / 20, track.angles.T
    x = np.cos(first) + np.cos(first + second) - 1.5 - 0.2 * np.sin(np.pi * t / 5)
    y = (
        np.sin(first)
        + np.sin(first + second)
        - 0.75**0.5
        - 0.2 * np.sin(0.4 * np.pi * t + np.pi / 3)
    )
    assert np.hypot(x, y).max() <= 1e-4 and track.converged.all()
    np.testing.assert_allclose(track.errors, np.hypot(x, y), atol=1e-12)
