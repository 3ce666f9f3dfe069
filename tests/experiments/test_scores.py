"""The scores of an experiment, on inputs where a wrong formula would give another value."""

import pytest

import csrecover as cs


def test_the_peak_of_the_psnr_is_the_range_and_not_the_greatest_value():
    assert cs.psnr([100.1, 101.1], [100, 101]) == pytest.approx(20)


def test_a_signal_counts_as_recovered_if_only_debiasing_gets_it():
    settings = {"n": 64, "k": 32, "spikes": 3, "trials": 1, "tau_ratio": 0.1, "methods": "auto"}
    (row,) = cs.run_trials(**settings).table
    assert row["rel_err_debiased"] < 0.01 < row["rel_err"] and row["recovered"]
