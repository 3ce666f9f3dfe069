import matplotlib as mpl
import numpy as np
import pytest

import csrecover as cs
from csrecover.experiments.comparison import compare_methods
from csrecover.experiments.problems import Problem
from csrecover.plots.recovery import plot_convergence, plot_pictures, plot_signals
from csrecover.plots.style import method_styles
from csrecover.plots.trials import plot_noise, plot_phase
from csrecover.reports.figures import save_figure
from csrecover.reports.trials import run_trials


def strokes(panel):
    """The place and the signed height of each spike on a panel."""
    return {int(low[0]): low[1] + high[1] for low, high in panel.collections[0].get_segments()}


def test_the_panels_show_the_original_and_each_recovery():
    y = np.array([3.0, 0, -2, 0])
    figure = plot_signals(compare_methods(Problem(np.eye(4), y, y), "auto", tau=1))
    original, measured, recovered = figure.axes
    assert strokes(original) == {0: 3, 2: -2}
    assert list(measured.lines[0].get_ydata()[::2]) == list(y)
    assert strokes(recovered) == pytest.approx({0: 2, 2: -1}, abs=1e-3)


def test_a_long_signal_loses_no_spike_in_the_drawing():
    p = cs.make_problem(n=50_000, k=2000, spikes=5, matrix="dct", noise=0)
    drawn = strokes(plot_signals(compare_methods(p, "auto")).axes[0])
    assert list(drawn.values()) == list(p.x_true[p.x_true != 0])


def test_pictures_share_one_scale_and_state_their_psnr():
    picture = np.array([[2.0, 4], [6, 8]])
    problem = Problem(np.eye(4), picture.ravel(), picture, options={"shape": (2, 2)})
    original, recovered = plot_pictures(compare_methods(problem, "auto", tau=1), peak=10).axes
    np.testing.assert_allclose(original.images[0].get_array(), picture / 10)
    np.testing.assert_allclose(recovered.images[0].get_array(), (picture - 1) / 10, atol=1e-3)
    assert recovered.get_title() == "auto, PSNR 20.0 dB"


def test_labels_are_drawn_as_text_and_the_users_style_is_left_alone(tmp_path):
    names = [r"$\oops$", "_hidden", "方法"]
    comparison = compare_methods(cs.make_problem(n=32), dict.fromkeys(names, "auto"))
    with mpl.rc_context({"svg.fonttype": "none", "font.size": 17}):
        drawing = save_figure(plot_convergence(comparison), tmp_path / "a.svg").read_text("utf-8")
        assert mpl.rcParams["font.size"] == 17
    assert all(f"{name}</text>" in drawing for name in names)


def test_methods_differ_in_more_than_colour():
    styles = method_styles(["auto", "mscg", "dlp", "ttcg", "mpcgm", "mine", "yours"]).values()
    assert len({style["color"] for style in styles}) == 7
    assert len({style["marker"] for style in styles}) == 7


def test_the_noise_plot_shows_each_level_s_mean_and_makes_room_for_zero():
    batch = run_trials(n=64, noise=[0.1, 0, 0.01], trials=2, methods="auto")
    panel = plot_noise(batch).axes[0]
    means = [np.mean(batch.table.where(noise=level).values("mse")) for level in (0, 0.01, 0.1)]
    np.testing.assert_allclose(panel.lines[0].get_xydata(), np.c_[[0, 0.01, 0.1], means])
    assert -0.01 < panel.get_xlim()[0] < 0


def test_the_phase_diagram_has_its_rates_under_the_theoretical_curve():
    grid = {"k": [32, 64], "sparsity": [0.03, 0.9]}
    batch = run_trials(n=128, **grid, noise=0, trials=2, redraw=True, methods="auto")
    panel = plot_phase(batch).axes[0]
    assert [mesh.get_array().ravel().tolist() for mesh in panel.collections] == [[1, 0], [1, 0]]
    assert np.interp(0.25, *panel.lines[0].get_data()) == pytest.approx(0.267, abs=1e-3)


@pytest.mark.parametrize("sweep", [{"k": [4, 64], "spikes": 4}, {"k": 32, "spikes": [30, 1]}])
def test_a_sweep_of_one_size_gives_a_curve(sweep):
    batch = run_trials(n=128, **sweep, noise=0, trials=2, redraw=True, methods="auto")
    rates = plot_phase(batch).axes[0].lines[0].get_ydata()
    assert list(rates) == ([0, 1] if sweep["spikes"] == 4 else [1, 0])


def test_a_phase_diagram_of_a_noise_level_that_was_not_run_is_refused():
    batch = cs.run_trials(n=32, spikes=[1, 2], trials=1, methods="auto")
    with pytest.raises(cs.InputError, match=r"levels, \[0.01\]"):
        plot_phase(batch, noise=0.1)
