import numpy as np
import pytest

import csrecover as cs
from csrecover.experiments.df_sane import solve_with_df_sane
from csrecover.experiments.equation_problems import PROBLEMS, starting_point
from csrecover.experiments.profiles import performance_profile
from csrecover.experiments.tables import Table


def untimed(results):
    return [{**row, "seconds": None} for row in results.table]


def test_profiles_match_a_case_worked_by_hand():
    costs = {"a": [2, 9, None, None], "b": [4, 3, 0, None]}
    rows = [
        {"problem": case, "n": 2, "x0": "1"}
        | {"method": method, "solved": cost is not None, "iterations": cost}
        for method, own in costs.items()
        for case, cost in enumerate(own)
    ]
    profile = performance_profile(Table([], rows), "iterations")
    assert [profile.share("a", factor) for factor in (1, 2.9, 3, np.inf)] == [0.25, 0.25, 0.5, 0.5]
    assert [profile.share("b", factor) for factor in (1, 2, np.inf)] == [0.5, 0.75, 0.75]


def test_failures_are_marked_and_left_out_of_the_medians():
    results = cs.run_equations("pcg", problems="min_max", n=50, starts=[0, 0.5], max_iter=3)
    assert results.table.values("status") == ["converged", "converged", "max_iter", "max_iter"]
    assert results.side_by_side(brief=True).cells() == [
        ["min_max", "50", "0", "0/1", "0/1"],
        ["min_max", "50", "0.5", "failed", "failed"],
    ]
    assert results.summary.values("evaluations") == [1, 1]


def test_a_root_that_df_sane_finds_outside_the_set_is_a_failure():
    budgets = {"tol": 1e-6, "max_iter": 50, "max_time": None}
    s = solve_with_df_sane(lambda x: x + 1, np.ones(3), cs.NonNegative(), **budgets)
    assert s.status == "infeasible"


def test_processes_and_a_cluster_give_the_results_of_one_process():
    distributed = pytest.importorskip("distributed")

    class Halved(cs.Method):
        def direction(self, step):
            return -step.F / 2

    options = {"problems": ["trigexp", "shifted_sine"], "n": [10, 40], "starts": ["i/n", 2]}
    alone = untimed(cs.run_equations(["auto", Halved], **options))
    assert untimed(cs.run_equations(["auto", Halved], jobs=2, **options)) == alone
    local = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.Client(processes=False, n_workers=2, **local) as client:
        assert untimed(cs.run_equations(["auto", Halved], scheduler=client, **options)) == alone


def test_the_problems_have_their_known_roots():
    assert not PROBLEMS["trigexp"].F(np.ones(7)).any()
    assert PROBLEMS["cubic_tridiagonal"].F(np.full(7, 0.25 ** (1 / 3))) == pytest.approx(0)
    assert starting_point("(-1)^i/4", 3).tolist() == [-0.25, 0.25, -0.25]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"problems": "trigxp"}, "trigexp"),
        ({"problems": []}, "empty"),
        ({"n": 1}, "at least 2"),
        ({"n": 10**13}, "Lower n"),
        ({"starts": "i**2"}, "Unknown start"),
        ({"starts": "nan"}, "Unknown start"),
    ],
)
def test_bad_input_is_refused_before_any_run(options, words):
    with pytest.raises(cs.InputError, match=words):
        cs.run_equations(**options)


def test_a_mistyped_key_is_refused_rather_than_answered_with_nothing():
    results = cs.run_equations("auto", problems="trigexp", n=4, starts=2, reference=False)
    table = results.table
    for ask in (table.values, table.groups, lambda key: table.where(**{key: "auto"})):
        with pytest.raises(cs.InputError, match="no 'methods'"):
            ask("methods")
    with pytest.raises(cs.InputError, match="one of auto"):
        results.profile().share("mscg", 1)
