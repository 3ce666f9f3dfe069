import numpy as np
import pytest
from batches import invoke, strict_json

import csrecover as cs
from csrecover.experiments.trials import plan_trials
from csrecover.plots.recovery import plot_convergence, plot_signals
from csrecover.plots.trials import plot_noise, plot_phase

P = cs.make_problem(n=128, k=64, spikes=4)


def test_a_prior_is_a_row_with_its_own_evidence_and_error_bars():
    comparison = cs.compare_methods(P, priors=["sparse", "l1"], max_iter=500)
    alone = cs.recover(P.A, P.y, prior="sparse")
    auto, sparse, l1 = comparison.table
    assert comparison.table.values("prior") == ["l1", "sparse", "l1"] and l1["mse"] == auto["mse"]
    assert sparse["mse"] == pytest.approx(cs.mse(alone.x, P.x_true)) and np.isnan(sparse["gap"])
    assert sparse["held_out_error"] == pytest.approx(alone.held_out_error)
    (bars,) = plot_signals(comparison).axes[4].containers
    lengths = [high - low for (_, low), (_, high) in bars.lines[2][0].get_segments()]
    assert lengths == pytest.approx(2 * 1.96 * alone.std_error[alone.x != 0])


def test_the_convergence_plot_marks_where_tau_changes():
    rule = cs.Continuation(stages=4, tol=0.99, repeats=2)
    (marks, _) = (
        plot_convergence(cs.compare_methods(P, "mscg", continuation=rule)).axes[0].collections
    )
    assert marks.get_offsets()[:, 0].tolist() == [2, 4, 6]


def test_the_phase_diagram_has_the_prior_s_transition_beside_that_of_l1():
    grid = {"n": 120, "k": [48, 60], "sparsity": [0.1, 0.5, 0.95], "trials": 1, "redraw": True}
    batch = cs.run_trials(**grid, noise=[0], tau_ratio=1e-4, heights="gaussian", priors="sparse")
    ours, l1 = (batch.transitions.where(method=m).values("measured") for m in ("sparse", "auto"))
    drawn = {line.get_label(): line.get_ydata() for line in plot_phase(batch).axes[0].lines}
    assert list(drawn["Transition of sparse"]) == ours and sum(ours) > sum(l1)
    assert plot_noise(batch).axes


def test_a_changed_denoiser_is_another_batch():
    def settings(function):
        return plan_trials(n=32, priors={"mine": function}).settings

    def shrink(factor):
        return lambda signal, sigma: factor * signal

    assert settings(shrink(0.5)) == settings(shrink(0.5)) != settings(shrink(0.6))


@pytest.mark.parametrize("command", ["run", "trials --trials 1"])
def test_prior_may_be_repeated_on_the_command_line(command, tmp_path, monkeypatch):
    monkeypatch.setattr("csrecover.reports.figures.save_figures", lambda figures, folder: [])
    done = invoke(command, "--n 128 --k 64 --prior sparse --prior l1 --json --out", tmp_path)
    rows = strict_json(done.stdout)["results"]
    assert [row["method"] for row in rows] == ["auto", "sparse", "l1"]
    assert rows[1]["gap"] is None and rows[1]["mse"] < rows[0]["mse"] / 10
