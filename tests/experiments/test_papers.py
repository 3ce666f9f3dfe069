from dataclasses import replace

import numpy as np
import pytest

import csrecover as cs
from csrecover.experiments.equation_problems import PROBLEMS
from csrecover.experiments.papers.catalogue import PAPERS
from csrecover.experiments.papers.matching import match_equations
from csrecover.experiments.papers.published import published_rows


def rerun(key, label, wanted):
    """One variant on the published rows that ``wanted`` picks."""
    paper = PAPERS[key]
    only = replace(paper, variants=tuple(v for v in paper.variants if v.label == label))
    return match_equations(only, list(filter(wanted, published_rows("equations", key))))


def share_reproduced(matching):
    """Of the rows that the paper solved, judged from the numbers and not from the verdicts."""
    rows = [row for row in matching.table if row["published_iterations"] is not None]
    assert len(rows) >= 25
    return np.mean(
        [
            row["iterations"] == row["published_iterations"]
            and row["norm"] == pytest.approx(row["published_norm"], rel=0.03, abs=0)
            for row in rows
        ]
    )


def test_ttcg_gives_the_rows_of_its_paper():
    matching = rerun("gao", "ttcg", lambda row: row["n"] <= 20_000 and row["table"] < 5)
    assert share_reproduced(matching) >= 0.95


@pytest.mark.parametrize("label", ["mscg", "pcg"])
def test_the_rows_of_the_2019_paper_are_reproduced_outside_trigexp(label):
    matching = rerun("abubakar2019", label, lambda row: row["n"] == 1000 and row["table"] != 8)
    assert share_reproduced(matching) >= 0.95


def test_dlp_gives_its_first_four_tables_with_the_inferred_settings_only():
    def wanted(row):
        return row["n"] == 1000 and row["table"] <= 4

    assert share_reproduced(rerun("abubakar2018", "dlp, inferred settings", wanted)) == 1
    assert share_reproduced(rerun("abubakar2018", "dlp, printed settings", wanted)) < 0.5


@pytest.mark.parametrize(("start", "iterations"), [(2.0, 41), (10.0, 35)])
def test_accepting_an_overflow_explains_the_trigexp_rows_of_mscg(start, iterations):
    F, x, counted = PROBLEMS["trigexp"].F, np.full(1000, start), 1
    d = -F(x)
    with np.errstate(all="ignore"):
        while np.linalg.norm(F(x)) > 1e-6 and counted < 100:
            a = 1.0
            while -(Fz := F(x + a * d)) @ d < 1e-4 * a * (d @ d):
                a *= 0.6
            new = np.fmax(x + 1.8 * a * (Fz @ d) / (Fz @ Fz) * Fz, 0)
            d = cs.MSCG().direction(cs.Step(new, F(new), x, F(x), d, a))
            x, counted = new, counted + 1
    assert counted == iterations


@pytest.mark.parametrize(
    ("changes", "verdict"),
    [
        ({}, "match"),
        ({"iterations": 13}, "differs"),
        ({"norm": 2.1e-6}, "differs"),
        ({"iterations": None, "norm": None}, "differs"),
        ({"x0": "random1"}, "random start"),
        ({"problem": "min_max", "n": 9, "x0": "0.5"}, "differs"),
        ({"problem": "min_max", "n": 9, "x0": "0.5", "iterations": None}, "both fail"),
    ],
)
def test_a_row_matches_only_in_both_iterations_and_norm(changes, verdict):
    row = {"table": 2, "method": "ttcg", "problem": "cubic_tridiagonal", "n": 5000, "x0": "1"}
    row |= {"iterations": 12, "evaluations": None, "norm": 1.96e-6} | changes
    matching = match_equations(replace(PAPERS["gao"], max_evaluations=200), [row])
    (counts,) = matching.counts("method")
    assert matching.table.values("verdict") == [verdict]
    assert (counts["match"], bool(counts["reason"])) == (verdict == "match", verdict == "differs")


@pytest.mark.parametrize(
    ("key", "method", "mse", "iterations"),
    [
        ("abubakar2018", "dlp", 2.32e-5, 134.7),
        ("gao", "a1", 6.92e-4, 181.7),
        ("gao", "a2", 6.85e-4, 141.7),
        ("gao", "ttcg", 8.38e-3, 120.7),
    ],
)
def test_the_shipped_trials_have_the_averages_that_the_papers_print(key, method, mse, iterations):
    rows = [row for row in published_rows("recovery", key) if row["method"] == method]
    assert len(rows) == PAPERS[key].sensing.trials
    assert np.mean([row["mse"] for row in rows]) == pytest.approx(mse, rel=3e-3)
    assert np.mean([row["iterations"] for row in rows]) == pytest.approx(iterations, abs=0.05)
