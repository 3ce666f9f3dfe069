from dataclasses import dataclass

import numpy as np
import pytest
from batches import invoke, strict_json

import csrecover as cs

P = cs.make_problem(n=256, k=96, spikes=6, seed=3)
TAU_MAX = np.abs(P.A.T @ P.y).max()


def solve(continuation, method="mscg", **options):
    options = {"tau_ratio": 0.01, "history": True} | options
    return cs.recover(P.A, P.y, method=method, continuation=continuation, **options)


def shares(result):
    return list(dict.fromkeys(result.history.tau / TAU_MAX))


@pytest.mark.parametrize(
    ("continuation", "wanted"),
    [
        (cs.Continuation(factor=0.5, tol=1e-3), [2.0**-j for j in range(1, 7)] + [0.01]),
        (cs.Continuation(first=0.16, stages=3), [0.16, 0.04, 0.01]),
        (cs.Continuation(first=0.04, factor=0.5), [0.04, 0.02, 0.01]),
        (cs.Continuation(first=0.005), [0.01]),
        (False, [0.01]),
    ],
)
def test_tau_falls_as_asked(continuation, wanted):
    assert shares(solve(continuation)) == pytest.approx(wanted)


def test_early_stages_end_on_their_gap_and_the_last_on_the_objective():
    states = []
    result = solve(None, callback=states.append)

    def objective(x, tau):
        return 0.5 * np.sum((P.y - P.A @ x) ** 2) + tau * np.abs(x).sum()

    def distance(x, tau):
        r = P.y - P.A @ x
        top = np.abs(P.A.T @ r).max()
        dual = r * min(1, tau / top)
        return max(1 - (dual @ P.y - dual @ dual / 2) / objective(x, tau), top / tau - 1)

    *early, last = dict.fromkeys(state.tau for state in states)
    for tau in early:
        limit = 0.125 if tau == early[-1] else 0.25
        met = [distance(state.x, tau) <= limit for state in states if state.tau == tau]
        assert met[-1] and not any(met[:-1])
    values = np.array([objective(state.x, last) for state in states])
    calm = (np.abs(np.diff(values)) < 1e-5 * values[:-1])[result.history.tau[1:] == last]
    assert calm[-1] and not calm[:-1].any()


@pytest.mark.parametrize(("method", "iterations"), [("mscg", 156), ("mpcgm", 136), ("pcg", 229)])
def test_the_five_stage_rule_gives_the_first_release_s_counts(method, iterations):
    rule = cs.Continuation(first=0.8, stages=5, tol=1e-5, repeats=3, start="adjoint")
    assert solve(rule, method).iterations == iterations


@pytest.mark.parametrize("method", ["mscg", "dlp", "ttcg", "mpcgm", "pcg"])
@pytest.mark.parametrize(
    ("matrix", "noise", "most", "worst"),
    [("orthonormal", 0.001, 140, 1.5), ("gaussian", 0.01, 450, 2)],
)
def test_the_default_reaches_the_papers_figures(method, matrix, noise, most, worst):
    p = cs.make_problem(n=1024, noise=noise, matrix=matrix, seed=40)
    ours, exact = (cs.recover(p.A, p.y, tau_ratio=0.01, method=m) for m in (method, "auto"))
    assert ours.iterations <= most and cs.mse(ours.x, p.x_true) <= worst * cs.mse(exact.x, p.x_true)


def test_mpcgm_stalls_from_the_dense_start_and_not_from_zero():
    p = cs.make_problem(n=1024, seed=21)

    def first_stage(start):
        rule = cs.Continuation(gap=0.1, start=start)
        options = {"method": "mpcgm", "continuation": rule, "max_iter": 100, "history": True}
        with pytest.warns(cs.ConvergenceWarning):
            taus = cs.recover(p.A, p.y, tau_ratio=0.01, **options).history.tau
        return np.sum(taus == taus[0])

    assert first_stage("zero") < 20 and first_stage("adjoint") == 100


def test_early_stages_that_spend_their_budget_give_way_to_the_last():
    taus = solve(cs.Continuation(gap=1e-12, max_iter=30)).history.tau / TAU_MAX
    assert taus[:31] == pytest.approx([0.5] * 30 + [0.01])


def test_a_subclass_replaces_the_stages_and_their_end():
    @dataclass(frozen=True)
    class Fixed(cs.Continuation):
        def taus(self, tau, tau_max):
            return [tau_max / 2, tau_max / 10, tau / 2]

        def ends(self, stage):
            return len(stage.changes) == 3 + stage.left

    taus = solve(Fixed()).history.tau / TAU_MAX
    assert taus[:8] == pytest.approx([0.5] * 4 + [0.1] * 3 + [0.01])


@pytest.mark.parametrize("keep", [False, True])
def test_a_stage_begins_with_minus_f_unless_the_direction_is_kept(keep):
    calls = []

    class Counted(cs.MSCG):
        def direction(self, step):
            calls.append(step)
            return super().direction(step)

    result = solve(cs.Continuation(stages=5, tol=1e-3, keep_direction=keep), Counted)
    assert len(calls) == result.iterations - (1 if keep else 5)


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({"factor": 1}, "factor"),
        ({"factor": 0}, "factor"),
        ({"first": 1.5}, "first"),
        ({"stages": 0}, "stages"),
        ({"stages": 2.5}, "stages"),
        ({"tol": -1}, "tol"),
        ({"gap": float("nan")}, "gap"),
        ({"factor": 0.5, "stages": 3}, "factor or stages"),
        ({"gap": 0.1, "tol": 0.1}, "gap or tol"),
        ({"repeats": 3}, "repeats"),
        ({"start": "ones"}, "start"),
    ],
)
def test_a_bad_setting_is_refused_by_name(settings, named):
    with pytest.raises(cs.CsrecoverError, match=named):
        cs.Continuation(**settings)


@pytest.mark.parametrize(("value", "method"), [("off", "mscg"), (0.5, "mscg"), (False, "auto")])
def test_a_continuation_that_cannot_apply_is_refused(value, method):
    with pytest.raises(cs.CsrecoverError, match="continuation"):
        solve(value, method)


@pytest.mark.parametrize("command", ["run", "trials --trials 1"])
@pytest.mark.parametrize(
    ("flags", "rule"),
    [
        ("--continuation factor=0.5,tol=1e-3", cs.Continuation(factor=0.5, tol=1e-3)),
        ("--no-continuation", False),
    ],
)
def test_the_flags_give_what_the_library_does(command, flags, rule, tmp_path, monkeypatch):
    monkeypatch.setattr("csrecover.reports.figures.save_figures", lambda figures, folder: [])
    sizes = "--n 256 --k 96 --spikes 6 --seed 3 --method auto --method mscg --json --out"
    rows = strict_json(invoke(command, flags, sizes, tmp_path).stdout)["results"]
    assert rows[1]["iterations"] == solve(rule).iterations != solve(None).iterations
